"""Running every figure, and writing the report."""

import os
import re
import tempfile
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from optcomb.covariance.samples import as_seed
from optcomb.reproduction.bound import bound_on_every_estimator
from optcomb.reproduction.caps import capped_tails
from optcomb.reproduction.clusters import automatic_separation
from optcomb.reproduction.context import Claim, Context, Section, markdown_table
from optcomb.reproduction.efficiency import efficiency_curves
from optcomb.reproduction.estimators import all_estimators
from optcomb.reproduction.gev_efficiency import gev_efficiency
from optcomb.reproduction.gev_levels import gev_levels
from optcomb.reproduction.goodness import fit_test
from optcomb.reproduction.intervals import coverage, rounding
from optcomb.reproduction.levels import predictive_levels, return_levels
from optcomb.reproduction.limit import efficiency_by_size, least_variance
from optcomb.reproduction.matrices import optimal_matrices, spacing_matrices
from optcomb.reproduction.parents import other_parents
from optcomb.reproduction.priors import prior_coverage
from optcomb.reproduction.regions import pooled_regions, short_records
from optcomb.reproduction.sizes import consistency, small_samples
from optcomb.reproduction.thresholds import automatic_threshold
from optcomb.reproduction.trends import trend_test
from optcomb.reproduction.unbiasedness import complete_basis, elemental_means
from optcomb.support.disk import (
    PathLike,
    as_path,
    check_output,
    read_bytes,
    write_text,
    write_together,
)
from optcomb.support.progress import track
from optcomb.support.workers import check_jobs
from optcomb.version import __version__

_PARTS = (
    *(elemental_means, spacing_matrices, small_samples, efficiency_curves, optimal_matrices),
    *(consistency, all_estimators, least_variance, efficiency_by_size, complete_basis),
    *(bound_on_every_estimator, gev_efficiency, coverage, rounding, return_levels, gev_levels),
    *(predictive_levels, fit_test, automatic_threshold, automatic_separation, trend_test),
    *(prior_coverage, pooled_regions, short_records, other_parents, capped_tails),
)
_TITLE = "# The paper, reproduced"


def reproduce(out: PathLike, quick: bool, seed: int, jobs: int | None) -> tuple[Path, list[Claim]]:
    """Write every result to the folder `out`. Nothing in it changes until all of them are ready."""
    seed, jobs, folder = as_seed(seed), check_jobs(jobs), as_path(out)
    _check_folder(folder)
    place = folder.resolve()  # a link may lead to a folder that is yet to be made
    beside = place if place.is_dir() else place.parent
    with tempfile.TemporaryDirectory(dir=beside, prefix=".optcomb-") as draft:
        context = Context(Path(draft), quick, seed, jobs)
        sections = [part(context) for part in track(_PARTS, len(_PARTS), "Reproducing")]
        claims = [claim for section in sections for claim in section.claims]
        context.save("claims", pd.DataFrame(map(asdict, claims)))
        write_text(context.folder / "README.md", _report(sections, claims, context))
        contents = {folder / file.name: file.read_bytes() for file in context.folder.iterdir()}
    place.mkdir(exist_ok=True)
    write_together(contents)
    return folder, claims


def _check_folder(folder: Path) -> None:
    if os.path.exists(folder) and not os.path.isdir(folder):
        raise ValueError(f"cannot write results to {folder}: it is a file; name a folder")
    report = check_output(folder / "README.md" if os.path.isdir(folder) else folder)
    if report.exists() and not read_bytes(report).startswith(_TITLE.encode()):
        raise ValueError(f"{report} is not ours and would be overwritten; choose another folder")


def _report(sections: list[Section], claims: list[Claim], context: Context) -> str:
    sections = [_verdicts(claims), *sections]
    command = "optcomb reproduce" + " --quick" * context.quick + f" --seed {context.seed}"
    parts = [
        _TITLE,
        "\n".join(f"- {s.finding} [More](#{_anchor(s.title)})" for s in sections if s.finding),
        f"These are the results of McRobie (2013), arXiv:1304.3918, and our own studies, from "
        f"optcomb {__version__}. `{command}` writes this whole folder."
        + " **A quick run uses too few samples for its verdicts to count.**"
        * context.quick,
        *(f"## {section.title}\n\n{section.text}" for section in sections),
    ]
    return "\n\n".join(parts) + "\n"


def _verdicts(claims: list[Claim]) -> Section:
    table = pd.DataFrame(map(asdict, claims))
    held, partly = (sum(table["verdict"] == verdict) for verdict in ("holds", "holds in part"))
    doubtful = table[table["verdict"] != "holds"]
    text = (
        "We compare with the paper's text, not its images, and give its claims in our words. Each "
        "verdict is computed from the figures beside it. Unless a row names its bar, we read "
        '"good", "excellent" and "near optimal" as an efficiency above 0.9, and "low" as below '
        "0.6. The paper gives neither the pilot nor the constant c of its Segers estimator; ours "
        "are 0 and 0.75, so the claims about Segers may have held for the paper's own choice. "
        "[claims.csv](claims.csv) has every claim; those below do not hold outright.\n\n"
        + markdown_table(doubtful.set_axis(["The paper says", "We measure", "Verdict"], axis=1))
    )
    finding = (
        f"**The paper mostly holds.** Of its {len(claims)} claims, {held} hold, {partly} hold in "
        f"part and {len(claims) - held - partly} do not."
    )
    return Section("The paper's claims", text, finding=finding)


def _anchor(title: str) -> str:
    return re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
