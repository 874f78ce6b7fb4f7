"""The report on several records, from --by, --all-columns or a grid: fitted apart, or pooled."""

import re
import shutil
import tempfile
from collections import Counter
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from optcomb.cli import answer
from optcomb.cli.answer import Asked, Row, Shown
from optcomb.cli.fitting import Display
from optcomb.cli.output import cell, print_table, printable, stating
from optcomb.cli.source import (
    each_within_years,
    is_file,
    plain_label,
    read_covariate,
    read_data,
    read_table,
    record_name,
    take_reading,
)
from optcomb.report.tables import supported
from optcomb.report.words import Chosen, interval_name, per_unit, run_length, stated_in, with_units
from optcomb.support.disk import whole_file
from optcomb.support.messages import InputError, option, plain_number

if TYPE_CHECKING:
    import pandas as pd

    from optcomb.inference.pool import Region

_PERIODS = (10, 100)
_UNPOOLED = ("trend", "covariate", "at", "floor")  # the options that a pool does not take
_HEADINGS = {"exceedances": "fitted", "separation": "run length"}
_SAMPLE = 8  # the time steps, and then the cells, that are read to judge a grid's kind of record
_MOST_LISTED = 20  # of a grid's different messages


def run(
    file: str | None,
    by: str | None,
    grid: Any,
    pooled: bool,
    choices: Row,
    asked: Asked | None,
    display: Display,
) -> Shown:
    """Fit each record, and write the files. It is an error only if every record fails."""
    from optcomb.inference.estimate import with_choices
    from optcomb.inference.many import ASKED, estimate_many
    from optcomb.inference.pool import pool
    from optcomb.reader.arrays import library_errors

    _check_options(choices, asked, display, pooled)
    chosen = Chosen().with_automatic(separation=choices["separation"], floor=choices["floor"])
    first, last, covariate = choices.pop("first"), choices.pop("last"), choices["covariate"]
    reading = dict(choices)
    take_reading(choices)
    records, labels = (grid, {}) if grid is not None else _read_records(file, by, dict(reading))
    if covariate is not None:
        choices["covariate"] = _covariate(covariate, file, by, records, reading)
    if first is not None or last is not None:
        records = each_within_years(records, first, last, choices["year_start"])
        grid = None if grid is None else records
    with nullcontext() if grid is None else library_errors(str(file)):
        if asked:
            some = records.values() if grid is None else _sample(grid)
            choices, chosen = with_choices(choices, some, asked.per_value)
            choices |= dict.fromkeys(ASKED) | asked.numbers
            choices["periods"] = choices["periods"] or (
                None if choices["probabilities"] else _PERIODS
            )
        dim = None if grid is None else grid.dims[0]
        region = None
        if pooled:
            region = pool(
                records, dim=dim, **{k: choices[k] for k in choices if k not in _UNPOOLED}
            )
        table = region.sites if region else estimate_many(records, dim=dim, **choices)
    fitted = table[table["xi"].notna()]
    if fitted.empty:
        errors = table["error"]  # the rarest, so that a grid's empty cells do not hide the reason
        first = errors.tolist().index(errors.value_counts().idxmin())
        name = record_name(table.index[first])
        raise ValueError(f"no record could be fitted. For {name}: {errors.iloc[first]}")
    if grid is None and fitted["threshold"].notna().any():
        answer.gev_hint(records[fitted.index[0]], *fitted.iloc[0][["observations", "years"]])

    outputs, rows = display.outputs, []
    stated = stated_in(table.attrs)
    sentences = _choices(fitted, choices, pooled, chosen)
    if grid is None or outputs.as_json or outputs.suffix not in ("", ".nc"):
        rows = [stating(row, stated) for row in _rows(table, choices, labels)]
    document = stating(_region_figures(region) | {"sites": rows}, stated) if region else rows
    if outputs.out and outputs.suffix == ".nc":
        _write_netcdf(table, outputs.out, sentences)
    else:
        outputs.save(document, rows, _formats(rows) if rows else None, stated=stated)
    if region and outputs.plot:
        _draw(region, outputs.plot, display.label)

    def show() -> None:
        if region:
            _print_region(region)
        (partial(_print_rows, rows) if grid is None else partial(_print_grid, grid, table))(display)
        click.echo()
        for line in sentences + chosen.prior_advice(_prior(choices)):
            click.echo(printable(line))

    return document, show


