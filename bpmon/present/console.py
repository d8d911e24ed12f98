"""A result in full, as Rich text and tables: for the console, and for the monitor's report page."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from rich.console import Console, Group, RenderableType
from rich.style import Style
from rich.table import Table
from rich.text import Text

from bpmon.model import norms
from bpmon.model.estimates import Contour, EnvelopeLevel, Methods
from bpmon.model.result import Result, Status
from bpmon.present import words
from bpmon.present.units import Unit, configured_unit, number
from bpmon.text import printable

STATUS_STYLES: dict[Status, str] = {
    "ok": "green",
    "no_reading": "yellow",
    "aborted": "yellow",
    "fault": "red",
    "unreadable": "red",
}
_LABEL_WIDTH = 12
_ASCII = str.maketrans({"±": "+/-", "↑": "^", "↓": "v"})


def spelled_for(console: Console, text: str) -> str:
    """Our own symbols, in characters that the console's encoding has."""
    return text.translate(_ASCII) if console.options.ascii_only else text


def print_result(console: Console, result: Result, unit: Unit | None = None) -> None:
    """In the configured unit, unless one is given."""
    console.print(ResultReport(result, unit or configured_unit(), lambda text: spelled_for(console, text)))
    paths = {name: path for name in result.files.__struct_fields__ if (path := getattr(result.files, name))}
    if paths:
        console.print()
    for name, path in paths.items():
        label = "Average" if name == "moving_average" else name.capitalize()
        # Left for the terminal to wrap, so that a path can be copied whole.
        console.print(Text.assemble((f"{label:{_LABEL_WIDTH + 1}}", "dim"), printable(path)), soft_wrap=True)


@dataclass(frozen=True)
class ResultReport:
    result: Result
    unit: Unit
    spell: Callable[[str], str]
    caution_style: Style | str = "yellow"

    def __rich__(self) -> Group:
        tables = (part for table in self._tables() for part in (Text(), table))
        return Group(self._headline(), self._facts(), *tables)

    def _headline(self) -> Text:
        result = self.result
        grave = result.status in ("fault", "unreadable") or any(alarm.priority == "high" for alarm in result.alarms)
        style = "red" if grave else self.caution_style if words.needs_attention(result) else "green"
        headline = Text.assemble((self.spell(printable(words.headline(result, self.unit))), style), style="bold")
        if result.simulated:
            headline.append("  ").append(f" {words.SIMULATED} ", "bold reverse magenta")
        return headline

    def _facts(self) -> Table:
        grid = Table.grid(padding=(0, 1))
        grid.add_column(min_width=_LABEL_WIDTH, no_wrap=True, overflow="crop")
        grid.add_column(overflow="fold")
        for label, text in words.facts(self.result, self.unit):
            style = self.caution_style if label in words.URGENT_FACTS else "dim"
            grid.add_row(Text(label, style), self._text(text))
        return grid

    def _tables(self) -> Iterator[RenderableType]:
        result, unit = self.result, self.unit
        columns: Sequence[str]
        if (methods := words.shown_methods(result)).by_name():
            table = self._table(words.METHOD_COLUMNS, _method_rows(methods, unit), words_from=4)
            yield Group(table, *self._method_remarks())
        if result.envelope and result.status == "ok":
            columns = ("Envelope at", f"High {unit.name}", f"Low {unit.name}", "High width", "Low width", "Ratio")
            yield self._table(columns, _envelope_rows(result.envelope, unit))
        if result.contour:
            columns = ("Wrist waveform", "Measured", *(f"Age {group.name}" for group in norms.AGE_GROUPS))
            yield self._table(columns, _contour_rows(result.contour))
        if result.hemodynamics:
            columns = (result.hemodynamics.note.capitalize(), "Value", "Unit", "Usual", "")
            yield self._table(columns, words.hemodynamic_rows(result.hemodynamics), words_from=2)

    def _table(self, columns: Sequence[str], rows: Iterable[Sequence[str]], words_from: int = 99) -> Table:
        """A name, then numbers, then from column `words_from` words."""
        table = Table(box=None, pad_edge=False, header_style="bold")
        for index, column in enumerate(columns):
            table.add_column(Text(column), justify="right" if 0 < index < words_from else "left", overflow="fold")
        for row in rows:
            table.add_row(*map(self._text, row))
        return table

    def _text(self, text: str, style: str = "") -> Text:
        return Text(self.spell(printable(text)), style)

    def _method_remarks(self) -> Iterator[Text]:
        said = " ".join(notice.message for notice in (self.result.reason, *self.result.warnings) if notice)
        for name, estimate in self.result.methods.by_name().items():
            if estimate.reason and estimate.reason.message not in said:
                yield self._text(f"{words.method_name(name).capitalize()}: {estimate.reason.message}", "dim")


def _method_rows(methods: Methods, unit: Unit) -> Iterator[Sequence[str]]:
    yield from (words.method_cells(name, estimate, unit) for name, estimate in methods.by_name().items())
    if methods.rtf and methods.rtf.intra_arterial_estimate is not None:
        yield "  intra-arterial estimate", unit.number(methods.rtf.intra_arterial_estimate)
    if methods.rtf and methods.rtf.arterial_sbp is not None:
        yield "  arterial line", unit.number(methods.rtf.arterial_sbp)


def _envelope_rows(envelope: dict[str, EnvelopeLevel], unit: Unit) -> Iterator[Sequence[str]]:
    for share, level in sorted(envelope.items()):
        mmhg = (level.high_mmhg, level.low_mmhg, level.high_width, level.low_width)
        yield f"{share} % of peak", *map(unit.number, mmhg), number(level.ratio, 2)


def _contour_rows(contour: Contour) -> Iterator[Sequence[str]]:
    for label, key in (("Pulse, /min", "hr"), ("Upstroke, ms", "upstroke_ms"), ("Amplitude, Pa", "amplitude_pa")):
        yield label, *(number(getattr(source, key)) for source in (contour, *norms.AGE_GROUPS))
    yield "Augmentation, %", number(contour.augmentation_index)
    if contour.age_group:
        yield "Nearest upstroke", "", *("*" * (group.name == contour.age_group) for group in norms.AGE_GROUPS)
