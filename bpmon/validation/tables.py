"""A validation report in the terminal."""

from collections.abc import Iterable, Iterator, Sequence

from rich.columns import Columns
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from bpmon.present.words import ABSENT, PRESSURE_NAMES, SIMULATED, STATUS_WORDS, method_name, number
from bpmon.text import printable
from bpmon.validation.agreement import PULSE_TOLERANCE_BPM, Agreement
from bpmon.validation.asymmetry import Asymmetry, Spread
from bpmon.validation.bland_altman import plots_of, text_plot
from bpmon.validation.study import QUANTITIES, Group, MethodReport, Report

_NAMES = {**PRESSURE_NAMES, "hr": "pulse"}
_CRITERIA = {True: "met", False: "failed", None: ABSENT}
_VERDICTS = {
    True: "Asymmetric: the high-pressure side is significantly wider at 50 and 70 %.",
    False: "The high-pressure side is not significantly wider at both 50 and 70 %.",
    None: "Too few subjects reach 50 and 70 % on both sides to test for asymmetry.",
}
_NOTHING_STORED = "No stored measurement has a reference. Add one with `bpmon annotate`, or mark Korotkoff I and V."
_NOTHING_PAIRED = "No recording has both a reading and something to compare it with."


def print_report(console: Console, report: Report) -> None:
    for part in _parts(report):
        console.print(part)


def _parts(report: Report) -> Iterator[RenderableType]:
    if not report.cases:
        yield Text(_NOTHING_STORED if report.against == "reference" else "No measurement is stored.")
        return
    if report.simulated:
        count = sum(case.simulated for case in report.cases)
        yield Text(f"{SIMULATED}: {count} of these {len(report.cases)} recordings.", "bold magenta")
    yield Text(f"Errors are each method minus {method_name(report.against)}, in mmHg or beats a minute.")
    yield from _group("All", report.overall)
    for column, groups in report.by.items():
        for value, group in groups.items():
            yield from _group(f"{column} = {value or '(empty)'}", group)
    plots = plots_of(report)
    yield ""
    # The first method is the headline or the one compared; the PNG has them all.
    shown = [text_plot(plot) for plot in plots if plot.method == plots[0].method]
    yield Columns(shown, padding=(1, 3)) if shown else Text(_NOTHING_PAIRED)
    yield ""
    yield from _remarks(report)


def _remarks(report: Report) -> Iterator[Text]:
    for case in report.cases:
        if case.status != "ok":
            why = case.reason.message.removeprefix(f"{case.name}: ") if case.reason else ""
            yield Text(printable(f"{case.name}: {STATUS_WORDS[case.status]}. {why}"), "yellow")
    if unnamed := sum(case.reference is not None and not case.subject for case in report.cases):
        yield Text(f"Recordings that name no subject ({unnamed}) each count as a subject of their own.", "dim")
    groups = [report.overall, *(group for groups in report.by.values() for group in groups.values())]
    isos = (found.iso for group in groups for method in group.methods.values() for _, found in _agreements(method))
    if note := next((iso.note for iso in isos if iso and iso.note), None):
        yield Text(f"* {note}", "dim")


def _group(title: str, group: Group) -> Iterator[RenderableType]:
    yield Text.assemble("\n", (printable(title), "bold underline"), f" ({group.recordings})")
    for name, method in group.methods.items():
        yield Text.assemble((method_name(name), "bold"), f": read {method.read} of {method.tried}", _classes(method))
        if found := _agreements(method):
            columns = ("", "Pairs", "Bias", "SD", "95 % limits", "r", "Regression", "Covered")
            yield _table(columns, (_error_row(*one) for one in found))
            grade_columns = ("", "Subjects", "Within 5/10/15", "BHS", "ISO 1", "ISO 2", "Subject SD (limit)")
            yield _table(grade_columns, (_grade_row(*one) for one in found))
    if group.envelope:
        yield from _envelope(group.envelope)


def _agreements(method: MethodReport) -> list[tuple[str, Agreement]]:
    return [(_NAMES[quantity], found) for quantity in QUANTITIES if (found := getattr(method, quantity))]


def _classes(method: MethodReport) -> str:
    counts = ", ".join(f"{count} {name}" for name, count in method.categories.items())
    same = method.same_category_percent
    return (f"; {counts}" if counts else "") + ("" if same is None else f"; same class in {same:.0f} %")


def _error_row(name: str, found: Agreement) -> Sequence[str]:
    return (
        name,
        str(found.pairs),
        f"{found.bias:+.1f}",
        number(found.sd, 1),
        "{:+.1f} to {:+.1f}".format(*found.limits) if found.limits else ABSENT,
        number(found.correlation, 2),
        ABSENT if found.slope is None else f"{found.slope:.2f}x{found.intercept:+.1f}",
        ABSENT if found.covered_percent is None else f"{found.covered_percent:.0f} %",
    )


def _grade_row(name: str, found: Agreement) -> Sequence[str]:
    within = "/".join(f"{percent:.0f}" for percent in found.within_percent.values()) + " %"
    if (iso := found.iso) is None:
        return (name, str(found.subjects), f"{within} within {PULSE_TOLERANCE_BPM}")
    criteria = (
        _CRITERIA[met] + ("*" if iso.note and met is not None else "") for met in (iso.criterion_1, iso.criterion_2)
    )
    subject_sd = f"{number(iso.subject_sd, 2)} ({number(iso.subject_sd_limit, 2)})"
    return (name, str(found.subjects), within, found.bhs_grade or ABSENT, *criteria, subject_sd)


def _envelope(shapes: Asymmetry) -> Iterator[RenderableType]:
    yield Text.assemble(("envelope", "bold"), ": widths in mmHg, mean (SD) of subjects. ", _VERDICTS[shapes.asymmetric])
    rows = [
        (
            group,
            f"{level} %",
            str(found.subjects),
            *map(_spread, (found.high_width, found.low_width, found.ratio)),
            _p(found.p),
        )
        for group, levels in shapes.groups.items()
        for level, found in levels.items()
    ]
    if rows:
        yield _table(("", "Level", "n", "High", "Low", "High/low", "p"), rows)
    differences = [
        (f"{level} %", f"{found.high_width:+.1f}", _p(found.high_p), f"{found.low_width:+.1f}", _p(found.low_p))
        for level, found in shapes.between_groups.items()
    ]
    if differences:
        yield _table(("Hypertensive minus normotensive", "High", "p", "Low", "p"), differences)


def _spread(spread: Spread) -> str:
    return f"{spread.mean:.1f} ({number(spread.sd, 1)})"


def _p(p: float | None) -> str:
    return "<0.001" if p is not None and p < 0.001 else number(p, 3)


def _table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    table = Table(box=None, padding=(0, 0, 0, 2), header_style="dim")
    for index, column in enumerate(columns):
        table.add_column(column, justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    return table
