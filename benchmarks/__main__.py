"""Print the benchmarks as a Markdown table. Name some of them to run only those."""

import sys

from benchmarks.rows import ALL

if __name__ == "__main__":
    known = {benchmark.__name__: benchmark for benchmark in ALL}
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"unknown benchmark {min(unknown)!r}; choose from {', '.join(known)}")
    print("| work | optcomb | baseline | measured | target | met |\n|---|---|---|---|---|---|")
    for name in sys.argv[1:] or known:
        for r in known[name]():
            cells = (r.work, r.ours, r.baseline, r.measured, r.target, "yes" if r.met else "no")
            print(f"| {' | '.join(cells)} |", flush=True)
