"""Real recordings. They cannot be shipped, so BPMON_REAL_DATA names the folder that holds them."""

import os
from pathlib import Path

import pytest

REAL_DATA = Path(os.environ.get("BPMON_REAL_DATA") or os.devnull)
RECORDINGS, ARTERIAL, AS_SAVED = (REAL_DATA / name for name in ("recordings", "arterial", "as-saved"))
MISSING = "needs real recordings: set BPMON_REAL_DATA"

needs_real_data = pytest.mark.skipif(not REAL_DATA.is_dir(), reason=MISSING)
