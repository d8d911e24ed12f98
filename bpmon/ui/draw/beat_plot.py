"""The wrist waveform: the averaged beat, the age groups, and the hemodynamic estimates."""

import math

import numpy as np

from bpmon.model import norms
from bpmon.model.estimates import AveragedBeat, Contour, Hemodynamics
from bpmon.model.result import Result
from bpmon.present.words import hemodynamic_rows, number
from bpmon.ui.canvas import Canvas, Ink
from bpmon.ui.plot import Plot, extent

TABLE_ROWS = 9
QUADRANT_OCTAVES = 1.2  # each way from the crossing


def draw_waveform(result: Result, canvas: Canvas) -> None:
    if not (result.contour and result.curves.beat):
        canvas.title("Wrist waveform")
        canvas.paragraph(0, 1, "This measurement has none. Choose mode waveform, or a waveform after the reading.")
        return
    plot_rows = canvas.height - TABLE_ROWS
    beat, quadrant = canvas.part(0, 0, canvas.width, plot_rows).abreast(2)
    contour, hemodynamics = canvas.part(0, plot_rows, canvas.width, TABLE_ROWS).abreast(2)
    draw_beat(result.curves.beat, beat)
    draw_contour(result.contour, contour)
    if result.hemodynamics:
        _draw_quadrant(result.hemodynamics, quadrant)
        _draw_hemodynamics(result.hemodynamics, hemodynamics)
    else:
        hemodynamics.title("Hemodynamics")
        hemodynamics.paragraph(0, 1, "These need a systolic pressure: measure one, or enter it at the prompts.")


def draw_beat(beat: AveragedBeat, canvas: Canvas) -> None:
    pressure_pa = np.array(beat.pressure_pa)
    times_ms = np.arange(pressure_pa.size, dtype=np.float64) * beat.step_ms
    canvas.title("Averaged beat", f"{times_ms[-1]:.0f} ms", Ink.WRIST)
    low, high = extent(pressure_pa)
    headroom = (high - low) * 1.1 / max(canvas.height - 2, 1)  # a row for the peak's label
    plot = Plot(canvas.part(0, 1, canvas.width, canvas.height), extent(times_ms), (low, high + headroom))
    plot.curve(times_ms, pressure_pa, Ink.WRIST)
    for name, time_ms in (("foot", beat.foot_ms), ("peak", beat.peak_ms), ("notch", beat.notch_ms)):
        if time_ms is not None:
            plot.mark(time_ms, float(np.interp(time_ms, times_ms, pressure_pa)), "+", name, above=name != "foot")


def draw_contour(contour: Contour, canvas: Canvas) -> None:
    canvas.title("Contour and age groups")
    canvas.text(0, 1, f"{'':<11}{'Pulse':>6}{'Upstroke':>10}{'Amplitude':>11}")
    own = norms.AgeGroup("This beat", contour.hr, contour.amplitude_pa, contour.upstroke_ms)
    for y, group in enumerate((own, *norms.AGE_GROUPS), 2):
        name = group.name if group is own else f"{'>' if group.name == contour.age_group else ' '} {group.name}"
        values = f"{group.hr:>6.0f}{group.upstroke_ms:>7.0f} ms{group.amplitude_pa:>8.0f} Pa"
        canvas.text(0, y, f"{name:<11}{values}", Ink.BRIGHT if group is own else Ink.TEXT)
    canvas.text(0, 6, "> nearest by upstroke time")
    canvas.text(0, 7, f"Augmentation index {number(contour.augmentation_index)} %", Ink.BRIGHT)


def _draw_hemodynamics(values: Hemodynamics, canvas: Canvas) -> None:
    canvas.title("Hemodynamics", "uncalibrated")
    rows = list(hemodynamic_rows(values))
    for y, (name, value, unit, _, grade) in enumerate(rows, 1):
        canvas.spans(0, y, [(f"{name:<16}", Ink.TEXT), (f"{value:>5}", Ink.BRIGHT), (f" {unit:<10}{grade}", Ink.TEXT)])
    canvas.paragraph(0, len(rows) + 1, values.note, Ink.MEDIUM)


def _draw_quadrant(values: Hemodynamics, canvas: Canvas) -> None:
    """Output upwards; high resistance and low compliance to the left, normal values to the right."""
    canvas.title("Quadrant", "uncalibrated")
    area = canvas.part(0, 1, canvas.width, canvas.height - 2)
    plot = Plot(area, (-QUADRANT_OCTAVES, QUADRANT_OCTAVES), (-QUADRANT_OCTAVES, QUADRANT_OCTAVES))
    plot.rule(0, Ink.TEXT)
    area.text(0, plot.row(0), "─" * area.width, Ink.TEXT)
    area.text(plot.column(0), plot.row(0), "┼", Ink.TEXT)
    area.text(0, 0, "↑ CO")
    area.text(0, plot.row(0), f"{norms.QUADRANT_CO_L_MIN:g} L/min ")
    canvas.text(0, canvas.height - 1, "high TPR, low SAC")
    canvas.right(canvas.height - 1, "normal")
    if not (values.co_l_min and values.tpr and values.sac):
        return
    y = plot.row(math.log2(values.co_l_min / norms.QUADRANT_CO_L_MIN))
    tpr_x = plot.column(math.log2(norms.QUADRANT_TPR_DYN_S_CM5 / values.tpr))
    sac_x = plot.column(math.log2(values.sac / norms.QUADRANT_SAC_ML_MMHG))
    area.text(min(max(tpr_x - 1, 0), area.width - 3), y, "TPR", Ink.SELECTED)
    sac_y = y if abs(sac_x - tpr_x) > 3 else y - 1 if y else y + 1
    area.text(min(max(sac_x - 1, 0), area.width - 3), sac_y, "SAC", Ink.SELECTED)
