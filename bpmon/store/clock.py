"""Times that cannot be right. A Raspberry Pi has no clock, and starts in the past until it finds a time server."""

from datetime import UTC, datetime
from pathlib import Path

from msgspec.structs import replace

from bpmon.model.events import Notice
from bpmon.model.result import DOUBTFUL_TIME, Result

EARLIEST = datetime(2026, 1, 1, tzinfo=UTC)  # the year of the first release
ORDINARY_STEP_S = 60  # a time server may set a running clock back by a little
# systemd makes this once a time server has answered. The clock is then right, whatever earlier measurements say.
SYNCHRONISED = Path("/run/systemd/timesync/synchronized")


def with_time_checked(result: Result, latest_trusted: str | None = None) -> Result:
    """Adds a warning if the result is dated before bpmon existed, or before the measurement that it follows."""
    if result.time is None or any(warning.code == DOUBTFUL_TIME for warning in result.warnings):
        return result
    started_s = _seconds(result.time)
    if started_s < EARLIEST.timestamp():
        cause = f"the computer's clock said {result.time[:10]}. Set the clock"
    elif latest_trusted and started_s < _seconds(latest_trusted) - ORDINARY_STEP_S and not SYNCHRONISED.exists():
        earlier = latest_trusted[:16].replace("T", " ")
        cause = f"an earlier measurement is dated {earlier}. Set the clock, or strike that one out if its date is wrong"
    else:
        return result
    return replace(result, warnings=[*result.warnings, Notice(DOUBTFUL_TIME, f"The time cannot be right: {cause}.")])


def _seconds(iso_time: str) -> float:
    return datetime.fromisoformat(iso_time).timestamp()
