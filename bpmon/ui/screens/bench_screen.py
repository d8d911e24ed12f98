"""The technician's tests."""

from collections.abc import Iterable, Iterator
from functools import partial

from textual.containers import Horizontal
from textual.widget import Widget

from bpmon.ipc.messages import Answer, Bench
from bpmon.model.bench_tests import BENCH_TESTS, CUFFS, RIGID_FORM_QUESTION, BenchOutcome
from bpmon.ui.canvas import Canvas, Ink, Line
from bpmon.ui.draw.bars import Hint, draw_lines
from bpmon.ui.draw.numbers import draw_manometer
from bpmon.ui.form import Field, FieldView, draw_field, number_field
from bpmon.ui.live import Live
from bpmon.ui.panel import Drawing
from bpmon.ui.screens.base import BaseScreen
from bpmon.ui.scrolling import moved, wrapped

TESTS = list(BENCH_TESTS)
GAUGE_RANGE_MMHG = (-50, 400)
VERDICT_INKS = {"pass": Ink.PULSE, "fail": Ink.HIGH, "stopped": Ink.MEDIUM}


class BenchScreen(BaseScreen):
    def __init__(self, live: Live) -> None:
        super().__init__()
        self._live, self._index, self._cuff = live, 0, CUFFS[0]
        self._confirming = False
        self._question: str | None = None
        self._gauge: Field | None = None

    def body(self) -> Iterable[Widget]:
        yield self.panel("tests")
        yield Horizontal(self.panel("manometer"), self.panel("dialogue"), id="bench")

    def heading(self) -> str:
        rig = self._live.state.rig if self._live.state else None
        return f"bpmon · bench · {rig.model} {rig.serial}" if rig and rig.serial else "bpmon · bench"

    def hints(self) -> list[Hint]:
        if self._confirming:
            return [("y", "Yes, on a rigid form"), ("n", "No")]
        if self._gauge:
            return [("Enter", "Send the gauge's reading")]
        return [] if self._live.link.running else [("Enter", "Run"), ("↑↓", "Test"), ("←→", "Cuff")]

    def drawings(self) -> dict[str, Drawing]:
        self._follow_question()
        state = self._live.state
        connected = state is not None and state.rig.connected
        mmhg = getattr(state, f"{self._cuff}_mmhg") if connected else None
        return {
            "tests": partial(draw_lines, f"Tests of the {self._cuff} cuff", "! pressurises", self._menu()),
            "manometer": partial(draw_manometer, self._cuff, mmhg and round(mmhg, 1), self._live.cuffs()),
            "dialogue": partial(_draw_dialogue, *self._dialogue()),
        }

    async def take_key(self, key: str, character: str | None) -> bool:
        self._follow_question()
        if self._confirming:
            self._confirming = False
            if character in ("y", "Y"):
                self._live.send(Bench(TESTS[self._index], self._cuff, on_rigid_form=True))
            return key not in ("q", "x", "ctrl+c")
        if self._gauge:
            return self._fill_in(self._gauge, key, character)
        return not self._live.link.running and self._choose(key)

    def _choose(self, key: str) -> bool:
        if (index := moved(self._index, key, len(TESTS), len(TESTS) - 1)) is not None:
            self._index = index
        elif key in ("left", "right", "tab"):
            self._cuff = CUFFS[1 - CUFFS.index(self._cuff)]
        elif key != "enter":
            return False
        elif BENCH_TESTS[TESTS[self._index]].pressurises:
            self._confirming = True
        else:
            self._live.send(Bench(TESTS[self._index], self._cuff))
        return True

    def _fill_in(self, gauge: Field, key: str, character: str | None) -> bool:
        if key != "enter":
            return gauge.edit(key) or gauge.insert(character or "")
        if not gauge.problem:
            self._live.send(Answer(gauge.value))
            self._gauge = None
        return True

    def _follow_question(self) -> None:
        state = self._live.state
        question = state.question if state else None
        if question != self._question:
            offered = state.simulated_gauge_mmhg if state else None
            gauge = number_field(
                "Gauge",
                offered and round(offered, 1),
                GAUGE_RANGE_MMHG,
                "mmHg",
                required=True,
                describe=lambda _: "mmHg",
            )
            self._question, self._gauge = question, gauge if question else None

    def _menu(self) -> list[Line]:
        verdicts = {outcome.test: outcome.verdict for outcome in self._live.outcomes if outcome.cuff == self._cuff}
        running = self._live.state.bench_test if self._live.state else None
        lines: list[Line] = []
        for index, (name, test) in enumerate(BENCH_TESTS.items()):
            chosen, verdict = index == self._index, "running" if name == running else verdicts.get(name, "")
            label = f"{'>' if chosen else ' '} {name:<13}{'!' if test.pressurises else ' '}"
            status = (f" {verdict.upper():<8}", VERDICT_INKS.get(verdict, Ink.BRIGHT))
            lines.append(((label, Ink.SELECTED if chosen else Ink.BRIGHT), status, (test.summary, Ink.TEXT)))
        return (
            lines[max(self._index - max(self.panels["tests"].size.height - 2, 0), 0) :]
            if self.panels["tests"].size
            else lines
        )

    def _dialogue(self) -> tuple[str, tuple[Line, ...], FieldView | None]:
        if self._confirming:
            warning = f"The {TESTS[self._index]} test pressurises the {self._cuff} cuff. {RIGID_FORM_QUESTION}"
            return "Confirm", (((warning, Ink.MEDIUM),), (), (("y: yes. Any other key: no.", Ink.BRIGHT),)), None
        if self._gauge:
            return "Reference gauge", (((self._question or "", Ink.BRIGHT),),), self._gauge.view(focused=True)
        lines: list[Line] = [(trouble,) for trouble in self._live.troubles()]
        for outcome in reversed(self._live.outcomes):
            lines += _outcome_lines(outcome, with_report=outcome is self._live.outcomes[-1])
        return "Outcomes, newest first", tuple(lines), None


def _outcome_lines(outcome: BenchOutcome, with_report: bool) -> Iterator[Line]:
    verdict = (f"{outcome.verdict.upper()} ", VERDICT_INKS[outcome.verdict])
    yield verdict, (f"{outcome.test}, {outcome.cuff}: {outcome.measured}", Ink.BRIGHT)
    yield ("     ", Ink.TEXT), (f"Limit: {outcome.limit}", Ink.TEXT)
    if outcome.report is None:
        yield ("     ", Ink.TEXT), ("NOT SAVED in the service report", Ink.HIGH)
    elif with_report:
        yield ("     ", Ink.TEXT), (f"Report: {outcome.report}", Ink.TEXT)


def _draw_dialogue(title: str, paragraphs: tuple[Line, ...], gauge: FieldView | None, canvas: Canvas) -> None:
    lines = wrapped(paragraphs, canvas.width)
    draw_lines(title, "", lines, canvas)
    if gauge:
        draw_field(gauge, canvas.part(0, min(len(lines) + 2, canvas.height - 1), canvas.width, 2))
