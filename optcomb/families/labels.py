"""Naming a family in a heading. The command line loads this at its start, so it imports nothing."""


def family_lead(name: str) -> str:
    """What starts a heading, to name any family but the default."""
    return "" if name == "gpd" else f"{name.upper()}, "
