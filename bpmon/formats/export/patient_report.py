"""A patient's report: the means, the trend and the table of one period."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from statistics import fmean
from typing import NamedTuple

from matplotlib.figure import Figure

from bpmon.formats.export.page import (
    ALERT,
    BOTTOM,
    LEFT,
    LINE,
    MUTED,
    encode_pages,
    new_page,
    styled,
    utc_offset,
    wrapped,
)
from bpmon.formats.export.patient_trend import DAY_HOURS, TrendReading, draw_trend
from bpmon.model.alarm import VITALS, AlarmLimits
from bpmon.model.log_row import Row
from bpmon.present import rows as listing
from bpmon.present import words
from bpmon.present.alarm_words import breach_words, limit_span
from bpmon.present.units import Unit
from bpmon.text import printable

MAX_TABLE_ROWS = 2016  # a week of 5-minute cycles, or 37 pages
REMARK_CELLS = 62
_TABLE_X = (LEFT, 0.235, 0.385, 0.45)
_MEANS_X = (LEFT, 0.33, 0.43, 0.53, 0.63, 0.73, 0.82)


class _Line(NamedTuple):
    cells: tuple[str, str, str, str]
    colour: str


@dataclass
class _Period:
    listed: list[Row] = field(default_factory=list)  # the newest, newest first
    count: int = 0
    struck_out: int = 0
    real: list[TrendReading] = field(default_factory=list)
    simulated: list[TrendReading] = field(default_factory=list)
    all_simulated: bool = True
    zones: set[str] = field(default_factory=set)

    @property
    def samples(self) -> list[TrendReading]:
        """Simulated readings never share a mean with a person's."""
        return self.simulated if self.all_simulated else self.real

    def add(self, row: Row) -> None:
        self.count += 1
        self.struck_out += row.void is not None
        self.all_simulated &= row.simulated
        if len(self.listed) < MAX_TABLE_ROWS:
            self.listed.append(row)
        if row.time:
            self.zones.add(utc_offset(row.time))
        if row.counts and row.sbp is not None:
            time = datetime.fromisoformat(row.time[:19]) if row.time and not row.doubtful_time else None
            sample = TrendReading(time, row.sbp, row.dbp, row.map, row.hr, row.alarms)
            (self.simulated if row.simulated else self.real).append(sample)


def encode_patient_report(
    rows: Iterable[Row], bounds: tuple[date | None, date | None], limits: AlarmLimits | None, unit: Unit, kind: str
) -> bytes:
    """`rows` are one patient's, newest first, and at least one. `limits` are those of the newest."""
    period = _Period()
    for row in rows:
        period.add(row)
    name = f"Patient {printable(period.listed[0].patient)}"
    lines = [line for row in period.listed for line in _lines_of(row, unit)]
    with styled(name + "".join(line.cells[-1] for line in lines)) as spelled:
        first, top = new_page(spelled(name), period.all_simulated, "Page 1")
        top = _draw_summary(first, top, period, bounds, limits, unit)
        top = _draw_means(first, top - LINE, period.samples, unit)
        top = draw_trend(first, top - 2 * LINE, period.samples, limits, unit)

        def pages(page: Figure, top: float) -> Iterator[Figure]:
            rest, number = lines, 1
            while rest := _draw_table(page, top, rest, unit, spelled):
                if kind == "png":
                    page.text(LEFT, BOTTOM - 1.5 * LINE, "The table goes on in the PDF.", color=ALERT)
                yield page
                number += 1
                page, top = new_page(spelled(name), period.all_simulated, f"Page {number}")
            yield page

        return encode_pages(pages(first, top), kind, period.all_simulated)


