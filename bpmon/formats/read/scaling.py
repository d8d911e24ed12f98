"""Converts a column to mmHg, or says which flags would."""

import numpy as np

from bpmon.errors import BpmonError
from bpmon.formats.read.headings import ARM, MMHG_PER_UNIT, Heading
from bpmon.formats.read.hints import Hints
from bpmon.formats.read.shapes import usual_range
from bpmon.model.events import Notice
from bpmon.model.recording import Floats

# A column with no unit is taken for mmHg only if it peaks in this range. A hand bulb can overshoot to 360.
PLAUSIBLE_PEAK_MMHG = (50, 400)
PLAUSIBLE_FLOOR_MMHG = -40
RESTING_MMHG = 10  # an empty cuff reads within this of zero
LOWEST_SIDE_PEAK_MMHG = 30  # a wrist cuff is held near diastolic
MAX_TYPICAL_MMHG = 500
IMPOSSIBLE_MMHG = 2000  # beyond this, a value is a logger's mark for a lost sample
IMPOSSIBLE_SENSOR_VALUE = 1e15
ASSUMED_UNIT = "assumed-unit"
_SCALE_REMEDY = "--zero VALUE --scale FACTOR, where mmHg = (value - zero) x scale"
_LIKELY_UNITS = {"mmHg": 1.0, "kPa": MMHG_PER_UNIT["kpa"], "psi": MMHG_PER_UNIT["psi"], "Pa": MMHG_PER_UNIT["pa"]}
_USUAL_PEAK_MMHG = (100, 300)  # narrow enough that only one of those units fits


def describe(column: int, heading: Heading) -> str:
    return f"column {column + 1}" + (f' "{heading.text[:60]}"' if heading.text else "")


def converted(role: str, column: int, heading: Heading, values: Floats, hints: Hints, warnings: list[Notice]) -> Floats:
    if role == "distal":
        return np.where(np.abs(values) < IMPOSSIBLE_SENSOR_VALUE, values, np.nan)
    name = describe(column, heading)
    zero, scale = (hints.zero, hints.scale) if role == ARM else (None, None)
    zeroed = values - zero if zero else values
    if scale is None:
        scale = MMHG_PER_UNIT.get(heading.unit or "")
    if scale is None:
        # BPM also stands for blood pressure monitor, and such a column gets here only if the user chose it.
        if heading.unit not in (None, "bpm"):
            message = f"{name} is in {heading.unit}, which is no pressure unit that bpmon knows."
            raise BpmonError("needs-scale", message, _remedy(role, column, None))
        if not _could_be_mmhg(role, zeroed):
            low, high = usual_range(zeroed)
            message = f"{name} has no unit, and its values ({low:.7g} to {high:.7g}) could be counts, volts or kPa."
            raise BpmonError("needs-scale", message, _remedy(role, column, zeroed))
        message = f"The file gives no unit for {name}: read as mmHg. If not: {_remedy(role, column, None)}"
        warnings.append(Notice(ASSUMED_UNIT, message))
        scale = 1.0
    mmhg = zeroed * scale
    if 2 * np.count_nonzero(np.abs(mmhg) > MAX_TYPICAL_MMHG) > np.count_nonzero(~np.isnan(mmhg)):
        message = f"{name} comes to {np.nanmedian(mmhg):.4g} mmHg, which no cuff or artery holds."
        raise BpmonError("needs-scale", message, f"Check the unit and the column. {_remedy(role, column, zeroed)}")
    mmhg[np.abs(mmhg) > IMPOSSIBLE_MMHG] = np.nan
    return mmhg


def _could_be_mmhg(role: str, values: Floats) -> bool:
    low, high = usual_range(values)
    lowest_peak = PLAUSIBLE_PEAK_MMHG[0] if role == ARM else 0 if role.endswith("_pulse") else LOWEST_SIDE_PEAK_MMHG
    if not (low > PLAUSIBLE_FLOOR_MMHG and lowest_peak <= high <= PLAUSIBLE_PEAK_MMHG[1]):
        return False
    # Whole numbers are what a converter counts in, but its counts seldom rest at zero.
    is_whole = np.array_equal(values, np.round(values), equal_nan=True)
    return not is_whole or (role == ARM and abs(low) <= RESTING_MMHG and _unit_that_fits(values) == "mmHg")


def _unit_that_fits(values: Floats) -> str | None:
    low, high = usual_range(values)
    for unit, scale in _LIKELY_UNITS.items():
        if _USUAL_PEAK_MMHG[0] <= high * scale <= _USUAL_PEAK_MMHG[1] and low * scale > PLAUSIBLE_FLOOR_MMHG:
            return unit
    return None


def _remedy(role: str, column: int, values: Floats | None) -> str:
    if role != ARM:
        return f"Give it a pressure unit in its heading, or add --column distal={column + 1} if it is a pulse sensor."
    # Volts and counts could pass for any unit but kPa, except that they seldom rest at zero.
    if values is not None and (unit := _unit_that_fits(values)):
        scale = _LIKELY_UNITS[unit]
        if unit == "kPa" or abs(usual_range(values)[0] * scale) <= RESTING_MMHG:
            return f"Add --scale {scale:.6g} if it is in {unit}. Otherwise give {_SCALE_REMEDY}."
    return f"Give {_SCALE_REMEDY}: the factor is 1 for mmHg, 7.50062 for kPa and 0.00750062 for Pa."
