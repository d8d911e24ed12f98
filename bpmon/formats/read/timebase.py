"""Puts time-stamped rows on an even grid. Rounded stamps keep their samples, jitter is resampled, gaps become NaN."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from bpmon.errors import BpmonError
from bpmon.formats.read.size import check_rate, check_span
from bpmon.model.recording import Floats, Recording

GAP_FACTOR = 1.5  # a step this much longer than the usual ones has lost samples
USUAL_STEP_PERCENTILE = 99
MAX_USUAL_STEP_S = 0.1  # however common, longer steps are gaps
MAX_DISORDER_S = 0.05  # stamps that go back no further than this are jitter
COARSE_SHARE = 0.02  # with more repeated stamps than this, the clock is coarser than the samples
NEGLIGIBLE_STEPS = 0.05
MAX_START_S = 100_000  # later starts are dates, and the recording's axis begins at zero instead
RATE_REMEDY = "If the rows are evenly spaced, give their rate with --rate HZ."


def on_even_grid(times_s: Floats, channels: Mapping[str, Floats]) -> Recording:
    """`times_s` has no NaN."""
    check_span(float(np.ptp(times_s)), len(times_s))  # even at 1 Hz; this keeps the sums below finite
    order = _chronological(times_s)
    start_s = float(times_s[order][0])
    elapsed_s, resolution_s = _spread_repeats(times_s[order] - start_s)
    steps_s = np.diff(elapsed_s)
    longest_s = GAP_FACTOR * max(_usual_step_s(steps_s), resolution_s)
    ordinary_s = steps_s[steps_s <= longest_s]
    step_s = float(ordinary_s.mean())
    check_rate(round(1 / step_s, 3) if step_s else np.inf)
    check_span(elapsed_s[-1] / step_s, len(elapsed_s))

    slots = np.concatenate(([0], np.cumsum(np.where(steps_s > longest_s, np.round(steps_s / step_s), 1))))
    fitted_step_s, misfit_s = _fit_line(slots, elapsed_s)
    start_s = start_s if abs(start_s) < MAX_START_S else 0.0
    if misfit_s <= NEGLIGIBLE_STEPS * step_s + (resolution_s or _rounding_s(ordinary_s)):
        placed = {name: _placed(values[order], slots.astype(np.intp)) for name, values in channels.items()}
        return Recording(_tidy_rate_hz(fitted_step_s, slots[-1]), placed, start_s=start_s)

    rate_hz = _tidy_rate_hz(_nominal_step_s(ordinary_s), slots[-1])
    check_span(elapsed_s[-1] * rate_hz, len(elapsed_s))
    grid_s = np.arange(round(elapsed_s[-1] * rate_hz) + 1, dtype=np.float64) / rate_hz
    # A computer's clock stalls now and then for several steps, and loses no sample by it.
    bridged_s = max(longest_s, MAX_USUAL_STEP_S)
    resampled = {name: _resampled(elapsed_s, values[order], grid_s, bridged_s) for name, values in channels.items()}
    return Recording(rate_hz, resampled, start_s=start_s)


def fill_slower_channel(values: Floats) -> Floats:
    """A channel sampled more slowly than the table's rows has a value only in every few of them."""
    present = np.flatnonzero(~np.isnan(values)).astype(np.float64)
    if len(present) < 2 or len(present) == len(values) or (spacing := float(np.median(np.diff(present)))) < 2:
        return values
    return _resampled(
        present, values[~np.isnan(values)], np.arange(len(values), dtype=np.float64), GAP_FACTOR * spacing
    )


def at_other_times(own_s: Floats, values: Floats, times_s: Floats) -> Floats:
    """A channel that has its own column of times, at the times of another."""
    known = np.flatnonzero(~np.isnan(own_s) & ~np.isnan(values))
    if len(known) < 2:
        return np.full_like(times_s, np.nan)
    known = known[np.argsort(own_s[known], kind="stable")]
    bridged_s = max(GAP_FACTOR * float(np.median(np.diff(own_s[known]))), MAX_USUAL_STEP_S)
    return _resampled(own_s[known], values[known], times_s, bridged_s)