def _draw_summary(
    page: Figure,
    top: float,
    period: _Period,
    bounds: tuple[date | None, date | None],
    limits: AlarmLimits | None,
    unit: Unit,
) -> float:
    times = [sample.time for sample in period.samples if sample.time]
    ends = (bounds[0] or min(times, default=None), bounds[1] or max(times, default=None))
    left_out = {
        words.STRUCK_OUT: period.struck_out,
        "simulated": 0 if period.all_simulated else len(period.simulated),
    }
    left_out["without pressures"] = period.count - len(period.samples) - sum(left_out.values())
    undated = len(period.samples) - len(times)
    facts = {
        "Period": " to ".join(words.wall_time(end.isoformat()) if end else words.ABSENT for end in ends),
        "Time zone": ", ".join(sorted(period.zones)),
        "Not counted": ", ".join(f"{count} {why}" for why, count in left_out.items() if count),
        "Time in doubt": f"{undated}, counted only overall" if undated else "",
        "Latest limits": ", ".join(f"{VITALS[v][1].lower()} {limit_span(limits, v, unit)}" for v in VITALS if limits),
        "Table": f"the newest {len(period.listed)} of {period.count}: choose a shorter period, or export CSV"
        * (period.count > len(period.listed)),
    }
    for label, text in facts.items():
        if text:
            top -= LINE
            page.text(LEFT, top, label, color=MUTED)
            page.text(LEFT + 0.125, top, text)
    return top


def _draw_means(page: Figure, top: float, samples: list[TrendReading], unit: Unit) -> float:
    start, end = f"{DAY_HOURS.start:02}:00", f"{DAY_HOURS.stop:02}:00"
    groups = {
        "Overall": samples,
        f"Day, {start} to {end}": [one for one in samples if one.time and one.time.hour in DAY_HOURS],
        f"Night, {end} to {start}": [one for one in samples if one.time and one.time.hour not in DAY_HOURS],
    }
    table = [[f"Means, {unit.name}", "Readings", *(name for _, name, _ in VITALS.values()), "Out of limits"]]
    for label, group in groups.items():
        values = {vital: [value for one in group if (value := getattr(one, vital)) is not None] for vital in VITALS}
        means = (unit.vital(vital, fmean(found) if found else None) for vital, found in values.items())
        table.append([label, str(len(group)), *means, str(sum(bool(one.alarms) for one in group))])
    for cells in table:
        top -= 1.2 * LINE
        for x, cell in zip(_MEANS_X, cells, strict=True):
            page.text(x, top, cell, weight="bold" if cells is table[0] else "normal", size=9)
    return top


def _lines_of(row: Row, unit: Unit) -> Iterator[_Line]:
    if mean := row.series:
        cells = ("", unit.pressures(mean), words.number(mean.hr), f"mean of a series of {row.series_count}")
        yield _Line(cells, "black")
    remarks = (
        f"{words.STRUCK_OUT.upper()}: {row.void}" if row.void else "",
        words.SIMULATED if row.simulated else "",
        breach_words(row.alarms.split()),
        row.reason_code,
        ", ".join(row.warnings.split()),
        ", ".join(filter(None, (row.side, row.posture))),
        *row.notes.split("\n"),
    )
    remark = printable("; ".join(filter(None, remarks)))
    cells = (words.wall_time(row.time), listing.outcome(row, unit), "" if row.hr is None else str(row.hr), remark)
    yield _Line(cells, MUTED if not row.counts else ALERT if row.alarms else "black")


def _draw_table(page: Figure, top: float, lines: list[_Line], unit: Unit, spelled: Callable[[str], str]) -> list[_Line]:
    """Returns the lines that did not fit."""
    top -= LINE
    for x, heading in zip(_TABLE_X, ("Time", listing.outcome_heading(unit), "Pulse", "Remarks"), strict=True):
        page.text(x, top, heading, weight="bold")
    for index, (cells, colour) in enumerate(lines):
        remarks = wrapped(spelled(cells[-1]), REMARK_CELLS, 3)
        if top - LINE * max(1, len(remarks)) < BOTTOM:
            return lines[index:]
        top -= LINE
        for x, cell in zip(_TABLE_X, cells[:-1], strict=False):
            page.text(x, top, cell, color=colour, size=8)
        for number, remark in enumerate(remarks):
            top -= LINE * (number > 0)
            page.text(_TABLE_X[-1], top, remark, color=colour, size=8)
    return []
