"""A result as people read it in a terminal."""

from collections.abc import Iterable, Iterator, Sequence

from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from bpmon.model import norms
from bpmon.model.estimates import Contour, EnvelopeLevel, Hemodynamics, Methods
from bpmon.model.result import Result, Status
from bpmon.present import words
from bpmon.present.words import number
from bpmon.text import printable

STATUS_STYLES: dict[Status, str] = {
    "ok": "green",
    "no_reading": "yellow",
    "aborted": "yellow",
    "fault": "red",
    "unreadable": "red",
}
_LABEL_STYLES = {"Reason": "bold", "Warning": "bold yellow"}
_LABEL_WIDTH = 12


def print_result(console: Console, result: Result) -> None:
    headline = Text.assemble((words.headline(result), f"bold {STATUS_STYLES[result.status]}"))
    if result.simulated:
        headline.append("  ").append(f" {words.SIMULATED} ", "bold reverse magenta")
    console.print(headline)
    console.print(_facts(console, result))
    for table in _tables(console, result):
        console.print()
        console.print(table)
    paths = {name: path for name in result.files.__struct_fields__ if (path := getattr(result.files, name))}
    if paths:
        console.print()
    for name, path in paths.items():
        label = "Average" if name == "moving_average" else name.capitalize()
        # Left for the terminal to wrap, so that a path can be copied whole.
        console.print(Text.assemble((f"{label:{_LABEL_WIDTH + 1}}", "dim"), printable(path)), soft_wrap=True)


def _facts(console: Console, result: Result) -> Table:
    grid = Table.grid(padding=(0, 1))
    grid.add_column(min_width=_LABEL_WIDTH, no_wrap=True, overflow="crop")
    grid.add_column(overflow="fold")
    for label, text in words.facts(result):
        grid.add_row(Text(label, _LABEL_STYLES.get(label, "dim")), _text(console, text))
    return grid


def _tables(console: Console, result: Result) -> Iterator[RenderableType]:
    columns: Sequence[str]
    if (methods := words.shown_methods(result)).by_name():
        table = _table(console, words.METHOD_COLUMNS, _method_rows(methods), words_from=4)
        yield Group(table, *_method_remarks(console, result))
    if result.envelope and result.status == "ok":
        columns = ("Envelope at", "High mmHg", "Low mmHg", "High width", "Low width", "Ratio")
        yield _table(console, columns, _envelope_rows(result.envelope))
    if result.contour:
        columns = ("Wrist waveform", "Measured", *(f"Age {group.name}" for group in norms.AGE_GROUPS))
        yield _table(console, columns, _contour_rows(result.contour))
    if result.hemodynamics:
        columns = (result.hemodynamics.note.capitalize(), "Value", "Unit", "Usual", "")
        yield _table(console, columns, _hemodynamic_rows(result.hemodynamics), words_from=2)


def _table(console: Console, columns: Sequence[str], rows: Iterable[Sequence[str]], words_from: int = 99) -> Table:
    """A name, then numbers, then from column `words_from` words."""
    table = Table(box=None, pad_edge=False, header_style="bold")
    for index, column in enumerate(columns):
        table.add_column(Text(column), justify="right" if 0 < index < words_from else "left", overflow="fold")
    for row in rows:
        table.add_row(*(_text(console, cell) for cell in row))
    return table


def _text(console: Console, text: str, style: str = "") -> Text:
    return Text(printable(text.replace("±", "+/-") if console.options.ascii_only else text), style)


def _method_remarks(console: Console, result: Result) -> Iterator[Text]:
    said = " ".join(notice.message for notice in (result.reason, *result.warnings) if notice)
    for name, estimate in result.methods.by_name().items():
        if estimate.reason and estimate.reason.message not in said:
            yield _text(console, f"{words.method_name(name).capitalize()}: {estimate.reason.message}", "dim")


def _method_rows(methods: Methods) -> Iterator[Sequence[str]]:
    yield from (words.method_cells(name, estimate) for name, estimate in methods.by_name().items())
    if methods.rtf and methods.rtf.intra_arterial_estimate is not None:
        yield "  intra-arterial estimate", number(methods.rtf.intra_arterial_estimate)
    if methods.rtf and methods.rtf.arterial_sbp is not None:
        yield "  arterial line", number(methods.rtf.arterial_sbp)


def _envelope_rows(envelope: dict[str, EnvelopeLevel]) -> Iterator[Sequence[str]]:
    for share, level in sorted(envelope.items()):
        values = (level.high_mmhg, level.low_mmhg, level.high_width, level.low_width)
        yield f"{share} % of peak", *map(number, values), number(level.ratio, 2)


def _contour_rows(contour: Contour) -> Iterator[Sequence[str]]:
    for label, key in (("Pulse, /min", "hr"), ("Upstroke, ms", "upstroke_ms"), ("Amplitude, Pa", "amplitude_pa")):
        yield label, *(number(getattr(source, key)) for source in (contour, *norms.AGE_GROUPS))
    yield "Augmentation, %", number(contour.augmentation_index)
    if contour.age_group:
        yield "Nearest upstroke", "", *("*" * (group.name == contour.age_group) for group in norms.AGE_GROUPS)


def _hemodynamic_rows(values: Hemodynamics) -> Iterator[Sequence[str]]:
    for label, value, decimals, unit, usual in (
        ("Ejection time", values.lvet_ms, 0, "ms", None),
        ("Stroke volume", values.sv_ml, 0, "mL", None),
        ("Cardiac output", values.co_l_min, 1, "L/min", norms.CO_L_MIN),
        ("Peripheral resistance", values.tpr, 0, "dyn s/cm5", norms.TPR_DYN_S_CM5),
        ("Arterial compliance", values.sac, 2, "mL/mmHg", norms.SAC_ML_MMHG),
    ):
        verdict = (f"{usual.low:g} to {usual.high:g}", usual.grade(value)) if usual and value is not None else ()
        yield label, number(value, decimals), unit, *verdict
