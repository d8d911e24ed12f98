"""What a column's heading or a signal's label says: which channel it is, and in which unit."""

import re
import unicodedata
from dataclasses import dataclass
from enum import IntEnum

from bpmon.model.recording import CHANNELS

TIME = "time_s"
ARM = "arm_mmhg"
SIMULATED = "simulated"
IGNORED = "ignored"  # understood, and not a signal: a result, a counter or a set point

_PA_PER_MMHG = 133.322387415
MMHG_PER_UNIT = {
    "mmhg": 1.0,
    "torr": 1.0,
    "cmhg": 10.0,
    "inhg": 25.4,
    "pa": 1 / _PA_PER_MMHG,
    "hpa": 100 / _PA_PER_MMHG,
    "mbar": 100 / _PA_PER_MMHG,
    "kpa": 1000 / _PA_PER_MMHG,
    "bar": 100_000 / _PA_PER_MMHG,
    "psi": 6894.757 / _PA_PER_MMHG,
    "mmh2o": 9.80665 / _PA_PER_MMHG,
    "cmh2o": 98.0665 / _PA_PER_MMHG,
    "inh2o": 25.4 * 9.80665 / _PA_PER_MMHG,
    "atm": 760.0,
}
SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
_SPELLINGS = {
    "s": "sec secs second seconds с сек 秒",
    "ms": "msec msecs millis millisec millisecs millisecond milliseconds мс",
    "us": "μs usec micros microsec microsecond microseconds",
    "ns": "nanoseconds",
    "min": "mins minute minutes",
    "mmhg": "ммртст",
    "mbar": "millibar millibars",
    "psi": "psig",
    "kpa": "kilopascal kilopascals кпа",
    "pa": "pascal pascals па",
    "V": "v volt volts voltage",
    "mV": "mv millivolts",
    "µV": "uv μv",
    "counts": "counts adc lsb",
    "bpm": "bpm",
}
_UNITS = {name: name for name in (*MMHG_PER_UNIT, *SECONDS_PER_UNIT)} | {
    spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()
}
_VOCABULARY = {
    TIME: "time t times timestamp datetime elapsed clock zeit temps tiempo tempo tijd tid czas cas время 时间 時間",
    IGNORED: "mean systolic diastolic sys dia sbp dbp map peak peaks rate hr envelope amplitude target setpoint"
    " room ambient atmospheric barometric temperature temp index marker event events comment note notes valve pump ecg",
    "wrist": "wrist handgelenk poignet muneca",
    "forearm": "forearm unterarm",
    "finger": "finger finapres finap fiap finometer portapres",
    "arterial": "arterial abp art iap ibp invasive",
    "chamber": "chamber tank",
    "arm": "arm upperarm cuff cuffpressure manschette manschettendruck brassard manguito манжета манжете",
    "pressure": "pressure press pres p bp nibp druck pression presion pressao pressione druk tlak давление 压力 圧力",
    "pulse": "pulse pulses puls",
    "oscillation": "oscillation oscillations oscillometric osc ac",
    "distal": "distal ppg pleth plethysmogram photoplethysmogram piezo doppler",
}
_MEANINGS = {word: meaning for meaning, spellings in _VOCABULARY.items() for word in spellings.split()}
_SITES = ("wrist", "forearm", "finger", "arterial", "chamber", "arm")  # "wrist cuff" is the wrist's
_MAX_HEADING_LENGTH = 200
_NO_UNIT = {"au", "arb", "arbitrary", "unit", "units", "arbunits", "na", "nu", "none", "unknown"}


class Match(IntEnum):
    """How surely a heading names its channel. The surest column wins."""

    NONE = 0
    UNIT = 1
    GENERIC = 2
    NAMED = 3
    EXACT = 4


@dataclass(frozen=True)
class Heading:
    text: str = ""
    unit: str | None = None
    role: str | None = None  # a channel, TIME, SIMULATED or IGNORED
    match: Match = Match.NONE


