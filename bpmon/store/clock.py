"""Times that cannot be right. A Raspberry Pi has no clock, and starts in the past until it finds a time server."""

from datetime import UTC, datetime, timedelta

from msgspec.structs import replace

from bpmon.model.events import Notice
from bpmon.model.result import DOUBTFUL_TIME, Result

EARLIEST = datetime(2026, 1, 1, tzinfo=UTC)  # the year of the first release
ORDINARY_STEP = timedelta(minutes=1)  # a time server may set a running clock back by a little


def with_time_checked(result: Result, latest_trusted: str | None = None) -> Result:
    """Adds a warning if the result is dated before bpmon existed, or before the measurement that it follows."""
    if result.time is None or any(warning.code == DOUBTFUL_TIME for warning in result.warnings):
        return result
    started = datetime.fromisoformat(result.time).astimezone()
    if started < EARLIEST:
        cause = f"the computer's clock said {result.time[:10]}"
    elif latest_trusted and started < datetime.fromisoformat(latest_trusted).astimezone() - ORDINARY_STEP:
        cause = f"it is before that of an earlier measurement ({latest_trusted[:16].replace('T', ' ')})"
    else:
        return result
    notice = Notice(DOUBTFUL_TIME, f"The time cannot be right: {cause}. Set the clock, and note the true time.")
    return replace(result, warnings=[*result.warnings, notice])
