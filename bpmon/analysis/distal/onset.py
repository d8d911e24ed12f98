"""The first pulse that passes the arm cuff.

It can be a hundredth of a full pulse, and the next few beats may not pass at all. A beat passes when its systolic
pressure exceeds the cuff's, and two things hint at that margin: the cuff's pressure, and the height of the same beat
in the arm cuff. Every threshold on either is weighed by how well it explains the sensor's beats.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from bpmon.analysis.distal.matching import Matches, disturbed_beats, match_pulses
from bpmon.analysis.distal.pulses import TRAIN_BEATS, DistalBeats
from bpmon.analysis.dsp.filters import Flags, Indices, runs
from bpmon.analysis.refusals import CLIPPED
from bpmon.model.events import Notice
from bpmon.model.recording import Floats

CLEAR_SHARE = 0.12  # of the full height
SEARCHED_BEATS = 80  # before the clear pulses
LASTING_BEATS = 40  # no movement keeps time with the heart for so long
THRESHOLDS = 32
CUFF_BLUR_MMHG = 2.5  # how far a beat's margin strays from what each hint says
ARM_BLURS_MMHG = (0.5, 1.5)
ARM_E_FOLD_MMHG = 25.0  # roughly the fall in pressure that makes the arm's pulse e times taller
GROWTHS = (0.004, 0.02, 0.15)  # share of the full height gained with each mmHg of margin
STOPPED_ANYWAY = 0.03  # the chance that a beat with a good margin does not pass
NOISE_TAIL = 20  # degrees of freedom of Student's t: real noise has more outliers than a normal law
KNOCK_CHANCE, KNOCK_SHARE = 0.002, 0.15  # of a knock that looks like a pulse, and its usual height
CROSSTALK_CHANCE, MAX_CROSSTALK_SHARE = 0.1, 0.1
SUSPECT_KNOCK_CHANCE = 0.05  # where the arm cuff saw something other than an ordinary beat
NEAR_MMHG = 4.0
SILENT_BEATS = 2  # before the first pulse, to show that the cuff had shut the artery
HIDDEN_CHANCE = 0.1  # that the first pulse fell among disturbed beats
MAX_SPREAD_MMHG, MAX_HIDDEN_SPREAD_MMHG = 12.0, 3.0
BEAT_TO_BEAT_MMHG = 5.0  # how far one beat's systolic pressure can lie from the usual

UNDER_INFLATED = Notice(
    "under-inflated",
    "Pulses were already passing the arm cuff at its highest pressure, so systolic is not known. "
    "Measure again with a higher inflation.",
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
    uncertainty_mmhg: float
    doubt: Notice | None  # why it cannot be taken for systolic


def find_onset(beats: DistalBeats, chance: float = 0.0) -> Onset:
    """`chance` is the score that noise gains if the beats were timed from the same trace."""
    clear = _first_clear(beats)
    if clear < SILENT_BEATS:
        return Onset(0, float(beats.time_s[0]), float(beats.cuff_mmhg[0]), 0.0, 0.0, UNDER_INFLATED)
    disturbed = np.append(disturbed_beats(beats, clear), np.zeros(TRAIN_BEATS, dtype=np.bool_))
    used = np.arange(len(disturbed))[-SEARCHED_BEATS:]
    chances, cuff = _chances_of_first(beats, clear, used, disturbed[used], chance), beats.cuff_mmhg
    # Where it is close, take the beat that is nearest to most of the rest.
    nearness = np.exp(-0.5 * (np.subtract.outer(cuff[used], cuff[used]) / NEAR_MMHG) ** 4)
    first = int(used[np.argmax(nearness @ chances + 0.3 * chances)])

    errors = cuff[used] - cuff[first]
    spread = float(np.sqrt(chances @ errors**2))
    doubt = None
    if np.sum(~disturbed[used[0] : first]) < SILENT_BEATS:
        doubt = HIDDEN if first > SILENT_BEATS else UNDER_INFLATED
    elif beats.sweep.range_clipped and cuff[first] > cuff.max() - NEAR_MMHG:
        doubt = CLIPPED
    elif spread > (MAX_HIDDEN_SPREAD_MMHG if chances[disturbed[used]].sum() > HIDDEN_CHANCE else MAX_SPREAD_MMHG):
        doubt = HIDDEN
    step = max(float(cuff[max(first - 1, 0)] - cuff[first]), 0.0)
    uncertainty = float(np.linalg.norm([step, 2 * spread, BEAT_TO_BEAT_MMHG]))
    return Onset(first, float(beats.time_s[first]), float(cuff[first]), step, uncertainty, doubt)


def _first_clear(beats: DistalBeats) -> int:
    """The first of a run of sizeable pulses that goes on, as a burst of rhythmic movement does not."""
    tallest_run = ndimage.minimum_filter1d(beats.height * beats.in_train, TRAIN_BEATS, mode="constant").max()
    clear = beats.in_train & (beats.height >= min(CLEAR_SHARE * beats.full_height, tallest_run))
    starts = [start for start, stop in runs(clear) if stop - start >= TRAIN_BEATS]
    for start in starts[:-1]:
        later = ndimage.median_filter(beats.height[start : start + LASTING_BEATS], 5, mode="mirror")
        if later.min() > 0.25 * beats.height[start : start + TRAIN_BEATS].min():
            return start
    return starts[-1]


def _chances_of_first(beats: DistalBeats, clear: int, used: Indices, disturbed: Flags, chance: float) -> Floats:
    matches = match_pulses(beats, clear)
    score, cuff = np.where(disturbed, 0, matches.score[used] - chance), beats.cuff_mmhg[used]
    hints = [(-cuff, CUFF_BLUR_MMHG)]
    leaks = [(np.zeros(len(used)), 1.0)]
    knock_chance = np.full(len(used), KNOCK_CHANCE)
    arm = beats.arm_height_mmhg[used]
    if (seen := (arm > 0) & ~disturbed).sum() > len(used) / 2:
        knock_chance[~seen] = SUSPECT_KNOCK_CHANCE
        arm = np.interp(used, used[seen], arm[seen])
        hints += [(ARM_E_FOLD_MMHG * np.log(arm), blur) for blur in ARM_BLURS_MMHG]
        leaks += [(leak, CROSSTALK_CHANCE) for leak in _crosstalk(score, arm, matches)]

    blurs = np.repeat([blur for _, blur in hints], THRESHOLDS)[:, None]
    margins = np.vstack([hint - np.linspace(hint.min() - 3, hint.max(), THRESHOLDS)[:, None] for hint, _ in hints])
    passing = (1 - STOPPED_ANYWAY) * special.expit(margins / blurs)
    expected = np.multiply.outer(GROWTHS, blurs * _log_sum(1.0, margins / blurs)) * matches.full_score
    knock = np.log(knock_chance) + _log_pulse_density(score, np.array(KNOCK_SHARE * matches.full_score))
    knock = np.where(matches.misshapen[used], _log_pulse_density(score, np.abs(score)), knock)
    odds, passed, stopped = [], np.log(passing + 1e-12), np.log1p(-passing)
    for leak, prior in leaks:
        as_noise = np.logaddexp(_log_noise_density(score - leak), knock)
        pulse_odds = np.where(disturbed, 0, _log_pulse_density(score - leak, expected) - as_noise)
        odds.append(_log_odds_of_first(passed + pulse_odds, stopped) + as_noise[~disturbed].sum() + np.log(prior))
    return np.asarray(special.softmax(odds).sum(axis=(0, 1, 2)))


def _crosstalk(score: Floats, arm: Floats, matches: Matches) -> Floats:
    """Rows of guesses at the part of each score that is a faint copy of the arm's pulse."""
    ends = np.ceil(np.array([0.5, 0.75, 0.9]) * (len(score) - TRAIN_BEATS)).astype(np.intp) - 1
    gains = (np.cumsum(score * arm) / np.cumsum(arm**2))[ends]
    return np.outer(np.clip(gains, 0, MAX_CROSSTALK_SHARE * matches.full_score / arm[-TRAIN_BEATS]), arm)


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
