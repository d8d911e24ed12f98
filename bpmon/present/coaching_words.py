"""What the operator of a hand-pumped cuff is told, on the monitor and by `bpmon measure`."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from rich.console import Console, ConsoleOptions, RenderResult
from rich.text import Text

from bpmon.model.coaching import Coaching
from bpmon.present.large_type import large_type
from bpmon.present.units import MMHG, Unit

Urgency = Literal["calm", "good", "act", "urgent"]
GAUGE_CELLS = 30
CONSOLE_ROWS = 5


class Instruction(NamedTuple):
    call: str  # a word or two, for large type
    sentence: str
    urgency: Urgency


_INSTRUCTIONS = {
    "wait": Instruction("WAIT", "Wait, with the valve open and the cuff empty.", "calm"),
    "pump": Instruction("PUMP", "Close the valve, and pump.", "act"),
    "hold": Instruction("HOLD", "Stop pumping, and keep the valve closed.", "good"),
    "enough": Instruction("ENOUGH", "Enough: stop pumping, and let the air out slowly.", "act"),
    "steady": Instruction("STEADY", "Steady: keep letting the air out like this.", "good"),
    "slower": Instruction("SLOWER", "Let the air out slower: close the valve a little.", "act"),
    "faster": Instruction("FASTER", "Let the air out faster: open the valve a little.", "act"),
    "open-valve": Instruction("OPEN VALVE", "Open the valve fully, now. This rig cannot vent the cuff.", "urgent"),
}
_STYLES: dict[Urgency, str] = {"calm": "bold", "good": "bold green", "act": "bold yellow", "urgent": "bold red"}


def instruction(coaching: Coaching, target_mmhg: float | None, unit: Unit) -> Instruction:
    said = _INSTRUCTIONS[coaching.advice]
    if coaching.advice != "pump" or target_mmhg is None:
        return said
    call = f"{'WRIST' if coaching.cuff == 'wrist' else said.call} TO {unit.number(target_mmhg)}"
    sentence = f"Close the {coaching.cuff} cuff's valve, and pump it to {unit.amount(target_mmhg)}."
    return Instruction(call, sentence, said.urgency)


def rate_gauge(coaching: Coaching, unit: Unit) -> str:
    """A needle on a scale whose middle holds the wanted rates. Empty outside the deflation."""
    if coaching.fall_mmhg_s is None or coaching.wanted_fall_mmhg_s is None:
        return ""
    low, high = coaching.wanted_fall_mmhg_s

    def cell(mmhg_s: float) -> int:
        return min(max(int(mmhg_s / (low + high) * GAUGE_CELLS), 0), GAUGE_CELLS - 1)

    scale = ["=" if cell(low) <= index <= cell(high) else "-" for index in range(GAUGE_CELLS)]
    scale[cell(coaching.fall_mmhg_s)] = "█"
    rates = f"{unit.amount(coaching.fall_mmhg_s, 1)}/s, aim {unit.number(low, 1)}-{unit.number(high, 1)}"
    return f"slow [{''.join(scale)}] fast  {rates}"


@dataclass(frozen=True)
class CoachingBanner:
    """A Rich renderable: the call in large type, its sentence, and the rate gauge."""

    coaching: Coaching
    target_mmhg: float | None
    unit: Unit = MMHG

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        call, sentence, urgency = instruction(self.coaching, self.target_mmhg, self.unit)
        for row in large_type(call, options.max_width, CONSOLE_ROWS, blocks=not options.ascii_only):
            yield Text(row, _STYLES[urgency], no_wrap=True)
        yield Text(sentence, "bold")
        if gauge := rate_gauge(self.coaching, self.unit):
            yield Text(gauge.replace("█", "#") if options.ascii_only else gauge)
