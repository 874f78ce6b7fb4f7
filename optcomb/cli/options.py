"""The options that several commands share, as Click decorators, and parsers for their values."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

import click
from click.core import ParameterSource

from optcomb.support.export import TABLE_SUFFIXES
from optcomb.support.limits import MAX_XI_VALUES

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def _read_numbers(text: str) -> list[Decimal]:
    """Expand a list of numbers and ranges. Decimals make steps of 0.1 land exactly on 0.3."""
    values: list[Decimal] = []
    for item in text.replace("−", "-").split(","):
        parts = [Decimal(part) for part in item.split(":")]
        if len(parts) == 1:
            values += parts
            continue
        start, stop, step = parts
        if not (step > 0 and start <= stop and (stop - start) / step < MAX_XI_VALUES):
            raise click.BadParameter(
                f"in {item!r}, START must not exceed STOP, and STEP must be positive and give at "
                f"most {MAX_XI_VALUES:,} values."
            )
        values += [start + step * k for k in range(int((stop - start) / step) + 1)]
        if values[-1] != stop:
            values.append(stop)
    return values


def numbers(ctx: click.Context, param: click.Parameter, text: str | None) -> list[float] | None:
    """Parse an option's value: -3, or -1,0,1, or -3:3:0.25 with both ends included."""
    try:
        return None if text is None else [float(value) for value in _read_numbers(text)]
    except (ArithmeticError, ValueError):
        raise click.BadParameter(
            f"cannot read {text!r}; write a number, a list like -1,0,1 or a range like -3:3:0.25."
        ) from None


def whole_numbers(ctx: click.Context, param: click.Parameter, text: str | None) -> list[int] | None:
    """Parse an option's value as `numbers` does, and require whole numbers."""
    values = numbers(ctx, param, text)
    if values and not all(value.is_integer() for value in values):
        raise click.BadParameter("write whole numbers, as in 20,50,100 or 20:200:10.")
    return None if values is None else [int(value) for value in values]


def words(ctx: click.Context, param: click.Parameter, text: str | None) -> str | None:
    """Mark an option's value as a list with commas, which is split later."""
    return text


def ends(ctx: click.Context, param: click.Parameter, text: str) -> tuple[float, float]:
    """Parse an option's value as the two ends of a range, written LO:HI or LO,HI."""
    try:
        low, high = map(float, text.replace("−", "-").replace(",", ":").split(":"))
    except ValueError:
        raise click.BadParameter(f"cannot read {text!r}; write its two ends as LO:HI.") from None
    return low, high


def estimator(word: str | None) -> Any:
    """Return the user's function if the word is FILE.py:FUNCTION, and otherwise the word itself."""
    if word is None or not (".py:" in word or word.endswith(".py")):
        return word
    from optcomb.estimators.functions import load_function

    return load_function(word)


def parent(ctx: click.Context, param: click.Parameter, text: Any) -> Any:
    """Parse an option's value as a distribution such as t:4, or as a list if it may be repeated."""
    if not text:
        return None
    from optcomb.covariance.parents import parent_named

    return [parent_named(each) for each in text] if param.multiple else parent_named(text)


def parents(help: str, multiple: bool = False) -> Decorator:
    """Return the options --parent and --total."""
    return together(
        click.option(
            "--parent", multiple=multiple, callback=parent, metavar="NAME:SHAPE", help=help
        ),
        click.option("--total", type=int, help="The size of a parent's whole sample."),
    )


