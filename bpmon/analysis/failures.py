"""A defect in one part of the analysis must not lose the other parts' results."""

import logging
from collections.abc import Callable
from typing import TypeVar

Found = TypeVar("Found")
Instead = TypeVar("Instead")


def guarded(run: Callable[[], Found], instead: Instead) -> Found | Instead:
    """Logs the traceback of any exception but a lack of memory, which is the caller's to explain."""
    try:
        return run()
    except MemoryError:
        raise
    except Exception:
        logging.getLogger(__name__).exception("The analysis failed")
        return instead
