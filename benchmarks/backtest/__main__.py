"""Judge levels from part of a real record by its other years.

python -m benchmarks.backtest FOLDER            each file is a daily record
python -m benchmarks.backtest FILE              each column is a site's annual maxima
python -m benchmarks.backtest FILE BY VALUES    the same, with the sites named in the column BY
"""

import sys
import warnings
from pathlib import Path

from benchmarks.backtest import daily, regional

if __name__ == "__main__":
    if len(sys.argv) not in (2, 4):
        sys.exit(__doc__)
    path = Path(sys.argv[1])
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            print(daily.report(path) if path.is_dir() else regional.report(path, *sys.argv[2:]))
    except ValueError as error:
        sys.exit(str(error))
