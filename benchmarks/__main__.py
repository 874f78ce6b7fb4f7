"""Time optcomb against baselines in the same run, and print a Markdown table."""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import astuple
from pathlib import Path

from benchmarks import commands, least_mse, reading, records, tail_index, weights
from benchmarks.timing import Result

GROUPS: dict[str, tuple[Callable[[], Iterator[Result]], ...]] = {
    "weights": (
        *(weights.optimum, weights.curve, weights.covariance, weights.sampled, weights.minimax),
        *(weights.parent, weights.large, least_mse.least_mse, weights.batches, weights.linear),
    ),
    "files": (
        *(reading.reading, reading.reading_memory),
        *(reading.reading_columns, reading.reading_workbook),
    ),
    "records": (
        *(records.automatic, records.trend, records.many_records, records.gev_loop),
        *(records.grids, records.lengths, records.pooling, tail_index.tail_index),
    ),
    "commands": (
        *(commands.start, commands.efficiency, commands.jobs),
        *(commands.estimates, commands.levels),
    ),
}


def main() -> None:
    """Run the benchmarks that the command line names, or all of them."""
    known = GROUPS | {each.__name__: (each,) for group in GROUPS.values() for each in group}
    listing = "\n".join(
        f"  {name}: {', '.join(each.__name__ for each in group)}" for name, group in GROUPS.items()
    )
    parser = argparse.ArgumentParser(
        "python -m benchmarks",
        description=__doc__,
        epilog=f"groups, and their benchmarks:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", help="groups or single benchmarks; by default, all")
    parser.add_argument(
        "--older",
        type=Path,
        metavar="FOLDER",
        help="a checkout of an older release, as the baseline of `automatic`",
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(known):
        parser.error(f"unknown benchmark {min(unknown)!r}; choose from\n{listing}")
    chosen = dict.fromkeys(each for name in arguments.names or GROUPS for each in known[name])
    if (older := arguments.older) and not (older / "optcomb" / "__init__.py").is_file():
        parser.error(f"{older} is not a checkout of optcomb; make one with `git worktree add`")
    if older and records.automatic not in chosen:
        parser.error("--older is for the benchmark `automatic`; name that too")
    print("| work | optcomb | baseline | ratio |\n|---|---|---|---|")
    for benchmark in chosen:
        for result in records.automatic(older) if benchmark is records.automatic else benchmark():
            print(f"| {' | '.join(astuple(result))} |", flush=True)


if __name__ == "__main__":
    main()
