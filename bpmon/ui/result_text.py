"""Everything about a result, in full, as paragraphs."""

from collections.abc import Iterator

from bpmon.model.result import Result
from bpmon.present import states
from bpmon.present.words import number, shown_methods
from bpmon.ui.canvas import Ink, Line
from bpmon.ui.draw.findings import NAME_WIDTH, method_lines
from bpmon.ui.scene import remarks_on


def heading(text: str) -> tuple[Line, Line]:
    return (), ((text, Ink.KEY),)


def item(name: str, text: str, ink: Ink = Ink.TEXT) -> Line:
    return (f"{name} ".ljust(NAME_WIDTH + 1), Ink.TEXT), (text, ink)


def report(result: Result) -> Iterator[Line]:
    if result.status == "ok":
        yield item("Reading", f"{states.pressures(result)} mmHg, pulse {number(result.hr)}", Ink.BRIGHT)
    if series := result.series:
        yield item(f"Mean of {len(series.ids)}", f"{states.pressures(series)} mmHg, pulse {number(series.hr)}")
    if result.category:
        yield item("Class", result.category)
    yield from ((remark,) for remark in remarks_on(result))
    yield from (item("Note", f"{note.text} ({states.wall_clock(note.time)})") for note in result.notes)
    yield from _methods(result)
    yield from _envelope_shape(result)
    yield from heading("Measurement")
    yield from (item(name, text) for name, text in _facts(result).items() if text)


def _methods(result: Result) -> Iterator[Line]:
    yield from heading("Methods (* made the reading; ± is a 95 % interval)")
    yield from ((*line, ("", Ink.TEXT)) for line in method_lines(result, wide=True))
    methods = shown_methods(result)
    for name, estimate in methods.by_name().items():
        if estimate.reason:
            yield item(states.method_title(name), estimate.reason.message, Ink.MEDIUM)
        if estimate.onset_s is not None:
            yield item(states.method_title(name), f"first pulse past the cuff at {estimate.onset_s:.2f} s")
    if rtf := methods.rtf:
        if rtf.intra_arterial_estimate is not None:
            yield item("Intra-arterial", f"systolic estimated at {number(rtf.intra_arterial_estimate)} mmHg")
        if rtf.arterial_sbp is not None:
            yield item("Arterial line", f"systolic {number(rtf.arterial_sbp)} mmHg on the beat before")


def _envelope_shape(result: Result) -> Iterator[Line]:
    if not result.envelope:
        return
    yield from heading("Envelope shape, mmHg")
    rows = [("Of the peak", ["High side", "Low side", "High width", "Low width", "High/low"])]
    for percent, level in sorted(result.envelope.items()):
        mmhg = (level.high_mmhg, level.low_mmhg, level.high_width, level.low_width)
        rows.append((f"{percent} %", [*(number(value, 1) for value in mmhg), number(level.ratio, 2)]))
    yield from (item(name, "".join(f"{cell:>12}" for cell in cells)) for name, cells in rows)


def _facts(result: Result) -> dict[str, str | None]:
    facts = {"ID": result.id, "Time": states.wall_clock(result.time), "Patient": result.patient, "Mode": result.mode}
    if request := result.request:
        age = f", age {request.age}" if request.age else ""
        facts["Answers"] = f"expected diastolic {request.expected_dbp:g} mmHg, arm {request.arm_cm:g} cm{age}"
    if reference := result.reference:
        facts["Reference"] = f"{states.pressures(reference)}, pulse {number(reference.hr)}, from: {reference.source}"
    if truth := result.simulation:
        facts["Simulated at"] = f"{states.pressures(truth)} mmHg"
    return facts | {"Recording": result.files.recording}
