"""Letting a user's file import the modules beside it, here and in the workers."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

_folders: list[Path] = []


def search(folder: Path) -> None:
    """Look for modules in `folder`, but last: a user's select.py must not replace Python's."""
    if folder not in _folders:
        _folders.append(folder)
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def refuse_clashes() -> None:
    """Python keeps one module of each name, so a file could silently get another folder's."""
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
                raise ValueError(
                    f"{source.parent} and {folder} each hold a module named {name}, and Python "
                    "can load only one of them; rename one"
                )


@dataclass(frozen=True)
class FileFunction:
    """A function that takes its file's folder with it to a worker."""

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
    folder: str

    def __reduce__(self) -> tuple[Any, ...]:
        return _searched, (self.folder,)


def _searched(folder: str) -> Path:
    search(Path(folder))
    return Path(folder)