def without_repeats(command: click.Command, arguments: list[str]) -> list[str]:
    """Return a command's arguments with each repeated list joined. Warn of any other repeat.

    Click would keep only the last value, so a copy of the command that keeps them all reads first.
    """
    known = [param for param in command.params if isinstance(param, click.Option)]
    copies: list[click.Parameter] = [
        click.Option([str(p.name), *p.opts], is_flag=p.is_flag or None, multiple=not p.is_flag)
        for p in known
    ]
    settings = {"resilient_parsing": True, "allow_extra_args": True}
    typed = click.Command(None, settings, params=copies).make_context(None, [*arguments]).params
    joined = []
    for param in known:
        values = [] if param.is_flag or param.multiple else typed.get(str(param.name)) or []
        if len(values) > 1 and param.callback in (numbers, whole_numbers, words):
            joined.append(f"{param.opts[0]}={','.join(values)}")
        elif len(set(values)) > 1:
            warning = f"{param.opts[0]} takes one value, so only the last is used: {values[-1]}"
            click.echo(f"Warning: {warning}", err=True)
    end = arguments.index("--") if "--" in arguments else len(arguments)
    return [*arguments[:end], *joined, *arguments[end:]]


class NamesCommand(click.Command):
    """A command whose help ends with the table of estimators, which is loaded only then."""

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        from optcomb.estimators.names import listing

        super().format_epilog(ctx, formatter)
        formatter.write(f"\n{listing()}\n")


class GroupedCommand(click.Command):
    """A command with so many options that its help lists them under the headings of `section`."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for param in self.get_params(ctx):
            if record := param.get_help_record(ctx):
                sections.setdefault(getattr(param, "section", "Other options"), []).append(record)
        for heading in sorted(sections, key="Other options".__eq__):
            with formatter.section(heading):
                formatter.write_dl(sections[heading])


def section(heading: str, *decorators: Decorator) -> Decorator:
    """Combine several options as `together` does, under a heading for a `GroupedCommand`."""

    def decorate(function: Any) -> Callable[..., Any]:
        before = len(getattr(function, "__click_params__", ()))
        function = together(*decorators)(function)
        for param in function.__click_params__[before:]:
            vars(param).setdefault("section", heading)
        return function

    return decorate


def together(*decorators: Decorator) -> Decorator:
    """Combine several options into one decorator. --help lists them in this order."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def xi(default: str | None, help: str = "Values of xi: -3, or -1,0,1, or -3:3:0.25.") -> Decorator:
    """Return the option --xi, which takes one value or several."""
    return click.option("--xi", default=default, callback=numbers, metavar="VALUES", help=help)


def outputs(
    saved: str, drawn: str, default_plot: str | None = None, extra_suffixes: tuple[str, ...] = ()
) -> Decorator:
    """Return the options --json, --out and --plot. `saved` and `drawn` complete their help."""
    suffixes = ", ".join(TABLE_SUFFIXES + extra_suffixes)
    return together(
        click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table."),
        click.option("--out", metavar="FILE", help=f"Save {saved} ({suffixes})."),
        click.option(
            "--plot", metavar="FILE", default=default_plot, help=f"Draw {drawn} (.png, .pdf, .svg)."
        ),
    )


def given(name: str) -> bool:
    """Return whether the user typed this option of the running command."""
    return click.get_current_context().get_parameter_source(name) is not ParameterSource.DEFAULT


def workers(default_jobs: int | None = None) -> Decorator:
    """Return the options --jobs and --scheduler."""
    return together(
        click.option(
            "--jobs", type=int, default=default_jobs, help="Worker processes; -1 for every core."
        ),
        click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler."),
    )


n = click.option("--n", type=int, default=20, help="The sample size N.")
sizes = click.option(
    "--n",
    default="20",
    show_default="20, or a larger weights file's own",
    callback=whole_numbers,
    metavar="SIZES",
    help="Sizes N: 20, or 20,100,1000.",
)
family = click.option(
    "--family",
    type=click.Choice(["gpd", "gev"], case_sensitive=False),
    default="gpd",
    help="gpd for peaks over threshold, gev for annual maxima.",
)
label = click.option("--label", metavar="TEXT", help="The label of the plot's value axis.")
samples = click.option("--samples", type=int, default=8000, help="Samples for each simulation.")
method = click.option(
    "--method",
    type=click.Choice(["exact", "sample"], case_sensitive=False),
    default="exact",
    help="exact: simulate only what has no formula. sample: simulate all, as the paper does.",
)
simulation = together(
    click.option("--seed", type=int, default=0, help="The seed of the simulation."), workers()
)
