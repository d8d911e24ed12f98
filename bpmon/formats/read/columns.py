"""Decides which column of a file is which channel, and converts it to mmHg. Where that is unclear, it asks."""

from collections.abc import Mapping, Sequence

import numpy as np

from bpmon.errors import BpmonError
from bpmon.formats.read.headings import ARM, IGNORED, MMHG_PER_UNIT, SIMULATED, TIME, Heading, words
from bpmon.formats.read.hints import Hints
from bpmon.model.events import Notice
from bpmon.model.recording import CHANNELS, Floats

PLAUSIBLE_PEAK_MMHG = (50, 350)  # a column with no unit is taken for mmHg only if it peaks in this range
PLAUSIBLE_FLOOR_MMHG = -40
LOWEST_SIDE_PEAK_MMHG = 30  # a wrist cuff is held near diastolic
MAX_TYPICAL_MMHG = 500
IMPOSSIBLE_MMHG = 2000  # beyond this, a value is a logger's mark for a lost sample
IMPOSSIBLE_SENSOR_VALUE = 1e15
SPARSE_SHARE = 0.05  # of the fullest channel; an emptier column holds results, such as a pulse rate
MAX_CANDIDATES = 16
_LISTED_COLUMNS = 12
_SIDE_REMEDY = "Give it a pressure unit in its heading, or name it as a pulse sensor with --column distal=COLUMN"
_SCALE_REMEDY = "Give --zero and --scale, where mmHg = (value - zero) x scale"


def candidates(headings: Sequence[Heading], hints: Hints) -> dict[str, list[int]]:
    """For each role, the columns that have an equal claim to it."""
    chosen = {role: [_find(headings, name)] for role, name in hints.columns.items()}
    free = {index: heading for index, heading in enumerate(headings) if [index] not in chosen.values()}
    found: dict[str, list[int]] = {}
    for role in (TIME, SIMULATED, *CHANNELS):
        claims = {index: heading.match for index, heading in free.items() if heading.role == role}
        if claims:
            best = max(claims.values())
            found[role] = [index for index, match in claims.items() if match == best]
    found |= chosen
    if not found.keys() - {TIME, SIMULATED, "distal"}:
        found[ARM] = [index for index, heading in free.items() if heading.role is None]
    for role, columns in found.items():
        if len(columns) > MAX_CANDIDATES:
            raise _which_column(role, columns, headings)
    return found


def convert_channels(
    claims: Mapping[str, list[int]],
    headings: Sequence[Heading],
    values: Mapping[int, Floats],
    hints: Hints,
    warnings: list[Notice],
) -> dict[str, Floats]:
    """Settles the claims on the data, and converts the winners. A doubtful side channel is left out, with a warning."""
    channels: dict[str, Floats] = {}
    first_problem = None
    counts = {at: np.count_nonzero(~np.isnan(values[at])) for role in CHANNELS for at in claims.get(role, ())}
    filled = {at for at, count in counts.items() if count > SPARSE_SHARE * max(counts.values())}
    for role in filter(claims.__contains__, CHANNELS):
        try:
            usable = [at for at in claims[role] if at in filled or (counts[at] and role in hints.columns)]
            column = _settle(role, usable, headings, values)
            if column is not None:
                channels[role] = _converted(
                    role, describe(column, headings), headings[column], values[column], hints, warnings
                )
            elif role in hints.columns or (role == ARM and claims[role] and headings[claims[role][0]].role == ARM):
                message = f"{describe(claims[role][0], headings)} holds no numbers."
                raise BpmonError("no-data", message, "Export it again, or choose another with --column.")
        except BpmonError as problem:
            if role == ARM or role in hints.columns:
                raise
            first_problem = first_problem or problem
            warnings.append(Notice("channel-left-out", f"Left out {role}: {problem.message} {problem.remedy}"))
    if not channels:
        raise first_problem or _which_column(ARM, range(len(headings)), headings)
    if ARM not in channels and (hints.zero is not None or hints.scale is not None):
        message = "--zero and --scale convert the arm cuff's column, and none was found."
        raise BpmonError("needs-column", message, "Name it with --column, or leave those flags out.")
    return channels


def describe(column: int, headings: Sequence[Heading]) -> str:
    text = headings[column].text
    return f"column {column + 1}" + (f' "{text[:60]}"' if text else "")


def _listed(columns: Sequence[int], headings: Sequence[Heading]) -> str:
    more = f" and {len(columns) - _LISTED_COLUMNS} more" if len(columns) > _LISTED_COLUMNS else ""
    return ", ".join(describe(column, headings) for column in columns[:_LISTED_COLUMNS]) + more


