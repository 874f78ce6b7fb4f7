"""``python -m optcomb``."""

from optcomb.cli import main

if __name__ == "__main__":
    main()
