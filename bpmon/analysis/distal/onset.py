"""The first pulse that passes the arm cuff.

It can be a hundredth of a full pulse, and the next few beats may not pass at all. Beat i has a matched-filter score
s_i, in standard deviations of the noise, and a margin m_i = h_i - t by which its systolic pressure exceeds the cuff's.
The threshold t is unknown. The hint h_i is minus the cuff's pressure, or the log of the same beat's height in the arm
cuff, scaled to mmHg, which also knows a strong beat from a weak one. With the hint's blur b and a growth g:

    P(passes)       = (1 - e) * logistic(m_i / b)
    s_i if passed   ~ Exponential(mean g * b * softplus(m_i / b) * full score) + Normal(0, 1)
    s_i if stopped  ~ Student's t, or a knock; a knock is as likely as the beat's weight is low

Beat k is the first if all before it were stopped and it passed. Summing that chance over a grid of hints, t and g gives
a probability for each beat. The grids span the limb models and the flow model of the tests.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from bpmon.analysis.beat_table import BeatTable
from bpmon.analysis.distal.matching import Matches, match_pulses
from bpmon.analysis.distal.pulses import TRAIN_BEATS, DistalPulses
from bpmon.analysis.dsp.filters import Indices, runs
from bpmon.analysis.refusals import CLIPPED
from bpmon.model.events import Notice
from bpmon.model.recording import Floats

CLEAR_SHARE = 0.12  # of the full height
SEARCHED_BEATS = 80  # before the clear pulses
THRESHOLDS = 32
CUFF_BLUR_MMHG, ARM_BLURS_MMHG = 2.5, (0.5, 1.5)  # b
ARM_E_FOLD_MMHG = 25.0  # roughly the fall in pressure that makes the arm's pulse e times taller
GROWTHS = (0.004, 0.02, 0.15)  # g, in full heights a mmHg
STOPPED_ANYWAY = 0.03  # e
NOISE_TAIL = 20  # degrees of freedom: real noise has more outliers than a normal law
KNOCK_CHANCE = 0.002  # even in a beat of full weight
SELF_TIMED_SCORE = 1.5  # what noise gains when the beats were timed from the same trace
SEEN_SCORE = 3.0
SILENT_BEATS = 2  # before the first pulse, to show that the cuff had shut the artery
FAINT_MMHG = 20.0  # from the first pulse to clear ones, at most
MAX_SPREAD_MMHG = 12.0
BEAT_TO_BEAT_MMHG = 5.0  # how far one beat's systolic pressure can lie from the usual

UNDER_INFLATED = Notice(
    "under-inflated",
    "Pulses were already passing the arm cuff at its highest pressure, so systolic is not known. "
    "Measure again with a higher inflation.",
)
UNAFFECTED = Notice(
    "distal-unaffected", "The arm cuff did not change the pulses below it. Check that both are on the same arm."
)
HIDDEN = Notice(
    "onset-hidden", "Movement, noise or lost samples hid the first pulse. Keep the arm still and measure again."
)


@dataclass(frozen=True)
class Onset:
    beat: int
    time_s: float
    cuff_mmhg: float
    step_mmhg: float  # the cuff's fall since the beat before
    sd_mmhg: float  # from doubt as to which beat it was
    steady_mmhg: float  # where the pulses would have begun if no later beat had failed to pass
    faintest_share: float  # of the full height: about the smallest pulse that the noise would have let through

    @property
    def uncertainty_mmhg(self) -> float:
        return float(np.linalg.norm([self.step_mmhg, 2 * self.sd_mmhg, BEAT_TO_BEAT_MMHG]))


def find_onset(table: BeatTable, pulses: DistalPulses, was_lost: bool) -> Onset | Notice:
    """The first pulse, or why none can be taken for systolic. `was_lost`: the pulse was seen to end on the way up."""
    needed = SILENT_BEATS - was_lost
    sweep, clear = table.sweep, _first_clear(pulses)
    if pulses.seen[:clear].sum() < needed:
        return _never_stopped(table, pulses) if clear <= SILENT_BEATS else HIDDEN
    used = np.arange(clear + TRAIN_BEATS)[-SEARCHED_BEATS:]
    matches, cuff = match_pulses(pulses, clear, sweep.period_s), sweep.cuff_mmhg[pulses.upstrokes]
    chances = _chances_of_first(table, pulses, matches, used)
    silent = pulses.seen & (np.abs(matches.score) < SEEN_SCORE)
    # The model lets a beat pass unseen, but the first pulse is one that shows.
    chances = chances * np.where(silent[used], 0.1, 1)
    chances /= chances.sum()
    first = int(used[np.argmax(chances)])
    spread = float(np.sqrt(chances @ (cuff[used] - cuff[first]) ** 2))
    if silent[:first].sum() < needed:
        # Something faint that does not grow for many beats is crosstalk or drift, and no sign of too low a cuff.
        return HIDDEN if first > SILENT_BEATS or cuff[0] - cuff[clear] > FAINT_MMHG else _never_stopped(table, pulses)
    if sweep.range_clipped and cuff[first] > cuff.max() - BEAT_TO_BEAT_MMHG:
        return CLIPPED
    if spread > MAX_SPREAD_MMHG:
        return HIDDEN
    step = max(float(cuff[first - 1] - cuff[first]), 0.0)
    steady = float(cuff[first + silent[first:clear].sum()])
    time_s = float(sweep.times_s[pulses.upstrokes[first]])
    return Onset(first, time_s, float(cuff[first]), step, spread, steady, SEEN_SCORE / matches.full_score)


def _never_stopped(table: BeatTable, pulses: DistalPulses) -> Notice:
    """Pulses that are whole where the arm's envelope has faded did not come through the cuff."""
    envelope = table.sweep.broad_envelope
    faded = table.sweep.peak_mmhg and envelope and envelope.crossing("high", 0.4)
    whole = np.median(pulses.height[: 2 * TRAIN_BEATS]) > 0.5 * pulses.full_height
    return UNAFFECTED if faded and whole else UNDER_INFLATED


