"""Former home of names that are now in `tail`."""

from optcomb.records.tail import Distinct, as_distinct, cells

__all__ = ["Distinct", "as_distinct", "cells"]