def _find(headings: Sequence[Heading], name: str) -> int:
    """By number, by the whole heading, or by words that only one heading has."""
    if name.isdecimal() and len(name) < 10 and 1 <= int(name) <= len(headings):
        return int(name) - 1
    wanted = words(name)
    texts = [words(heading.text) for heading in headings]
    exact = [index for index, heading in enumerate(headings) if heading.text == name]
    alike = [index for index, text in enumerate(texts) if wanted and text == wanted]
    partial = [index for index, text in enumerate(texts) if wanted and set(wanted) <= set(text)]
    matches = exact or alike or ([] if name.isdecimal() else partial)
    if len(matches) == 1:
        return matches[0]
    problem = "fits several columns:" if matches else "fits no column. The file has"
    message = f'--column "{name}" {problem} {_listed(matches or range(len(headings)), headings)}.'
    raise BpmonError("needs-column", message, "Give one of these to --column, by name or number.")


def _which_column(role: str, columns: Sequence[int], headings: Sequence[Heading]) -> BpmonError:
    likely = next((column for column in columns if headings[column].role not in (TIME, IGNORED)), 0) + 1
    what, flag = ("the arm cuff's pressure", f"{likely}") if role == ARM else (role, f"{role}={likely}")
    message = f"cannot tell which column is {what}, of {_listed(columns, headings)}."
    return BpmonError("needs-column", message, f"Choose with --column, by name or number: e.g. --column {flag}.")


def _settle(role: str, columns: list[int], headings: Sequence[Heading], values: Mapping[int, Floats]) -> int | None:
    """Constants and copies are no rivals."""
    rivals = [column for column in columns if np.nanmin(values[column]) < np.nanmax(values[column])] or columns[:1]
    if not all(_same_signal(rivals[0], other, headings, values) for other in rivals[1:]):
        raise _which_column(role, rivals, headings)
    return rivals[0] if rivals else None


def _same_signal(first: int, second: int, headings: Sequence[Heading], values: Mapping[int, Floats]) -> bool:
    return headings[first].unit == headings[second].unit and np.array_equal(
        values[first], values[second], equal_nan=True
    )


def _converted(role: str, name: str, heading: Heading, values: Floats, hints: Hints, warnings: list[Notice]) -> Floats:
    if role == "distal":
        return np.where(np.abs(values) < IMPOSSIBLE_SENSOR_VALUE, values, np.nan)
    zero, scale = (hints.zero, hints.scale) if role == ARM else (None, None)
    zeroed = values - zero if zero else values
    remedy = _SCALE_REMEDY if role == ARM else _SIDE_REMEDY
    if scale is None:
        scale = MMHG_PER_UNIT.get(heading.unit or "")
    if scale is None:
        _check_could_be_mmhg(role, name, heading, zeroed, remedy)
        warnings.append(Notice("assumed-unit", f"The file gives no unit for {name}: read as mmHg. If not: {remedy}."))
        scale = 1.0
    mmhg = zeroed * scale
    if 2 * np.count_nonzero(np.abs(mmhg) > MAX_TYPICAL_MMHG) > np.count_nonzero(~np.isnan(mmhg)):
        message = f"{name} comes to {np.nanmedian(mmhg):.4g} mmHg, which no cuff or artery holds."
        raise BpmonError("needs-scale", message, f"Check the unit and the column. {remedy}.")
    mmhg[np.abs(mmhg) > IMPOSSIBLE_MMHG] = np.nan
    return mmhg


def _check_could_be_mmhg(role: str, name: str, heading: Heading, values: Floats, remedy: str) -> None:
    if heading.unit:
        raise BpmonError("needs-scale", f"{name} is in {heading.unit}, which is not a pressure.", f"{remedy}.")
    finite = values[np.isfinite(values)]
    low, high = np.percentile(finite, [0.5, 99.5]) if finite.size else (0, 0)
    lowest_peak = PLAUSIBLE_PEAK_MMHG[0] if role == ARM else 0 if role.endswith("_pulse") else LOWEST_SIDE_PEAK_MMHG
    in_range = low > PLAUSIBLE_FLOOR_MMHG and lowest_peak <= high <= PLAUSIBLE_PEAK_MMHG[1]
    # Whole numbers are what a converter counts in.
    if not in_range or np.array_equal(finite, np.round(finite)):
        message = f"{name} has no unit, and its values ({low:.7g} to {high:.7g}) could be counts, volts or kPa."
        examples = " (--scale 1 for mmHg, 7.50062 for kPa, 0.00750062 for Pa)" if role == ARM else ""
        raise BpmonError("needs-scale", message, f"{remedy}{examples}.")
