"""`reproduce`: run every part of the report, and write the results folder."""

import os
import re
import tempfile
from collections.abc import Collection
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from optcomb.covariance.samples import as_seed
from optcomb.reproduction import (
    estimators,
    extensions,
    intervals,
    paper,
    records,
    regions,
    tail_index,
)
from optcomb.reproduction.context import Claim, Context, Section, link, markdown_table
from optcomb.support.disk import (
    PathLike,
    as_path,
    check_output,
    read_bytes,
    write_text,
    write_together,
)
from optcomb.support.messages import InputError, option
from optcomb.support.progress import track
from optcomb.support.workers import check_jobs
from optcomb.version import __version__

_MODULES = (paper, estimators, tail_index, intervals, records, extensions, regions)
_PARTS = tuple(part for module in _MODULES for part in module.PARTS)
_TITLE = "# The paper, reproduced"
_INDEX = "tables"  # the table that says how each of the others was made


def reproduce(
    out: PathLike, quick: bool, seed: int, jobs: int | None, only: Collection[str] | None = None
) -> tuple[Path, list[Claim]]:
    """Write every result to the folder `out`, and return the folder and the paper's claims.

    Nothing in the folder changes until all the results are ready. If `only` names some of the
    tables in it, such as ``["priors"]``, those are computed again, with any that it lacks, and
    the rest are reused. The figures and the report are always made afresh from the tables.
    """
    seed, jobs, folder = as_seed(seed), check_jobs(jobs), as_path(out)
    _check_folder(folder)
    reused = {} if only is None else _reusable(folder, only, quick, seed)
    place = folder.resolve()  # a link may lead to a folder that is yet to be made
    beside = place if place.is_dir() else place.parent
    with tempfile.TemporaryDirectory(dir=beside, prefix=".optcomb-") as draft:
        context = Context(Path(draft), quick, seed, jobs, reused)
        for file in (f"{name}.csv" for name in reused):
            (context.folder / file).write_bytes(read_bytes(folder / file))
        sections = [part(context) for part in track(_PARTS, len(_PARTS), "Reproducing")]
        claims = [claim for section in sections for claim in section.claims]
        context.save("claims", pd.DataFrame(map(asdict, claims)))
        index = pd.DataFrame(sorted(context.versions.items()), columns=["table", "version"])
        context.save(_INDEX, index.assign(seed=seed, run=_run(quick)))
        write_text(context.folder / "README.md", _report(sections, claims, context))
        contents = {folder / file.name: file.read_bytes() for file in context.folder.iterdir()}
    place.mkdir(exist_ok=True)
    write_together(contents)
    return folder, claims


def _check_folder(folder: Path) -> None:
    """Refuse a place that cannot be written, or that holds someone else's README."""
    if os.path.exists(folder) and not os.path.isdir(folder):
        raise InputError(f"cannot write results to {folder}: it is a file", "name a folder")
    report = check_output(folder / "README.md" if os.path.isdir(folder) else folder)
    if report.exists() and not read_bytes(report).startswith(_TITLE.encode()):
        raise InputError(f"{report} is not ours and would be overwritten", "choose another folder")


def _reusable(folder: Path, only: Collection[str], quick: bool, seed: int) -> dict[str, str]:
    """Return the folder's tables other than those in `only`, each with the release that made it."""
    afresh = f"leave out {option('only')} to compute every table"
    try:
        index = pd.read_csv(folder / f"{_INDEX}.csv", dtype=str)
        names, versions, seeds, runs = (index[key] for key in ("table", "version", "seed", "run"))
    except (OSError, ValueError, KeyError):
        raise InputError(f"{folder} has no readable {_INDEX}.csv to reuse", afresh) from None
    if any(differs := (seeds != str(seed)) | (runs != _run(quick))):
        cause = f"{folder} is from a {runs[differs].iloc[0]} run with seed {seeds[differs].iloc[0]}"
        raise InputError(cause, f"ask for the same, or {afresh}")
    if unknown := sorted(set(only) - set(names)):
        raise InputError(f"there is no table {unknown[0]!r}", f"choose from {', '.join(names)}")
    return {
        name: version
        for name, version in zip(names, versions, strict=True)
        if name not in only and (folder / f"{name}.csv").is_file()
    }


def _run(quick: bool) -> str:
    return "quick" if quick else "full"


def _report(sections: list[Section], claims: list[Claim], context: Context) -> str:
    """Return the text of README.md: the findings, how it was made, and then every section."""
    sections = [_verdicts(claims), *sections]
    command = "optcomb reproduce --quick" if context.quick else "optcomb reproduce"
    source = (
        "These are the results of McRobie (2013), arXiv:1304.3918, and our own studies, from "
        f"optcomb {__version__}. `{command} --seed {context.seed}` writes this whole folder. With "
        "`--only priors,caps`, it computes those tables again and reuses the others. "
        f"{link(_INDEX)} gives the release that computed each."
    )
    if context.quick:
        source += " **A quick run uses too few samples for its verdicts to count.**"
    parts = [
        _TITLE,
        "\n".join(f"- {s.finding} [More](#{_anchor(s.title)})" for s in sections if s.finding),
        source,
        *(f"## {section.title}\n\n{section.text}" for section in sections),
    ]
    return "\n\n".join(parts) + "\n"


def _verdicts(claims: list[Claim]) -> Section:
    """Return the section that counts the verdicts, and lists the claims that fall short."""
    table = pd.DataFrame(map(asdict, claims))
    held, partly = (sum(table["verdict"] == verdict) for verdict in ("holds", "holds in part"))
    others = table[table["verdict"] != "holds"]
    text = (
        "We compare with the paper's text, not its images, and give its claims in our words. Each "
        "verdict is computed from the figures beside it. Unless a row names its criterion, we read "
        '"good", "excellent" and "near optimal" as an efficiency above 0.9, and "low" as below '
        "0.6. The paper gives neither the pilot nor the constant c of its Segers estimator; ours "
        "are 0 and 0.75, so the claims about Segers may have held for the paper's own choice. "
        f"{link('claims')} has every claim; those below do not hold outright.\n\n"
        + markdown_table(others.set_axis(["The paper says", "We measure", "Verdict"], axis=1))
    )
    finding = (
        f"**The paper mostly holds.** Of its {len(claims)} claims, {held} hold, {partly} hold in "
        f"part and {len(claims) - held - partly} do not."
    )
    return Section("The paper's claims", text, finding=finding)


def _anchor(title: str) -> str:
    """Return the fragment by which GitHub links to a heading."""
    return re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
