"""--by and --all-columns: a row for each record of a file, fitted apart or pooled."""

from typing import Any

import click

from optcomb.cli.answer import prior_words, supported
from optcomb.cli.fitting import hints
from optcomb.cli.output import Outputs, cell, print_json, print_table, printable
from optcomb.cli.session import session
from optcomb.cli.source import read_table


def wanted(by: str | None, all_columns: bool, outputs: Outputs, choices: dict[str, Any]) -> bool:
    """Whether there are several records, if the other options allow it."""
    if all_columns and (by is not None or choices["column"] is not None):
        raise ValueError("--all-columns goes with neither --by nor --column; leave one out")
    if not all_columns and by is None:
        if choices.pop("pool"):
            raise ValueError("--pool needs several records; name them with --by or --all-columns")
        return False
    if outputs.diagnostics or (outputs.plot and not choices["pool"]):
        flag = "--diagnostics" if outputs.diagnostics else "--plot"
        raise ValueError(f"{flag} draws one record; leave it out, or choose one with --column")
    return True


def report(
    file: str | None,
    by: str | None,
    outputs: Outputs,
    scheduler: str | None,
    details: bool,
    pool: bool,
    choose: bool = False,
    **choices: Any,
) -> None:
    """Fit each record, and print and save the table. It is an error only if every one fails."""
    import optcomb as oc

    with session(scheduler):
        records = read_table(file, choices, by)
        if choose:
            from optcomb.inference.estimate import with_choices

            if pool and choices["prior"] == "default":
                choices["prior"] = None
            choices = with_choices(choices, records.values())
        region = oc.pool(records, **choices) if pool else None
        table = region.sites if region else oc.estimate_many(records, **choices)
        if table["xi"].isna().all():
            raise ValueError(
                f"no record could be fitted. For {table.index[0]}: {table['error'].iloc[0]}"
            )
        rows = _rows(table, choices["family"], choices["prior"])
        first = next(row for row in rows if row["observations"])
        hints(records[first["record"]], first["observations"], first["years"])
        document = _region_figures(region) | {"sites": rows} if region else rows
        outputs.save(document, rows)
        if region and outputs.plot:
            from optcomb.plots.style import figure_file

            with figure_file(outputs.plot) as (ax,):
                oc.plot_region(region, ax)
    if outputs.as_json:
        print_json(document)
    else:
        if region:
            _print_region(region)
        _print_rows(rows, details)
        if choices["prior"] is not None:
            click.echo(f"The prior on xi has {prior_words(choices['prior'])}.")
    outputs.announce()


def _rows(table: Any, family: str, prior: Any) -> list[dict[str, Any]]:
    from optcomb.inference.prior import described
    from optcomb.records.declustering import as_text

    shared = {"family": family, "prior": None if prior is None else described(prior)}
    return [
        {"record": label} | row | {"separation": as_text(row["separation"])} | shared
        for label, row in zip(table.index, table.to_dict("records"), strict=True)
    ]


def _region_figures(region: Any) -> dict[str, Any]:
    from optcomb.inference.prior import described

    keys = ("xi", "lower", "upper", "spread", "correlation", "level", "family", "warnings")
    return {key: getattr(region, key) for key in keys} | {"prior": described(region.prior)}


def _print_region(region: Any) -> None:
    click.echo(
        f"The mean xi of {region.sites['xi'].count():,} sites is {region.xi:.2f} "
        f"({100 * region.level:g}% interval {region.lower:.2f} to {region.upper:.2f}).\n"
        f"The spread of xi between sites is {region.spread:.2f}, and their errors have a "
        f"correlation of {region.correlation:.2f}.\n"
        f"For another site of the region, give --prior {region.xi:.3f},{region.prior.std():.3f}\n"
    )


def _print_rows(rows: list[dict[str, Any]], details: bool) -> None:
    """The columns that a reader needs, and that any record has."""
    shown = [
        row
        | _levels(row)
        | {"fitted": row["exceedances"]}
        | {"note": "error" if row["error"] else "warning" * bool(row["warnings"])}
        for row in rows
    ]
    formats = {"record": "", "threshold": ".6g", "fitted": "d", "separation": ""}
    formats |= dict.fromkeys(("own_xi", "xi", "lower", "upper"), ".3f")
    formats = {
        key: form
        for key, form in formats.items()
        if any(cell(row.get(key), form) != "-" for row in shown)
    }
    print_table(shown, formats | dict.fromkeys(_levels(rows[0]), "s") | {"note": ""})
    for row in rows:
        for text in filter(None, [row["error"], *row["warnings"] * details]):
            click.echo(printable(f"{row['record']}: {text}"))


def _levels(row: dict[str, Any]) -> dict[str, str]:
    """A row's levels and their limits, which stand side by side, to their supported digits."""
    keys = list(row)
    shown: dict[str, str] = {}
    for place, key in enumerate(keys):
        if "predictive_" in key:
            names = keys[place - 3 : place]
            shown |= dict(zip(names, supported(*(row[name] for name in names)), strict=True))
    return shown