def _check_options(choices: Row, asked: Asked | None, display: Display, pooled: bool) -> None:
    """Refuse, by name, any option that does not suit several records. Drop those unused."""
    from optcomb.inference.many import ASKED

    for_one = {
        **{option(name): True for name in (asked.numbers if asked else ()) if name not in ASKED},
        "--diagnostics": display.outputs.diagnostics,
        "--plot": None if pooled else display.outputs.plot,
    }
    for name in ("baseline", "historic", "historic_years", "historic_above", "historic_period"):
        for_one[option(name)] = choices.pop(name)
    for flag, value in for_one.items():
        if value is not None:
            raise InputError(f"{flag} is for one record", "leave it out, or fit one record alone")
    if pooled and (names := [name for name in _UNPOOLED if choices[name] is not None]):
        raise InputError(
            f"{option(names[0])} cannot be combined with --pool", "leave one of them out"
        )
    if choices["at"] and not asked:
        raise InputError("for several records, --at places the levels", "give it to optcomb levels")


def _covariate(name: str, file: str | None, by: str | None, records: Any, reading: Row) -> Any:
    """Return the covariate that all the records share: a file, or a column of their own file."""
    import pandas as pd

    remedy = "give --covariate a file of its own, with years and values"
    if is_file(name):
        return read_covariate(name, reading)
    if not isinstance(records, dict):
        return read_data(
            file, {"column": name} | {key: reading[key] for key in ("missing", "keep")}
        )
    if by is None:
        if name not in records:
            raise InputError(f"--covariate {name} is neither a file nor a column", "check its name")
        if isinstance(column := records.pop(name), ValueError):
            raise column
        return column
    if file is None or file == "-":
        raise InputError("with --by, a covariate's column cannot come from standard input", remedy)
    parts: Any = read_table(file, reading | {"column": name}, by).values()
    by_date = pd.concat(parts).dropna().groupby(level=0)
    if by_date.nunique().max() > 1:
        raise InputError(f"the records must share one covariate, but {name} differs", remedy)
    return by_date.first()


def _read_records(file: str | None, by: str | None, choices: Row) -> tuple[Row, dict[str, Row]]:
    """Return the records by name, and the separate labels of any that several columns name."""
    covariate = choices["covariate"]
    records = read_table(file, choices, by, None if covariate and is_file(covariate) else covariate)
    columns = [name.strip() for name in (by or "").split(",")]
    labels = {
        record_name(key): dict(zip(columns, key, strict=True))
        for key in records
        if isinstance(key, tuple)
    }
    return {record_name(key): record for key, record in records.items()}, labels


