"""The envelope's widths on either side of its peak, after Zheng, Giovannini and Murray."""

from bpmon.analysis.arm.sweeps import Sweep
from bpmon.analysis.methods.oscillometric import MAX_REBOUND, falls
from bpmon.model.estimates import EnvelopeLevel

SHAPE_LEVELS_PERCENT = (30, 50, 70)


def envelope_shape(sweep: Sweep) -> dict[str, EnvelopeLevel] | None:
    """In mmHg, at each level. None unless the envelope's peak lies within the sweep."""
    envelope = None if sweep.fault else sweep.envelope
    if not envelope or not falls(envelope, "high") or not falls(envelope, "low") or envelope.rebound() > MAX_REBOUND:
        return None
    peak_mmhg, tallest_mmhg = sweep.crest_mmhg
    shape = {}
    for percent in SHAPE_LEVELS_PERCENT:
        share = percent / 100 * tallest_mmhg / envelope.tallest_mmhg
        high, low = envelope.crossing("high", share), envelope.crossing("low", share)
        high_width, low_width = high and high - peak_mmhg, low and peak_mmhg - low
        shape[str(percent)] = EnvelopeLevel(
            high_mmhg=_rounded(high),
            low_mmhg=_rounded(low),
            high_width=_rounded(high_width),
            low_width=_rounded(low_width),
            ratio=round(high_width / low_width, 2) if high_width and low_width else None,
        )
    return shape


def _rounded(pressure_mmhg: float | None) -> float | None:
    return None if pressure_mmhg is None else round(pressure_mmhg, 1)
