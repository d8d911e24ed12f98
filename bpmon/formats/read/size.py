"""How much a reader takes on. An hour of four channels at 2 kHz is 7.2 million rows, about 400 MB as CSV."""

from bpmon.errors import BpmonError

MAX_FILE_MB = 2000
MAX_SAMPLES = 30_000_000  # for each channel: over four hours at 2 kHz
RATE_RANGE_HZ = (10, 100_000)
# Gaps cost memory that the file's size does not show, so a recording may not be nearly all gap.
_MAX_GAP_RATIO = 20
_FREE_SAMPLES = 1_000_000


def check_sample_count(count: float) -> None:
    if count > MAX_SAMPLES:
        message = f"too large: the size limit is {MAX_SAMPLES:,} samples a channel, over four hours at 2 kHz."
        raise BpmonError("too-large", message, "Split the recording.")


def unpacks_too_large() -> BpmonError:
    message = f"too large: it unpacks to more than the size limit of {MAX_FILE_MB:,} MB."
    return BpmonError("too-large", message, "Export a shorter selection.")


def check_span(spanned_samples: float, recorded_samples: int) -> None:
    if not spanned_samples <= _FREE_SAMPLES + _MAX_GAP_RATIO * recorded_samples:
        message = "its times jump so far that the recording would be nearly all gap."
        raise BpmonError(
            "bad-times", message, "Correct the times or split the file; for a table, --rate HZ replaces them."
        )
    check_sample_count(spanned_samples)


def check_rate(rate_hz: float) -> None:
    low, high = RATE_RANGE_HZ
    if not low <= rate_hz <= high:
        message = f"its sample rate comes to {rate_hz:.4g} Hz, and bpmon reads {low} to {high:,} Hz."
        raise BpmonError(
            "needs-rate", message, "Record at 50 Hz or more. If a table's times are wrong, give --rate HZ."
        )