def words(text: str) -> list[str]:
    """Lower-case words without accents; `CuffPressure (mm Hg)` gives cuff, pressure, mmhg."""
    bare = "".join(c for c in unicodedata.normalize("NFKD", text[:_MAX_HEADING_LENGTH]) if not unicodedata.combining(c))
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z])|(?<=[A-Za-z]{3})(?=\d)", " ", bare).casefold()
    joined = re.sub(
        r"(mm|cm|in)[\W_]*(hg|h ?2o)|мм\W*рт\W*ст", lambda unit: " " + re.sub(r"[\W_]", "", unit[0]), spaced
    )
    return re.findall(r"[^\W_]+", joined)


def unit_named(text: str) -> str | None:
    """The unit, if the text is nothing but one."""
    return _UNITS.get("".join(words(text)))


def interval_rate_hz(text: str) -> float | None:
    """The sample rate for an interval such as `0.5 msec`."""
    found = re.fullmatch(r"(\d*[.,]?\d+(?:[eE][-+]?\d+)?)\s*(\D+)", text.strip())
    seconds = float(found[1].replace(",", ".")) * SECONDS_PER_UNIT.get(unit_named(found[2]) or "", 0) if found else 0
    return round(1 / seconds, 6) if 1e-9 < seconds < 1e5 else None


def understand(text: str, unit_text: str = "") -> Heading:
    """`unit_text` is the unit where the file keeps it apart from the name."""
    found = words(text)
    stated = None if "/" in unit_text else unit_named(unit_text)  # m/s is no time
    unit = stated or _unit_among(found) or _unknown_unit(unit_text)
    if (exact := "_".join(found)) in (*CHANNELS, TIME, SIMULATED):
        return Heading(text, unit or ("mmhg" if exact.endswith("_pulse") else None), exact, Match.EXACT)
    meanings = [_MEANINGS.get(word) for word in found if word not in _UNITS]
    # `CUFF_TIME` holds the cuff's times, and `Cuff over time` its pressure.
    role, match = _role({TIME} if meanings[1:] == [TIME] else set(meanings), unit)
    # The s of "subject's pressure" is no unit, nor is the BPM of "BPM_TIME".
    return Heading(text or unit_text, unit if (unit in SECONDS_PER_UNIT) == (role == TIME) else None, role, match)


def _unit_among(found: list[str]) -> str | None:
    units = [_UNITS[word] for word in found if word in _UNITS]
    return next(reversed([unit for unit in units if unit in MMHG_PER_UNIT] or units), None)


def _unknown_unit(text: str) -> str | None:
    """A unit that the file states must not be taken for mmHg. One garbled by a code page may well be."""
    letters = "".join(words(text))
    return text.strip()[:20] if text.isascii() and letters[:1].isalpha() and letters not in _NO_UNIT else None


def _role(meanings: set[str | None], unit: str | None) -> tuple[str | None, Match]:
    is_pressure = unit in MMHG_PER_UNIT
    if TIME in meanings and not is_pressure and not meanings & {*_SITES, "pressure", "pulse"}:
        return TIME, Match.NAMED if unit in SECONDS_PER_UNIT else Match.GENERIC
    if IGNORED in meanings or unit == "bpm":
        return IGNORED, Match.NONE
    site = next((site for site in _SITES if site in meanings), None)
    if "distal" in meanings and not (site and is_pressure):
        return "distal", Match.NAMED
    if meanings & {"pulse", "oscillation"}:
        return _pulse_role(site, meanings, unit)
    if site == "finger" and unit is not None and not is_pressure:
        return "distal", Match.GENERIC
    if site:
        return f"{site}_mmhg", Match.NAMED
    if "pressure" in meanings:
        return ARM, Match.GENERIC
    if is_pressure:
        return ARM, Match.UNIT
    return (TIME, Match.UNIT) if unit in SECONDS_PER_UNIT else (None, Match.NONE)


def _pulse_role(site: str | None, meanings: set[str | None], unit: str | None) -> tuple[str, Match]:
    if f"{site}_pulse" in CHANNELS and unit in MMHG_PER_UNIT:
        return f"{site}_pulse", Match.NAMED
    # The arm cuff's own oscillations must never pass for a pulse below the cuff.
    if site == "arm" or (site is None and (unit in MMHG_PER_UNIT or meanings & {"oscillation", "pressure"})):
        return IGNORED, Match.NONE
    return "distal", Match.GENERIC
