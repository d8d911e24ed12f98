"""Instructions for the operator of a hand-pumped cuff."""

from bpmon.model.coaching import Coaching
from bpmon.present.coaching_words import Urgency, instruction, rate_gauge
from bpmon.present.large_type import large_type
from bpmon.present.units import Unit
from bpmon.ui.canvas import Canvas, Ink

_INKS: dict[Urgency, Ink] = {"calm": Ink.TEXT, "good": Ink.PULSE, "act": Ink.ARM, "urgent": Ink.HIGH}
TEXT_ROWS = 2  # the sentence and the gauge


def draw_coaching(coaching: Coaching, target_mmhg: float | None, unit: Unit, canvas: Canvas) -> None:
    call, sentence, urgency = instruction(coaching, target_mmhg, unit)
    rows = large_type(call, canvas.width, canvas.height - TEXT_ROWS - 1, blocks=canvas.charset.traces != "ascii")
    top = 1 if len(rows) > 1 else 0
    for y, row in enumerate(rows, top):
        canvas.centre(y, row, _INKS[urgency])
    canvas.centre(top + len(rows), sentence, Ink.BRIGHT)
    canvas.centre(top + len(rows) + 1, rate_gauge(coaching, unit), _INKS[urgency])
