"""Loading and calling a user's own function as an estimator.

`UserFunction` calls it safely, so that a sample on which it fails gives NaN. `load_function` reads
it from ``FILE.py:FUNCTION`` on the command line. The rest lets that file import the modules beside
it, both in this process and in the workers.
"""

import importlib.util
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from optcomb.basis.combination import Combination
from optcomb.covariance.samples import Block
from optcomb.covariance.scoring import Estimator
from optcomb.covariance.sources import Draw, Source
from optcomb.estimators.formulas import Classical
from optcomb.support.checks import Array
from optcomb.support.disk import as_path
from optcomb.support.messages import InputError

_folders: list[Path] = []  # of the users' files that have been loaded
_TRIAL_SAMPLES = 24  # on which a user's function is tried before it is scored


@dataclass(frozen=True)
class UserFunction(Estimator):
    """A user's function, with the label that names it in messages. It may take whole batches."""

    function: Callable[..., Any]
    label: str
    batched: bool = False

    @property
    def uses_location(self) -> bool:
        return True

    def estimate(self, draw: Draw) -> Array:
        x = draw.shuffled()
        estimates = self.at_once(x) if self.batched else None
        return self.one_by_one(x)[0] if estimates is None else estimates

    def at_once(self, x: Array) -> Array | None:
        """The estimates from one call on the whole batch, or None if that does not work."""
        try:
            with np.errstate(all="ignore"):
                estimates = _numbers(self.function(x.copy()))
        except (Exception, SystemExit):
            return None
        return estimates if estimates.shape == (len(x),) else None

    def one_by_one(self, x: Array) -> tuple[Array, list[Exception]]:
        """The estimates from one call a sample, with NaN for each error, and those errors."""
        estimates, errors = np.full(len(x), np.nan), []
        with np.errstate(all="ignore"):
            for index, sample in enumerate(x.copy()):
                try:
                    estimates[index] = _numbers(self.function(sample)).item()
                except Exception as error:
                    errors.append(error)
                except SystemExit as error:
                    raise InputError(
                        f"the function {self.label} called sys.exit({error.code!r})",
                        "to mark a sample as failed, raise an exception or return NaN",
                    ) from error
        return estimates, errors


def tried(function: Any, label: str, n: int, sources: Sequence[Source]) -> UserFunction:
    """Try a user's function on a few samples, to tell whether it takes one sample or a batch.

    It gets whole batches only if that gives the same answers, or is the only way that works.
    """
    caller = UserFunction(function, label)
    count = _TRIAL_SAMPLES + (n == _TRIAL_SAMPLES)  # a square batch would hide a wrong axis
    for source in sources:
        x = source.draw(Block(n, count, 0, ())).shuffled()
        together, (singly, errors) = caller.at_once(x), caller.one_by_one(x)
        if isinstance(function, FileFunction):  # it may import only once it is called
            refuse_clashes()
        if len(errors) < count or together is not None:
            batched = together is not None and (
                len(errors) == count or np.allclose(together, singly, equal_nan=True)
            )
            return replace(caller, batched=batched)
    raise InputError(
        f"the function {label} failed on every trial sample ({errors[0]!r})",
        f"it must take an array of {n} values and return one number",
    ) from errors[0]


def _numbers(result: Any) -> Array:
    """A function's result as doubles, with NaN where it is masked or not real."""
    values = np.ma.asanyarray(result) if isinstance(result, list | tuple) else np.asanyarray(result)
    if values.dtype.kind == "c":
        values = np.ma.masked_where(values.imag != 0, values.real)
    return np.asarray(np.ma.filled(values.astype(float), np.nan))


def load_function(reference: str) -> Callable[..., Any]:
    """Run FILE.py and return its FUNCTION, from the text FILE.py:FUNCTION."""
    if reference.endswith(".py"):
        raise ValueError(f"name the function too, as in {reference}:my_estimator")
    file, _, name = reference.rpartition(":")
    path = as_path(file)
    specification = importlib.util.spec_from_file_location("optcomb_user_file", path)
    if not os.path.isfile(path) or specification is None or specification.loader is None:
        raise InputError(f"cannot read {file}: there is no such file", "check the path")
    folder = path.resolve().parent
    search(folder)
    module = sys.modules[specification.name] = importlib.util.module_from_spec(specification)
    try:
        specification.loader.exec_module(module)
    except SystemExit as error:
        raise InputError(
            f"running {file} called sys.exit({error.code!r})",
            'put the script part of the file under if __name__ == "__main__":',
        ) from error
    except Exception as error:
        refuse_clashes()
        raise InputError(f"running {file} raised {error!r}", "fix that file") from error
    finally:
        del sys.modules[specification.name]  # so workers get the code, not a name to import
    function = getattr(module, name, None)
    if not callable(function):
        raise InputError(f"{file} defines no function {name!r}", "write FILE.py:FUNCTION")
    if isinstance(function, Combination | Classical):  # these are scored in their own ways
        return function
    return FileFunction(folder, function, getattr(function, "__name__", type(function).__name__))


def search(folder: Path) -> None:
    """Add `folder` to the import path, but last: a user's select.py must not replace Python's."""
    if folder not in _folders:
        _folders.append(folder)
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def refuse_clashes() -> None:
    """Refuse two users' folders that each hold a module with a name that has been imported.

    Python keeps one module of each name, so a file could otherwise silently get another folder's.
    """
    for name, module in list(sys.modules.items()) if _folders else []:
        file = getattr(module, "__dict__", {}).get("__file__")
        if "." in name or not isinstance(file, str):
            continue
        source = Path(file).parent if Path(file).stem == "__init__" else Path(file)
        if source.parent not in (*_folders, Path.cwd()):
            continue
        for folder in _folders:
            twins = folder / f"{name}.py", folder / name / "__init__.py"
            if folder != source.parent and any(twin.is_file() for twin in twins):
                raise InputError(
                    f"{source.parent} and {folder} each hold a module named {name}, and Python "
                    "can load only one of them",
                    "rename one",
                )


@dataclass(frozen=True)
class FileFunction:
    """A function from a user's file, which takes that file's folder with it to a worker."""

    folder: Path
    function: Callable[..., Any]
    name: str

    @property
    def __name__(self) -> str:
        return self.name

    def __call__(self, x: Any) -> Any:
        return self.function(x)

    def __reduce__(self) -> tuple[Any, ...]:
        # Arguments are unpickled in order, so the folder is searched before the function loads.
        return FileFunction, (_Searched(str(self.folder)), self.function, self.name)


@dataclass(frozen=True)
class _Searched:
    """A folder that adds itself to the import path when it is unpickled."""

    folder: str

    def __reduce__(self) -> tuple[Any, ...]:
        return _searched, (self.folder,)


def _searched(folder: str) -> Path:
    """Add the folder to the import path, and return it."""
    search(Path(folder))
    return Path(folder)
