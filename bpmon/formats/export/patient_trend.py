"""The trend in a patient's report: a bar from diastolic to systolic for each reading, and the pulse below."""

from datetime import datetime
from typing import NamedTuple

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bpmon.formats.export.page import (
    ALERT,
    LEFT,
    LINE,
    MUTED,
    RIGHT,
    TRACE,
)
from bpmon.model.alarm import AlarmLimits
from bpmon.present import words
from bpmon.present.alarm_words import breaches, limit_range
from bpmon.present.units import Unit

DAY_HOURS = range(6, 22)  # by the clock where the reading was taken
MAX_SHADED_NIGHTS = 45
TREND_HEIGHT = 0.3  # of the page
_NIGHT, _BAR = "#e9edf5", "#909090"
MAX_VECTOR_READINGS = 2000


class TrendReading(NamedTuple):
    """What the means and the trend need of a reading."""

    time: datetime | None  # on the wall clock; None if it cannot be right
    sbp: int | None
    dbp: int | None
    map: int | None
    hr: int | None
    alarms: str


def draw_trend(page: Figure, top: float, samples: list[TrendReading], limits: AlarmLimits | None, unit: Unit) -> float:
    dated = [one for one in samples if one.time]
    if not dated:
        page.text(LEFT, top, "There are no readings to draw.", color=MUTED)
        return top - LINE
    grid = page.add_gridspec(
        2, 1, left=LEFT, right=RIGHT, top=top - LINE, bottom=top - TREND_HEIGHT, height_ratios=(3, 1), hspace=0.3
    )
    pressures = page.add_subplot(grid[0])
    pulses = page.add_subplot(grid[1], sharex=pressures)
    days = dates.date2num([one.time for one in dated])  # type: ignore[no-untyped-call]
    sbp, dbp, mean, hr = np.array([one[1:5] for one in dated], dtype=float).T
    broken = [breaches(one.alarms.split()).keys() for one in dated]
    out = np.array([bool(vitals - {"hr"}) for vitals in broken])
    scale, size = unit.per_mmhg, float(np.clip(200 / len(dated), 0.6, 3))
    dense = len(dated) > MAX_VECTOR_READINGS  # as one picture, or the PDF would be slow to open
    for chosen, bar, dot in ((~out, _BAR, TRACE), (out, ALERT, ALERT)):
        low, high = np.where(np.isnan(dbp), sbp - 1, dbp)[chosen] * scale, sbp[chosen] * scale
        pressures.vlines(days[chosen], low, high, color=bar, linewidth=size, rasterized=dense)
        pressures.plot(days[chosen], mean[chosen] * scale, "o", color=dot, markersize=1.7 * size, rasterized=dense)
    pulse_colours = [ALERT if "hr" in vitals else TRACE for vitals in broken]
    pulses.scatter(days, hr, s=(1.3 * size) ** 2, c=pulse_colours, linewidths=size / 3, rasterized=dense)
    pressures.set_title(f"Diastolic to systolic, with the mean, {unit.name}")
    pressures.set_title("dashed: limits    red: out of limits    shaded: night", loc="right", size=7.5, weight="normal")
    pulses.set_title("Pulse, per minute")
    for axes, vital, per_unit in ((pressures, "sbp", scale), (pressures, "dbp", scale), (pulses, "hr", 1.0)):
        for limit in limit_range(limits, vital) if limits else ():
            axes.axhline(limit * per_unit, color=MUTED, linestyle="--", linewidth=0.5)
            beside = axes.get_yaxis_transform()
            axes.text(1.004, limit * per_unit, words.SHORT_NAMES[vital], transform=beside, size=5.5, va="center")
    _draw_time_axis(pressures, pulses, days.min(), days.max())
    return top - TREND_HEIGHT - 3 * LINE


def _draw_time_axis(upper: Axes, lower: Axes, first_day: float, last_day: float) -> None:
    margin_days = max(0.03 * (last_day - first_day), 10 / (24 * 60))
    for axes in (upper, lower):
        axes.margins(y=0.12)
        for day in range(int(first_day) - 1, int(last_day) + 1) if last_day - first_day < MAX_SHADED_NIGHTS else ():
            axes.axvspan(day + DAY_HOURS.stop / 24, day + 1 + DAY_HOURS.start / 24, color=_NIGHT, zorder=0, lw=0)
    lower.set_xlim(first_day - margin_days, last_day + margin_days)
    upper.tick_params(labelbottom=False)
    locator = dates.AutoDateLocator()  # type: ignore[no-untyped-call]
    lower.xaxis.set_major_locator(locator)
    lower.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