def _first_clear(pulses: DistalPulses) -> int:
    """The first of a run of sizeable pulses."""
    tallest_run = ndimage.minimum_filter1d(pulses.height * pulses.in_train, TRAIN_BEATS, mode="constant").max()
    clear = pulses.in_train & (pulses.height >= min(CLEAR_SHARE * pulses.full_height, tallest_run))
    return next(start for start, stop in runs(clear) if stop - start >= TRAIN_BEATS)


def _chances_of_first(table: BeatTable, pulses: DistalPulses, matches: Matches, used: Indices) -> Floats:
    beats = table.sweep.beats
    score = matches.score[used] - SELF_TIMED_SCORE * table.self_timed
    hints = [(-beats.cuff_mmhg[used], CUFF_BLUR_MMHG)]
    sound = used[beats.trusted[used] & (beats.height_mmhg[used] > 0)]
    if not table.self_timed and len(sound) > len(used) / 2:
        arm = np.interp(used, sound, beats.height_mmhg[sound])
        hints += [(ARM_E_FOLD_MMHG * np.log(arm), blur) for blur in ARM_BLURS_MMHG]

    blurs = np.repeat([blur for _, blur in hints], THRESHOLDS)[:, None]
    margins = np.vstack([hint - np.linspace(hint.min() - 3, hint.max(), THRESHOLDS)[:, None] for hint, _ in hints])
    passing = (1 - STOPPED_ANYWAY) * special.expit(margins / blurs)
    expected = np.multiply.outer(GROWTHS, blurs * _log_sum(1.0, margins / blurs)) * matches.full_score
    # A disturbed beat can score anything, whether or not it passed.
    disturbed = np.maximum(1 - beats.weight[used], KNOCK_CHANCE)
    anything = np.log(disturbed) + _log_pulse_density(np.abs(score), np.maximum(np.abs(score), 10))
    as_noise = _log_sum(anything, _log_noise_density(score))
    pulse_odds = (_log_sum(anything, _log_pulse_density(score, expected)) - as_noise) * pulses.seen[used]
    odds = _log_odds_of_first(np.log(passing + 1e-12) + pulse_odds, np.log1p(-passing))
    return np.asarray(special.softmax(odds).sum(axis=(0, 1)))


def _log_odds_of_first(passed: Floats, stopped: Floats) -> Floats:
    """For each hypothesis and beat, from the log odds that the beat passed and that it was stopped."""
    either = _log_sum(stopped, passed)
    before = np.cumsum(stopped, axis=-1) - stopped
    after = either.sum(axis=-1, keepdims=True) - np.cumsum(either, axis=-1)
    return np.asarray(before + passed + after)


def _log_sum(first: Floats | float, second: Floats) -> Floats:
    """np.logaddexp, which takes several times as long on large arrays."""
    return np.asarray(np.maximum(first, second) + np.log1p(np.exp(-np.minimum(np.abs(first - second), 50))))


def _log_noise_density(score: Floats) -> Floats:
    return np.asarray(-0.5 * np.log(2 * np.pi) - (NOISE_TAIL + 1) / 2 * np.log1p(score**2 / NOISE_TAIL))


def _log_pulse_density(score: Floats, expected: Floats) -> Floats:
    """An exponentially distributed height, plus unit normal noise."""
    rate = 1 / np.maximum(expected, 0.1)
    return np.asarray(np.log(rate) + rate * (rate / 2 - score) + special.log_ndtr(score - rate))
