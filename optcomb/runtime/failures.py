"""What to tell the user when workers, local or on a cluster, cannot do the work."""


def unsendable(cause: str) -> ValueError:
    """A task could not be pickled."""
    return ValueError(
        f"the work cannot be sent to the workers ({cause}); a function of your own must not hold "
        "an open file, a lock or the like, or else must run in one process (--jobs 1)"
    )


def unloadable(cause: str) -> ValueError:
    """A worker could not unpickle a task."""
    return ValueError(
        f"a worker cannot load the work ({cause}); every worker needs the same optcomb as here, "
        "and every module that a function of your own imports"
    )


def killed() -> ValueError:
    """A worker died with a task in hand."""
    return ValueError(
        "a worker process died, most often for lack of memory or from a crash in a function of "
        "your own; use fewer workers or a smaller n, or run in one process (--jobs 1) to see why"
    )