def _chronological(times_s: Floats) -> slice | NDArray[np.intp]:
    if len(times_s) < 2 or times_s.min() == times_s.max():
        raise BpmonError("needs-rate", "its times do not advance.", RATE_REMEDY)
    steps_s = np.diff(times_s)
    if steps_s.min() >= 0:
        return slice(None)
    if steps_s.max() <= 0:
        return slice(None, None, -1)
    if steps_s.min() < -MAX_DISORDER_S:
        at = int(np.argmax(steps_s < -MAX_DISORDER_S))
        message = f"its time goes back from {times_s[at]:.10g} s to {times_s[at + 1]:.10g} s at data row {at + 2}."
        raise BpmonError("bad-times", message, f"Correct that row, or put each run in its own file. {RATE_REMEDY}")
    return np.argsort(times_s, kind="stable")


def _spread_repeats(elapsed_s: Floats) -> tuple[Floats, float]:
    """Spaces out rows that share a stamp. Also gives the clock's resolution, or 0 where it is fine enough."""
    firsts = np.flatnonzero(np.diff(elapsed_s, prepend=-1.0))
    if len(firsts) >= (1 - COARSE_SHARE) * len(elapsed_s):
        return elapsed_s, 0.0
    counts = np.diff(firsts, append=len(elapsed_s))
    # The first and last ticks are only partly recorded.
    ticks_s = np.diff(elapsed_s[firsts])[1:]
    if not len(ticks_s):
        raise BpmonError("needs-rate", "its times are too coarse to give the sample rate.", RATE_REMEDY)
    resolution_s = float(np.median(ticks_s))
    whole = ticks_s <= GAP_FACTOR * resolution_s
    step_s = ticks_s[whole].sum() / counts[1:-1][whole].sum()
    spread_s = elapsed_s + (np.arange(len(elapsed_s)) - np.repeat(firsts, counts)) * step_s
    spread_s[: counts[0]] += max(0.0, min(resolution_s, elapsed_s[firsts[1]]) - counts[0] * step_s)
    return np.maximum.accumulate(spread_s - spread_s[0]), resolution_s


def _usual_step_s(steps_s: Floats) -> float:
    longest_usual_s = float(np.percentile(steps_s, USUAL_STEP_PERCENTILE, method="lower"))
    return longest_usual_s if longest_usual_s <= MAX_USUAL_STEP_S else float(np.median(steps_s))


def _fit_line(slots: Floats, elapsed_s: Floats) -> tuple[float, float]:
    """The least-squares step, and the furthest that a stamp lies from the line."""
    centred = slots - slots.mean()
    step_s = float(centred @ elapsed_s / (centred @ centred))
    return step_s, float(np.abs(elapsed_s - elapsed_s.mean() - step_s * centred).max())


def _rounding_s(steps_s: Floats) -> float:
    """Rounding an even clock leaves steps of just two lengths, one digit apart. Jitter leaves all lengths."""
    shortest_s, longest_s = float(steps_s.min()), float(steps_s.max())
    between_s = np.minimum(steps_s - shortest_s, longest_s - steps_s)
    return longest_s - shortest_s if between_s.max() <= NEGLIGIBLE_STEPS * (longest_s - shortest_s) else 0.0


def _nominal_step_s(steps_s: Floats) -> float:
    """The step of an exact clock that often drops a row, else the mean."""
    median_s = float(np.median(steps_s))
    exact = np.abs(steps_s - median_s) < NEGLIGIBLE_STEPS * median_s
    return float(steps_s[exact].mean() if exact.mean() > 0.5 else steps_s.mean())


def _tidy_rate_hz(step_s: float, samples: float) -> float:
    """A whole number of hertz, where that moves no sample by half a step."""
    rate_hz = 1 / step_s
    whole = abs(round(rate_hz) / rate_hz - 1) < min(0.5 / samples, 1e-3)
    return float(round(rate_hz)) if whole else round(rate_hz, 6)


def _placed(values: Floats, slots: NDArray[np.intp]) -> Floats:
    if slots[-1] + 1 == len(values):
        return np.ascontiguousarray(values)
    grid = np.full(slots[-1] + 1, np.nan)
    grid[slots] = values
    return grid


def _resampled(times: Floats, values: Floats, grid: Floats, longest_step: float) -> Floats:
    resampled = np.interp(grid, times, values)
    following = np.clip(np.searchsorted(times, grid), 1, len(times) - 1)
    before, after = times[following - 1], times[following]
    in_gap = (after - before > longest_step) & (grid > before) & (grid < after)
    resampled[in_gap | (grid < times[0] - longest_step) | (grid > times[-1] + longest_step)] = np.nan
    return resampled
