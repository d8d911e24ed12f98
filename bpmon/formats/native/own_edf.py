"""What bpmon's own EDF+ files hold, and how they read back. `edf_writer` writes them."""

import math
import zlib
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import msgspec
import numpy as np
from numpy.typing import NDArray

from bpmon.errors import BpmonError
from bpmon.model.events import Event
from bpmon.model.recording import Floats, Recording
from bpmon.model.request import Request
from bpmon.text import printable

if TYPE_CHECKING:
    import edfio

VERSION = 1
EQUIPMENT = "bpmon"
VERSION_PREFIX = "format-"
DESCRIPTION_PREFIX = "bpmon "
FULL_SCALE = 32_000
LOST = -FULL_SCALE
EVENT_DECIMALS = 4
MAX_SPAN_EXPONENT = 23  # the largest power of two that fits a header field with its sign
MIN_DISTAL_SHARE = 1 / 16  # of the span, below which 16 bits would blur the pulse


class Description(msgspec.Struct, frozen=True, kw_only=True):
    """What an EDF header has no room for. It travels as the one annotation that has a duration."""

    rate_hz: Annotated[float, msgspec.Meta(gt=0)]
    samples: Annotated[int, msgspec.Meta(ge=0)]
    start_s: float
    simulated: bool
    request: Request | None
    crc32: int | None = None  # see `checksum`; the first release wrote none


def as_stored(recording: Recording) -> Recording:
    """Exactly what reading the recording back from our EDF+ gives. Applying it twice changes nothing more."""
    channels = {name: _physical(*digitise(name, values)) for name, values in recording.channels.items()}
    events = _on_axis(relative_events(recording), recording.start_s)
    return replace(recording, channels=channels, events=events)


def digitise(name: str, values: Floats) -> tuple[NDArray[np.int16], int]:
    """The samples as stored, and the physical value of `FULL_SCALE`.

    Spans are powers of two, so values that were stored once lie on the grid of any span chosen for them later.
    """
    present = np.isfinite(values)
    digital = np.full(len(values), LOST, dtype=np.int16)
    if not present.any():
        return digital, 1
    known = _resolvable(values[present]) if name == "distal" else values[present]
    span = _span(known)
    digital[present] = np.clip(np.rint(known / (span / FULL_SCALE)), LOST + 1, FULL_SCALE - 1)
    return digital, span


def relative_events(recording: Recording) -> list[Event]:
    """The events as stored: in time order, from the first sample, with plain labels."""
    events = (
        Event(round(float(event.time_s - recording.start_s), EVENT_DECIMALS), printable(event.label))
        for event in recording.events
        if math.isfinite(event.time_s)
    )
    return sorted(events, key=lambda event: event.time_s)


def checksum(description: Description, signals: Iterable["edfio.EdfSignal"], events: Iterable[Event]) -> int:
    """A CRC-32 of all that a reading rests on. It leaves out the patient and the date, which anonymisers change."""
    mode = description.request.mode if description.request else ""
    facts = f"{description.rate_hz!r} {description.samples} {description.start_s!r} {description.simulated} {mode}"
    crc32 = zlib.crc32(facts.encode())
    for signal in signals:
        crc32 = zlib.crc32(f"{signal.label} {signal.physical_max:.0f} {signal.digital_max}".encode(), crc32)
        crc32 = zlib.crc32(signal.digital[: description.samples].astype("<i2").tobytes(), crc32)
    # Sorted, because EDF readers differ in how they order the events of one moment.
    lines = sorted(f"{event.time_s:z.{EVENT_DECIMALS}f} {event.label}" for event in events if event.label)
    return zlib.crc32("\n".join(lines).encode(), crc32)


def read_own_edf(edf: "edfio.Edf") -> Recording | None:
    """None for another program's file."""
    fields = edf.local_recording_identification.split()
    if len(fields) < 6 or fields[4] != EQUIPMENT or not fields[5].startswith(VERSION_PREFIX):
        return None
    if fields[5] != f"{VERSION_PREFIX}{VERSION}":
        message = f"This recording is in bpmon's EDF {fields[5]}, and this release reads up to format {VERSION}."
        raise BpmonError("newer-format", message, "Upgrade bpmon to read it.")
    try:
        return _restore(edf)
    except (ValueError, IndexError, ArithmeticError) as error:
        message = f"This bpmon recording is damaged: {error}."
        raise BpmonError("damaged-recording", message, "Copy or export it again from the data folder.") from error


def _restore(edf: "edfio.Edf") -> Recording:
    annotations = edf.annotations
    texts = [text for _, duration, text in annotations if duration is not None and text.startswith(DESCRIPTION_PREFIX)]
    if not texts:
        raise ValueError("its description is missing")
    description = msgspec.json.decode(texts[0].removeprefix(DESCRIPTION_PREFIX), type=Description)
    # A fault is among the last events, so a file without its end must not pass for a whole one.
    if any(len(signal.digital) < description.samples for signal in edf.signals):
        raise ValueError("its end is cut off")
    if any((signal.digital_min, signal.physical_min) != (LOST, -signal.physical_max) for signal in edf.signals):
        raise ValueError("its scale was altered")
    events = [Event(onset, text) for onset, _, text in annotations if text != texts[0]]
    if description.crc32 not in (None, checksum(description, edf.signals, events)):
        raise ValueError("its contents do not match its checksum")
    if description.crc32 is None and not _keeps_time(edf):
        raise ValueError("a block of it was overwritten")
    return Recording(
        rate_hz=description.rate_hz,
        channels={s.label: _physical(s.digital[: description.samples], s.physical_max) for s in edf.signals},
        events=_on_axis(events, description.start_s),
        start_s=description.start_s,
        simulated=description.simulated,
        request=description.request,
    )


def _keeps_time(edf: "edfio.Edf") -> bool:
    """Each record states its own start, which shows a wiped block in a file that has no checksum."""
    try:
        return edf.is_continuous
    except ValueError:
        return False


def _on_axis(events: Iterable[Event], start_s: float) -> tuple[Event, ...]:
    return tuple(Event(start_s + round(event.time_s, EVENT_DECIMALS), event.label) for event in events)


def _physical(digital: NDArray[np.int16], span: float) -> Floats:
    return np.where(digital == LOST, np.nan, digital * (span / FULL_SCALE))


def _span(values: Floats) -> int:
    peak = float(np.abs(values).max())
    spans = (1 << exponent for exponent in range(MAX_SPAN_EXPONENT))
    return next((span for span in spans if peak / span < 1 - 0.75 / FULL_SCALE), 1 << MAX_SPAN_EXPONENT)


def _resolvable(values: Floats) -> Floats:
    """A sensor in units of its own may be tiny, huge or far from zero. Only its shape matters, so it is rescaled."""
    low, high = float(values.min()), float(values.max())
    span = _span(values)
    if low == high or (high - low >= span * MIN_DISTAL_SHARE and max(high, -low) < span):
        return values
    return (values - low) / (high - low) - 0.5
