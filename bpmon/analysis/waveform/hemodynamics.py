"""Uncalibrated estimates of flow, resistance and compliance from a pulse's contour and its pressures."""

from math import sqrt

from msgspec.structs import replace

from bpmon.model.estimates import Hemodynamics

# Liljestrand and Zander's index is only proportional to stroke volume. This scale gives 70 mL at 120/80.
STROKE_SCALE_ML = 350.0
DYN_S_CM5_PER_WOOD_UNIT = 80.0
FORM_FACTOR_RANGE = (0.25, 0.5)  # a cuff bends the contour, so its mean is believed only within these


def usual_ejection_ms(hr: float) -> float:
    """0.3 x the root of the period, as in PhysioNet's cardiac output toolbox."""
    return 300 * sqrt(60 / hr)


def estimate_hemodynamics(
    *,
    hr: float,
    ejection_ms: float | None,
    form_factor: float,
    sbp: float | None,
    dbp: float | None,
    map_mmhg: float | None,
) -> Hemodynamics:
    """`form_factor` is the beat's mean over its height. It places the mean pressure when none was measured."""
    timing = Hemodynamics(lvet_ms=round(usual_ejection_ms(hr) if ejection_ms is None else ejection_ms, 0))
    if ejection_ms is None:
        timing = replace(timing, note=f"{timing.note}; no notch, so ejection time is from the pulse rate")
    if sbp is None or dbp is None or not 0 < dbp < sbp:
        return timing
    pulse_pressure = sbp - dbp
    if map_mmhg is None or not dbp < map_mmhg < sbp:
        map_mmhg = dbp + pulse_pressure * min(max(form_factor, FORM_FACTOR_RANGE[0]), FORM_FACTOR_RANGE[1])
    sv_ml = STROKE_SCALE_ML * pulse_pressure / (sbp + dbp)
    co_l_min = sv_ml * hr / 1000
    return replace(
        timing,
        sv_ml=round(sv_ml, 1),
        co_l_min=round(co_l_min, 2),
        tpr=round(DYN_S_CM5_PER_WOOD_UNIT * map_mmhg / co_l_min, 0),
        sac=round(sv_ml / pulse_pressure, 2),
    )
