"""Bland-Altman plots: each pair's difference against its mean, as text or as a PNG."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

import click
from rich.text import Text

from bpmon.present.words import PRESSURE_NAMES, PRESSURES, SIMULATED, method_name
from bpmon.text import printable
from bpmon.validation.agreement import Agreement
from bpmon.validation.png_files import write_png
from bpmon.validation.study import Report, pairs_of

COLUMNS, ROWS = 31, 13
SMALLEST_RANGE_MMHG = 5.0


class AgreementPlot(NamedTuple):
    method: str
    pressure: str
    means: list[float]
    errors: list[float]
    agreement: Agreement

    @property
    def title(self) -> str:
        return f"{method_name(self.method)}, {PRESSURE_NAMES[self.pressure]}"


def plots_of(report: Report) -> list[AgreementPlot]:
    plots = []
    for method, found in report.overall.methods.items():
        for pressure in PRESSURES:
            if pairs := pairs_of(report.cases, method, pressure):
                means = [(pair.measured + pair.reference) / 2 for pair in pairs]
                plots.append(
                    AgreementPlot(method, pressure, means, [pair.error for pair in pairs], getattr(found, pressure))
                )
    return plots


def text_plot(plot: AgreementPlot) -> Text:
    """ASCII, for any terminal. A digit counts the pairs that share a cell; the lines are the bias and its limits."""
    lines = {**dict.fromkeys(plot.agreement.limits or (), "."), plot.agreement.bias: "-"}
    reach = max(SMALLEST_RANGE_MMHG, *map(abs, (*plot.errors, *lines)))
    left, right = min(plot.means) - SMALLEST_RANGE_MMHG / 2, max(plot.means) + SMALLEST_RANGE_MMHG / 2

    def row_of(error: float) -> int:
        return round((reach - error) / (2 * reach) * (ROWS - 1))

    counts = Counter(
        (row_of(error), round((mean - left) / (right - left) * (COLUMNS - 1)))
        for mean, error in zip(plot.means, plot.errors, strict=True)
    )
    marks = {row_of(level): (level, " ") for level in (reach, 0, -reach)}
    marks |= {row_of(level): (level, fill) for level, fill in lines.items()}
    text = Text.assemble((f"Bland-Altman: {plot.title}\n", "bold"), no_wrap=True)
    for row in range(ROWS):
        level, fill = marks.get(row, (None, " "))
        text.append(f"{'' if level is None else f'{level:+.1f}':>6}|")
        for column in range(COLUMNS):
            count = counts[row, column]
            text.append({0: fill, 1: "o"}.get(count, str(count) if count < 10 else "#"), "cyan" if count else "dim")
        text.append("\n")
    text.append(f"{'+':>7}{'-' * COLUMNS}\n{'':7}{left:<4.0f}{'mean of the two':^{COLUMNS - 8}}{right:>4.0f}")
    return text


def save_png(report: Report, path: Path) -> None:
    from matplotlib.figure import Figure

    plots = plots_of(report)
    if not plots:
        click.echo(f"Nothing to plot, so {printable(str(path))} was not written.", err=True)
        return
    methods = list(dict.fromkeys(plot.method for plot in plots))
    pressures = [pressure for pressure in PRESSURES if any(plot.pressure == pressure for plot in plots)]
    figure = Figure(figsize=(5.5 * len(pressures), 3.8 * len(methods)), dpi=130, layout="constrained")
    if report.simulated:
        figure.suptitle(SIMULATED, color="magenta", weight="bold")
    grid = figure.add_gridspec(len(methods), len(pressures))
    for plot in plots:
        axes = figure.add_subplot(grid[methods.index(plot.method), pressures.index(plot.pressure)])
        axes.axhline(0, color="0.8", linewidth=0.8)
        for level in (plot.agreement.bias, *(plot.agreement.limits or ())):
            axes.axhline(level, color="0.3", linewidth=1, linestyle="-" if level == plot.agreement.bias else "--")
            axes.text(1.01, level, f"{level:+.1f}", transform=axes.get_yaxis_transform(), va="center")
        axes.scatter(plot.means, plot.errors, s=22, alpha=0.7, zorder=3)
        axes.set_title(f"{plot.title} (n = {len(plot.errors)})")
        axes.set_xlabel("Mean of the two, mmHg")
        axes.set_ylabel(f"Minus {method_name(report.against)}, mmHg")
    write_png(figure, path)
