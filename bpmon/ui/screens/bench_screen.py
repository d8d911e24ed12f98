"""The technician's tests."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import ClassVar

from rich.text import Text
from textual import events
from textual.containers import Horizontal, VerticalScroll
from textual.coordinate import Coordinate
from textual.widget import Widget
from textual.widgets import DataTable

from bpmon.config.paths import data_dir
from bpmon.ipc.messages import Answer, Bench
from bpmon.model.bench_tests import BENCH_TESTS, CUFFS, RIGID_FORM_QUESTION, BenchOutcome
from bpmon.model.calibration import Calibration
from bpmon.present.coaching_words import instruction
from bpmon.present.units import MMHG
from bpmon.store.rig_records import load_calibration, read_reports
from bpmon.ui.bindings import key
from bpmon.ui.canvas import Ink, Line, Span
from bpmon.ui.draw.numbers import draw_manometer
from bpmon.ui.fields import LineEditor, number_field
from bpmon.ui.live import Live
from bpmon.ui.panel import Panel
from bpmon.ui.prose import Prose
from bpmon.ui.screens.base import BaseScreen

TESTS = list(BENCH_TESTS)
GAUGE_RANGE_MMHG = (-50, 400)
VERDICT_INKS = {"pass": Ink.PULSE, "fail": Ink.HIGH, "stopped": Ink.MEDIUM}


class BenchScreen(BaseScreen):
    BINDINGS: ClassVar = [
        key("y", "confirm", "Yes, on a rigid form", "Confirm a test that pressurises. Any other key is no."),
        key("enter", "enter", "Run", "Run the test, or send the gauge's reading.", "Enter", priority=True),
        key("r", "run_all", "Run all", "Run every test that needs no reference gauge."),
        key("right,left,tab", "other_cuff", "Cuff", "The other cuff.", "←→", priority=True),
    ]

    def __init__(self, live: Live) -> None:
        super().__init__()
        paints = self.host.paints
        self._live, self._cuff = live, CUFFS[0]
        self._title, self._dialogue, self._manometer = Prose(paints), Prose(paints), Panel("manometer", paints)
        self._table: DataTable[Text] = DataTable(show_header=False, cursor_type="row", cell_padding=0, id="tests")
        self._gauge = number_field("Gauge", None, GAUGE_RANGE_MMHG, "mmHg", required=True)
        self._question: str | None = None
        self._unconfirmed: list[str] = []
        self._queue: list[str] = []  # tests that are still to be started
        self._outcomes, self._stops = live.outcomes, live.link.stops  # as of the last test that was started
        self._earlier: list[BenchOutcome] = []
        self._calibration: Calibration | None = None
        self._rig: tuple[int, bool, int] | None = None  # whose records those are, and after how many outcomes
        self._verdicts: dict[str, Span] = {}

    def body(self) -> Iterable[Widget]:
        text = self.host.paints.text
        for width in (15, 19, None):
            self._table.add_column("", width=width)
        for name, test in BENCH_TESTS.items():
            self._table.add_row(
                text((f"{name:<13}{'!' * test.pressurises}", Ink.BRIGHT)), Text(), text((test.summary, Ink.TEXT))
            )
        self._gauge.applies = lambda: self._question is not None
        dialogue = VerticalScroll(self._dialogue, self._gauge.laid_out(self.host.paints), can_focus=False)
        return self._title, self._table, Horizontal(self._manometer, dialogue, id="bench")

    def on_mount(self) -> None:
        self.set_focus(self._table)

    def heading(self) -> str:
        rig = self._live.state.rig if self._live.state else None
        return f"Bench · {rig.model} {rig.serial}" if rig and rig.serial else "Bench"

    def allowed(self) -> dict[str, bool]:
        choosing = not (self._live.link.running or self._unconfirmed or self._queue)
        own = {"confirm": bool(self._unconfirmed), "enter": choosing or self._question is not None}
        return super().allowed() | own | {"run_all": choosing, "other_cuff": choosing}

    def labels(self) -> dict[str, str]:
        return super().labels() | ({"enter": "Send the gauge's reading"} if self._question else {})

    def show(self) -> None:
        self._follow_question()
        self._follow_queue()
        self._follow_records()
        state = self._live.state
        mmhg = getattr(state, f"{self._cuff}_mmhg") if state and state.rig.connected else None
        self._title.show(
            ((f"Tests of the {self._cuff} cuff", Ink.BRIGHT), (f"  {self._calibrated()}  ! pressurises", Ink.TEXT))
        )
        self._show_verdicts(state.bench_test if state else None)
        self._manometer.show(partial(draw_manometer, self._cuff, mmhg and round(mmhg, 1), self._live.cuffs()))
        self._dialogue.show(*self._dialogue_lines())
        self._gauge.show()

    def take_key(self, event: events.Key) -> bool:
        self._follow_question()
        if self._unconfirmed and event.key not in ("y", "Y"):
            self._unconfirmed = []
            return event.key not in ("q", "x", "ctrl+c")
        if isinstance(self.focused, LineEditor) and self.focused.check_consume_key(event.key, event.character):
            self.focused.write(event.character or "")
            return True
        return False

    def action_enter(self) -> None:
        if self._question is None:
            self._offer([TESTS[self._table.cursor_row]])
        elif not self._gauge.problem:
            self._live.send(Answer(self._gauge.value))
            self._gauge.editor.value = ""

    def action_run_all(self) -> None:
        pumps = self._live.state is None or self._live.state.rig.pumps
        self._offer([name for name, test in BENCH_TESTS.items() if not test.needs_gauge and (pumps or test.by_hand)])

    def action_confirm(self) -> None:
        tests, self._unconfirmed = self._unconfirmed, []
        self._run(tests)

    def action_other_cuff(self) -> None:
        self._cuff = CUFFS[1 - CUFFS.index(self._cuff)]

    def on_screen_suspend(self) -> None:
        """The promise of a rigid form holds only while the technician watches this screen."""
        self._queue = []

    def _offer(self, tests: list[str]) -> None:
        if any(BENCH_TESTS[name].pressurises for name in tests):
            self._unconfirmed = tests
        else:
            self._run(tests)

    def _run(self, tests: list[str]) -> None:
        name, *self._queue = tests
        self._outcomes, self._stops = self._live.outcomes, self._live.link.stops
        self._table.move_cursor(row=TESTS.index(name))
        self._live.send(Bench(name, self._cuff, on_rigid_form=BENCH_TESTS[name].pressurises))

    def _follow_queue(self) -> None:
        """It goes on after a pass or a failure, and ends at a stop, a refusal or a lost engine."""
        live = self._live
        if not self._queue or (live.link.running and not live.link.lost):
            return
        judged = live.outcomes is not self._outcomes and live.outcomes[-1].verdict != "stopped"
        if judged and live.link.stops == self._stops and not live.link.lost:
            self._run(self._queue)
        else:
            self._queue = []

    def _follow_question(self) -> None:
        state = self._live.state
        if (question := state.question if state else None) == self._question:
            return
        self._question, offered = question, state.simulated_gauge_mmhg if state else None
        self._gauge.editor.value = "" if offered is None else f"{offered:.1f}"
        if question:
            self._gauge.take_focus()
        else:
            self.set_focus(self._table)

    def _follow_records(self) -> None:
        rig = self._live.state.rig if self._live.state else None
        if rig and rig.connected and self._rig != (now := (rig.serial or 0, rig.simulated, len(self._live.outcomes))):
            self._rig = now
            self.in_background(partial(_outcomes_of, *now[:2]), partial(setattr, self, "_earlier"))
            load = partial(load_calibration, data_dir(), *now[:2])
            self.in_background(load, partial(setattr, self, "_calibration"), group="calibration")

    def _calibrated(self) -> str:
        if self._calibration is None:
            return ""
        saved = self._calibration.cuffs.get(self._cuff)
        return f"Calibrated {saved.time[:10]}." if saved else "Never calibrated."

    def _latest_outcomes(self) -> dict[str, BenchOutcome]:
        """By test. A stopped run does not hide the verdict before it."""
        own = [outcome for outcome in (*self._earlier, *self._live.outcomes) if outcome.cuff == self._cuff]
        return {outcome.test: outcome for outcome in sorted(own, key=lambda outcome: outcome.verdict != "stopped")}

    def _show_verdicts(self, running: str | None) -> None:
        latest = self._latest_outcomes()
        for index, name in enumerate(TESTS):
            verdict: Span = ("RUNNING" if name == running else "waiting" if name in self._queue else "", Ink.BRIGHT)
            if not verdict[0] and (outcome := latest.get(name)):
                verdict = f"{outcome.verdict.upper():<8}{(outcome.time or '')[:10]}", VERDICT_INKS[outcome.verdict]
            if self._verdicts.get(name) != verdict:
                self._verdicts[name] = verdict
                self._table.update_cell_at(Coordinate(index, 1), self.host.paints.text(verdict))

    def _dialogue_lines(self) -> Iterator[Line]:
        state = self._live.state
        if tests := self._unconfirmed:
            which = f"The {tests[0]} test pressurises" if len(tests) == 1 else "These tests pressurise"
            yield ((f"{which} the {self._cuff} cuff. {RIGID_FORM_QUESTION}", Ink.MEDIUM),)
            yield (("y: yes. Any other key: no.", Ink.BRIGHT),)
        elif self._question:
            yield ((self._question, Ink.BRIGHT),)
        elif state and state.coaching:
            yield ((instruction(state.coaching, state.target_mmhg, MMHG).sentence, Ink.MEDIUM),)
        else:
            yield from ((trouble,) for trouble in (*self._live.troubles(), (self.trouble, Ink.MEDIUM)) if trouble[0])
            chosen = TESTS[self._table.cursor_row]
            yield ((BENCH_TESTS[chosen].summary, Ink.KEY),)
            newest = self._live.outcomes[-1:]
            for outcome in {one.test: one for one in (self._latest_outcomes().get(chosen), *newest) if one}.values():
                yield from _outcome_lines(outcome, with_report=outcome in newest)


def _outcomes_of(serial: int, simulated: bool) -> list[BenchOutcome]:
    return [one for one in read_reports(data_dir()) if (one.serial or 0, one.simulated) == (serial, simulated)]


def _outcome_lines(outcome: BenchOutcome, with_report: bool) -> Iterator[Line]:
    verdict = (f"{outcome.verdict.upper()} ", VERDICT_INKS[outcome.verdict])
    yield verdict, (f"{outcome.test}, {outcome.cuff}: {outcome.measured}", Ink.BRIGHT)
    yield ((f"Limit: {outcome.limit}", Ink.TEXT),)
    if outcome.report is None:
        yield (("NOT SAVED in the service report", Ink.HIGH),)
    elif with_report:
        yield ((f"Report: {outcome.report}", Ink.OLD),)
