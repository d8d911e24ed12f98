"""What the methods found: their table and their envelopes."""

import numpy as np

from bpmon.model.estimates import BeatHeights, Estimate, Pressures
from bpmon.model.result import Result
from bpmon.present.states import method_title
from bpmon.present.words import number, shown_methods
from bpmon.ui.canvas import Canvas, Ink, Line
from bpmon.ui.draw.traces import POINT_SYMBOLS
from bpmon.ui.plot import Plot, extent

NAME_WIDTH = 14
WIDE_TABLE = 44  # from here there is room for the uncertainties
STACKED_ROWS = 14
TICK_CELLS = 8
ENVELOPE_TITLES = {"oscillometric": "Arm", "rtf": "Distal"}


def draw_methods(result: Result | None, canvas: Canvas) -> None:
    lines = method_lines(result, wide=canvas.width >= WIDE_TABLE)
    canvas.title("Methods")
    canvas.spans(NAME_WIDTH - 1, 0, [(" ", Ink.TEXT), *lines[0][1:]])
    for y, line in enumerate([*lines[1:], *(_extras(result) if result else ())], 1):
        canvas.spans(0, y, line)


def method_lines(result: Result | None, wide: bool) -> list[Line]:
    """The headings, then a row a method. Values that made the headline are starred."""
    cell = 8 if wide else 5
    headings = "".join(f"{name:>4}".ljust(cell) for name in ("SYS", "DIA", "MAP"))
    lines: list[Line] = [((" " * NAME_WIDTH, Ink.TEXT), (headings, Ink.TEXT))]
    if result is None:
        return lines
    found: dict[str, Pressures] = dict(shown_methods(result).by_name())
    if result.reference:
        found["Reference"] = result.reference
    for name, estimate in found.items():
        spans = [(method_title(name).ljust(NAME_WIDTH), Ink.TEXT)]
        for field in ("sbp", "dbp", "map"):
            used = result.source.get(field) == name and result.status == "ok"
            text = f"{number(getattr(estimate, field)):>4}{'*' * used}"
            if wide and isinstance(estimate, Estimate) and (spread := getattr(estimate.uncertainty, field, None)):
                text = f"{text}±{number(spread)}"
            spans.append((text.ljust(cell), Ink.BRIGHT if used else Ink.TEXT))
        if isinstance(estimate, Estimate) and estimate.quality != "good":
            spans.append((f" {estimate.quality}" if wide else "?", Ink.MEDIUM))
        lines.append(tuple(spans))
    return lines


def _extras(result: Result) -> list[Line]:
    texts = []
    if (rtf := shown_methods(result).rtf) and rtf.intra_arterial_estimate is not None:
        texts.append(f"Intra-arterial SYS about {number(rtf.intra_arterial_estimate)}")
    if result.category:
        texts.append(result.category.capitalize())
    if contour := result.contour:
        texts.append(f"Upstroke {contour.upstroke_ms:.0f} ms, {contour.amplitude_pa:.0f} Pa")
    if (half := (result.envelope or {}).get("50")) and half.ratio is not None:
        texts.append(f"Envelope high/low {half.ratio:.2f}")
    return [((text, Ink.TEXT),) for text in texts]


def draw_envelopes(result: Result, canvas: Canvas) -> None:
    """On one pressure axis, which falls from left to right as the cuff does."""
    envelopes = {name: beats for name, beats in result.curves.envelopes.items() if beats.height}
    if not envelopes:
        canvas.title("Envelopes")
        canvas.text(0, 1, "This measurement has none.")
        return
    low, high = extent(np.concatenate([beats.cuff_mmhg for beats in envelopes.values()]))
    names = sorted(envelopes, key=lambda name: name != "oscillometric")
    split = canvas.stacked if canvas.height >= STACKED_ROWS else canvas.abreast
    for name, part in zip(names, split(len(names)), strict=True):
        estimate, ink = (
            shown_methods(result).by_name().get(name, Estimate()),
            Ink.ARM if name == "oscillometric" else Ink.WRIST,
        )
        title = ENVELOPE_TITLES.get(name) or method_title(name)
        part.title(f"{title} envelope", "against arm cuff, mmHg", ink)
        _draw_envelope(envelopes[name], estimate, (high + 3, low - 3), ink, part)


def _draw_envelope(
    beats: BeatHeights, estimate: Estimate, across: tuple[float, float], ink: Ink, canvas: Canvas
) -> None:
    cuff_mmhg, heights = np.array(beats.cuff_mmhg), np.array(beats.height)
    plot = Plot(canvas.part(0, 2, canvas.width, canvas.height - 3), across, (0, extent(heights)[1] * 1.02))
    plot.stems(cuff_mmhg, heights, ink)
    step = next(
        (step for step in (10, 20, 50) if (across[0] - across[1]) / step * TICK_CELLS <= canvas.width * 1.5), 100
    )
    for mmhg in range(-(-int(across[1]) // step) * step, min(int(across[0]), 400) + 1, step):
        if 0 < (x := plot.column(mmhg)) < canvas.width - 1:
            canvas.text(x - 1, canvas.height - 1, str(mmhg))
    _mark_points(estimate, plot, canvas)


def _mark_points(estimate: Estimate, plot: Plot, canvas: Canvas) -> None:
    """A rule at each point, under a label that steps aside for its neighbours."""
    points = [
        (symbol, mmhg) for field, symbol in POINT_SYMBOLS.items() if (mmhg := getattr(estimate, field)) is not None
    ]
    labels = [f"{number(mmhg)}{'?' * (estimate.quality != 'good')}" for _, mmhg in points]
    free_x = 0
    for index, (symbol, mmhg) in enumerate(points):
        plot.rule(mmhg, Ink.BRIGHT)
        last_x = canvas.width + 1 - sum(len(label) + 2 for label in labels[index:])
        x = max(min(plot.column(mmhg) - 1, last_x), free_x)
        free_x = canvas.spans(x, 1, [(symbol, Ink.SELECTED), (labels[index], Ink.BRIGHT)]) + 1
