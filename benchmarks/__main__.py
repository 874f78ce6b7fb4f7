"""Print the benchmarks as a Markdown table. Name some of them to run only those."""

import sys
from dataclasses import astuple

from benchmarks import reading, records, rows, sizes

ALL = (
    *(rows.optimum, rows.curve, rows.covariance, rows.sampled, rows.minimax, sizes.large),
    *(rows.batches, rows.linear, rows.jobs, reading.reading, reading.reading_memory),
    *(reading.reading_columns, reading.reading_workbook),
    *(records.many_records, records.gev_loop, records.grids, records.pooling),
    *(rows.start, rows.commands, records.levels),
)

if __name__ == "__main__":
    known = {benchmark.__name__: benchmark for benchmark in ALL}
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"unknown benchmark {min(unknown)!r}; choose from {', '.join(known)}")
    print("| work | optcomb | baseline | ratio |\n|---|---|---|---|")
    for name in sys.argv[1:] or known:
        for result in known[name]():
            print(f"| {' | '.join(astuple(result))} |", flush=True)
