"""From a family's name to what it supplies, once, at the public edge."""

from importlib import import_module
from typing import Any

from optcomb.basis import family as method
from optcomb.inference.families.protocol import Family


def family_named(name: Any) -> Family:
    """Each of the method's families has a folder here, whose `family.py` has a `FAMILY`."""
    folder = method.family_named(name).name
    return import_module(f"optcomb.inference.families.{folder}.family").FAMILY
