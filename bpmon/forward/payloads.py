"""The MQTT topics, and the JSON that goes to each."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, Literal

import msgspec

from bpmon.ipc.messages import State
from bpmon.model.log_row import Row
from bpmon.model.result import SCHEMA, Result

Kind = Literal["result", "state", "online"]
ALL_TOPICS = "bpmon/+/+"
ONLINE, OFFLINE = b"true", b"false"
STATE_EVERY_S = 5.0
RECENT_COUNT = 24
_LOCAL_FIELDS = ("curves", "settings", "files")
_RECENT_FIELDS = ("id", "time", "status", "simulated", "sbp", "map", "dbp", "hr", "void")


def topic(bed: str, kind: Kind) -> str:
    return f"bpmon/{bed}/{kind}"


def message_id(result: Result) -> str:
    """The same for every repeat, and new for each correction."""
    return f"{result.id}.{result.revision}" if result.revision else str(result.id)


def result_payload(result: Result, bed: str) -> bytes:
    fields = {name: getattr(result, name) for name in result.__struct_fields__ if name not in _LOCAL_FIELDS}
    return msgspec.json.encode(fields | {"bed": bed, "revision": result.revision, "message_id": message_id(result)})


def state_payload(bed: str, state: State | None, recent: Sequence[Row], now: datetime) -> bytes:
    """The fields of `bpmon status --json`. A retained message looks fresh for ever, so it carries its time."""
    fields: dict[str, Any] = msgspec.to_builtins(state) if state else {}
    fields.pop("type", None)
    own = {"schema": SCHEMA, "bed": bed, "time": now.isoformat(timespec="seconds"), "engine": state is not None}
    return msgspec.json.encode(own | fields | {"recent": list(map(_brief, recent))})


def _brief(row: Row) -> dict[str, Any]:
    """A result cut down to what a trend needs, under the same names."""
    alarms = [{"code": code} for code in row.alarms.split()]
    return {name: getattr(row, name) for name in _RECENT_FIELDS} | {
        "request": {"patient": row.patient},
        "alarms": alarms,
    }