def _sample(grid: Any) -> list[Any]:
    """Return the records of a few neighbouring cells, starting from one that has values."""
    import numpy as np

    counts = grid[:: max(len(grid) // _SAMPLE, 1)].count(grid.dims[0]).values
    if not counts.any():  # those steps may all be out of season
        counts = grid.count(grid.dims[0]).values
    *others, last = np.unravel_index(counts.argmax(), counts.shape)
    cells = grid[(slice(None), *others, slice(last, last + _SAMPLE))].compute()
    return [record for record in cells.transpose() if record.notnull().any()]


def _rows(table: "pd.DataFrame", choices: Row, labels: dict[str, Row]) -> list[Row]:
    """Return the table as plain rows. Newer columns come last, so the rest keep their places."""
    from optcomb.records.declustering import as_text

    first = ["record", *table.columns[: table.columns.get_loc("trend_p_value") + 1]]
    start = dict.fromkeys(first) | {"family": choices["family"], "prior": _prior(choices)}
    rows = []
    for key, found in zip(table.index.tolist(), table.to_dict("records"), strict=True):
        row = (
            start | found | {"record": record_name(key), "separation": as_text(found["separation"])}
        )
        parts = labels.get(key, {})
        if isinstance(key, tuple):  # a cell of a grid
            parts = dict(zip(table.index.names, map(plain_label, key), strict=True))
        rows.append(row | {f"by_{k}" if k in row else k: label for k, label in parts.items()})
    return rows


def _prior(choices: Row) -> Row | None:
    """Return the prior as plain values."""
    from optcomb.inference.prior import described

    return None if choices["prior"] is None else described(choices["prior"])


def _write_netcdf(table: "pd.DataFrame", path: Path, choices: list[str]) -> None:
    """Write a grid's table as NetCDF, whole or not at all, with the choices as its comment."""
    with tempfile.TemporaryDirectory(prefix="optcomb-") as folder, whole_file(path) as stream:
        draft = Path(folder, "grid.nc")  # the NetCDF library cannot write to a stream
        try:
            table.to_xarray().assign_attrs(comment=" ".join(choices)).to_netcdf(
                draft, engine="netcdf4"
            )
        except RuntimeError as error:  # which is how it reports a full disk
            raise InputError(
                f"cannot write {path} ({error})", "set TMPDIR to a folder with room for it"
            ) from None
        with draft.open("rb") as written:
            shutil.copyfileobj(written, stream)


def _draw(region: "Region", path: Path, label: str | None) -> None:
    """Write the figure of a pooled region."""
    from optcomb.plots.fit import plot_region
    from optcomb.plots.style import figure_file

    with figure_file(path) as (ax,):
        plot_region(region, ax)
        if label:
            ax.set_ylabel(label)


def _region_figures(region: "Region") -> Row:
    """Return a region, without its sites, as plain values."""
    from optcomb.inference.prior import described

    keys = ("xi", "lower", "upper", "spread", "correlation", "level", "family", "warnings")
    return {key: getattr(region, key) for key in keys} | {"prior": described(region.prior)}


def _print_region(region: "Region") -> None:
    """Print what the sites of a region say together."""
    click.echo(
        f"The mean xi of {region.sites['xi'].count():,} sites is {region.xi:.2f} "
        f"({interval_name(region.level, None)} {region.lower:.2f} to {region.upper:.2f}).\n"
        f"The spread of xi between sites is {region.spread:.2f}, and their errors have a "
        f"correlation of {region.correlation:.2f}.\n"
        f"For another site of the region, give --prior {region.xi:.3f},{region.prior.std():.3f}\n"
    )


def _formats(rows: list[Row]) -> dict[str, str]:
    """Return the format of each column that a reader needs, and that some record has."""
    formats = {"record": "", "threshold": ".6g", "exceedances": ".0f", "separation": ""}
    formats |= dict.fromkeys(("own_xi", "xi_without_prior", "xi", "lower", "upper"), "z.3f")
    formats |= dict.fromkeys(("slope", "slope_lower", "slope_upper"), ".3g") | {"at": ".6g"}
    if any(row.get("low_outliers") for row in rows if not row["error"]):
        formats["low_outliers"] = ".0f"
    formats |= {key: ".5g" for keys in _level_columns(list(rows[0])) for key in keys}
    return {
        key: form
        for key, form in formats.items()
        if any(cell(row.get(key), form) != "-" for row in rows)
    }


def _level_columns(keys: list[str]) -> list[list[str]]:
    """Return the columns of each answer: itself, its two limits, and any predictive value."""
    uppers = [place for place, key in enumerate(keys) if re.search(r"upper_-?\d", key)]
    return [keys[place - 2 : place + 1 + ("predictive" in keys[place + 1])] for place in uppers]


def _print_rows(rows: list[Row], display: Display) -> None:
    """Print a line for each record, with each level to the digits that its interval supports."""
    formats, groups, shown = _formats(rows), _level_columns(list(rows[0])), []
    for row in rows:
        cells = {_HEADINGS.get(key, key): cell(row[key], form) for key, form in formats.items()}
        for keys in groups:
            cells |= zip(keys, supported(*(row[key] for key in keys)), strict=True)
        shown.append(
            cells | {"note": "error" if row["error"] else "warning" if row["warnings"] else ""}
        )
    columns = {_HEADINGS.get(key, key): "s" if form else "" for key, form in formats.items()}
    print_table(shown, columns | {"note": ""})
    for row in rows:
        for text in filter(None, [row["error"], *(row["warnings"] if display.details else ())]):
            click.echo(printable(f"{row['record']}: {text}"))


def _print_grid(grid: Any, table: "pd.DataFrame", display: Display) -> None:
    """Print how many cells were fitted, and the range of each result over them."""
    from optcomb.inference.many import EMPTY

    _, *places = (f"{size:,} {dim}" for dim, size in grid.sizes.items())
    name = with_units(str(grid.name), grid.attrs.get("units"))
    fitted, empty = table["xi"].count(), (table["error"] == EMPTY).sum()
    click.echo(printable(f"Read {name}: {' by '.join(places)}, at {len(grid):,} times."))
    click.echo(
        f"Fitted {fitted:,} of the {len(table):,} cells; {empty:,} are empty, and "
        f"{len(table) - fitted - empty:,} failed.\n"
    )
    keys = ["xi", "xi_without_prior", "slope", *(keys[0] for keys in _level_columns(list(table)))]
    ranges = table.filter(keys).agg(["min", "median", "max"]).T.dropna()
    rows = [{"over the cells": key} | row for key, row in ranges.to_dict("index").items()]
    print_table(rows, {"over the cells": ""} | dict.fromkeys(ranges, ".4g"))
    if display.details:
        messages = Counter(text for text in table["error"] if text and text != EMPTY)
        messages.update(text for texts in table["warnings"] for text in texts)
        for text, count in messages.most_common(_MOST_LISTED):
            click.echo(printable(f"In {count:,} of the cells: {text}"))
        if (more := len(messages) - _MOST_LISTED) > 0:
            click.echo(f"{more:,} more messages are not listed; --out saves them all.")
    if not display.outputs.out:
        click.echo("To keep each cell's results, give --out levels.nc.")


def _choices(fitted: "pd.DataFrame", choices: Row, pooled: bool, chosen: Chosen) -> list[str]:
    """Return sentences that give the family, the thresholds, the run lengths and the prior."""
    from optcomb.records.declustering import as_text

    prior, lower = _prior(choices), choices["lower_tail"]
    if fitted["threshold"].isna().all():
        values = f"annual {'minima' if lower else 'maxima'}"
    else:
        which = "an automatic threshold" if choices["threshold"] == "auto" else "a threshold"
        ends = (plain_number(value, 6) for value in fitted["threshold"].agg(["min", "max"]))
        values = f"peaks {'below' if lower else 'over'} {which} of {_span(*ends)}"
    family = choices["family"].upper() + chosen.mark("family")
    lines = [f"A {family} was fitted to each record's {values}."]
    if gaps := fitted["separation"].dropna().tolist():
        span = _span(*(run_length(as_text(end(gaps))) for end in (min, max)))
        lines.append(f"Declustering used a run length of {span}{chosen.mark('separation')}.")
    lines += chosen.declustering_words()
    if kind := choices["trend"]:
        name = "year" if choices["covariate"] is None else choices["covariate"].name or "covariate"
        what = "the values" if kind == "shift" else "their logarithms"
        lines.append(f"The slope of the {kind} trend is the change in {what} {per_unit(name)}.")
        if "periods" in choices and "at" in fitted:
            at = _span(*(plain_number(value, 6) for value in fitted["at"].agg(["min", "max"])))
            lines.append(f"The levels are those at {name} {at}.")
    if "low_outliers" in fitted and (count := (fitted["low_outliers"] > 0).sum()):
        lines.append(
            f"In {count:,} of the records, low outliers{chosen.mark('floor')} count only by rank."
        )
    if prior is None:
        lines.append("Each xi is pooled with the others." if pooled else "No prior on xi is used.")
    else:
        words = chosen.prior_words(prior)
        lines += [f"The prior on xi is {words}, so xi is no longer unbiased."]
    interval = interval_name(choices["level"], prior)
    return [*lines, f"Lower and upper are the ends of a {interval}."]


def _span(least: str, most: str) -> str:
    """Return a range in words, or one value if its ends are the same."""
    return least if least == most else f"{least} to {most}"
