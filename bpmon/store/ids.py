"""The IDs of measurements and of patients."""

import os
import re
import unicodedata
from datetime import datetime

ID_PATTERN = re.compile(r"[0-9a-z][0-9a-z-]{0,63}")
_TIME_FORMAT = "%Y%m%d-%H%M%S"
_ALPHABET = "0123456789abcdefghjkmnpqrstvwxyz"  # Crockford's base 32: no letters that pass for digits
_RANDOM_LENGTH = 8


def new_id(now: datetime) -> str:
    """The local time for people, and 40 random bits because the clock may repeat itself."""
    return f"{now:{_TIME_FORMAT}}-" + "".join(_ALPHABET[byte % len(_ALPHABET)] for byte in os.urandom(_RANDOM_LENGTH))


def patient_key(patient: str) -> str:
    """The same for two spellings of one ID: keyboards differ in how they compose accents."""
    return unicodedata.normalize("NFC", patient.strip())


def time_of(measurement_id: str) -> datetime | None:
    """The time in an ID, taken to be in this machine's zone."""
    try:
        return datetime.strptime(measurement_id.rpartition("-")[0], _TIME_FORMAT).astimezone()
    except ValueError:
        return None
