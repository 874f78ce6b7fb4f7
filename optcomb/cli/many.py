"""--by and --all-columns: a row for each record of a file."""

from typing import Any

import click

from optcomb.cli.answer import supported
from optcomb.cli.output import Outputs, print_json, print_table, printable
from optcomb.cli.session import session
from optcomb.cli.source import read_table


def wanted(by: str | None, all_columns: bool, outputs: Outputs, choices: dict[str, Any]) -> bool:
    """Whether there are several records, if the other options allow it."""
    if all_columns and (by is not None or choices["column"] is not None):
        raise ValueError("--all-columns goes with neither --by nor --column; leave one out")
    if (all_columns or by is not None) and (outputs.plot or outputs.diagnostics):
        flag = "--plot" if outputs.plot else "--diagnostics"
        raise ValueError(f"{flag} draws one record; leave it out, or choose one with --column")
    return all_columns or by is not None


def report(
    file: str | None, by: str | None, outputs: Outputs, scheduler: str | None, **choices: Any
) -> None:
    """Fit each record, and print and save the table. It is an error only if every one fails."""
    from optcomb.inference.many import estimate_many
    from optcomb.records.separation import as_text

    with session(scheduler):
        table = estimate_many(read_table(file, choices, by), **choices)
        if table["xi"].isna().all():
            raise ValueError(
                f"no record could be fitted. For {table.index[0]}: {table['error'].iloc[0]}"
            )
        rows = [
            {"record": label} | row | {"separation": as_text(row["separation"])}
            for label, row in zip(table.index, table.to_dict("records"), strict=True)
        ]
        outputs.save(rows, rows)
    if outputs.as_json:
        print_json(rows)
    else:
        formats = {"record": "", "threshold": ".6g", "exceedances": "d"}
        if table["separation"].notna().any():
            formats["separation"] = ""
        formats |= dict.fromkeys(("xi", "lower", "upper"), ".3f")
        shown = [
            row
            | _levels(row)
            | {"note": "error" if row["error"] else "warning" * bool(row["warnings"])}
            for row in rows
        ]
        print_table(shown, formats | dict.fromkeys(_levels(rows[0]), "s") | {"note": ""})
        for row in rows:
            if row["error"]:
                click.echo(printable(f"{row['record']}: {row['error']}"))
    outputs.announce()


def _levels(row: dict[str, Any]) -> dict[str, str]:
    """A row's levels and their limits, which stand side by side, to their supported digits."""
    keys = list(row)
    shown: dict[str, str] = {}
    for place, key in enumerate(keys):
        if "predictive_" in key:
            names = keys[place - 3 : place]
            shown |= dict(zip(names, supported(*(row[name] for name in names)), strict=True))
    return shown
