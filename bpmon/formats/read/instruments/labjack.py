"""The logs of LabJack's LJLog and LJStream: `Time v0 v1 ... y0 y1 ...`, where v is volts and y the user's scaling."""

import re
from dataclasses import replace

import numpy as np

from bpmon.formats.read.headings import ARM, IGNORED, Heading, Match
from bpmon.formats.read.shapes import is_slow
from bpmon.formats.read.table import Table


def with_labjack_headings(table: Table) -> Table:
    """Any other table comes back as it is. A slow channel that the user has scaled is the cuff."""
    names = {heading.text.lower(): at for at, heading in enumerate(table.headings) if at in table.values}
    pairs = [
        (at, names[f"y{name[1:]}"])
        for name, at in names.items()
        if re.fullmatch(r"v\d+", name) and f"y{name[1:]}" in names
    ]
    headings = list(table.headings)
    for volts, scaled in pairs:
        is_scaled = not np.allclose(table.values[volts], table.values[scaled], atol=1e-5, equal_nan=True)
        headings[volts] = Heading(headings[volts].text, "V", IGNORED if is_scaled else None)
        name = headings[scaled].text
        if not is_scaled:
            headings[scaled] = Heading(name, "V", IGNORED)
        elif is_slow(table.values[scaled]):
            headings[scaled] = Heading(name, None, ARM, Match.UNIT)
    return replace(table, headings=headings)
