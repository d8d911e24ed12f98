"""A constructed morning on a ward, and a tour of every screen through it, for the snapshots."""

import numpy as np
from msgspec.structs import replace

from bpmon.ipc.messages import CycleState, Finished, Happened, LatestReading, RigState, Samples
from bpmon.model.alarm import Alarm
from bpmon.model.bench_tests import BenchOutcome
from bpmon.model.calibration import Calibration, CuffCalibration
from bpmon.model.coaching import Coaching
from bpmon.model.estimates import (
    AveragedBeat,
    BeatHeights,
    CombinedEstimate,
    Contour,
    Curves,
    DelayCurve,
    Estimate,
    Hemodynamics,
    Methods,
    Pressures,
)
from bpmon.model.events import Event, Notice
from bpmon.model.recording import Recording
from bpmon.model.request import Request
from bpmon.model.result import Files, SeriesMean
from bpmon.store.rig_records import add_to_report, save_calibration
from tests.ui.fakes import LIMITS, result, save, state

BED3 = Request(expected_dbp=80, arm_cm=32, patient="BED3", age=71, side="left", posture="lying")
RIG = RigState(connected=True, simulated=False, model="U3", serial=7)
ADVICE = (
    "No pulse was found in the arm cuff. Check that the cuff is snug on the bare upper arm, that its hose is on the "
    "arm port and is not kinked, and that the arm lies still. If all that is right, feel for the patient's pulse."
)

SHAPE_PA = np.interp(np.arange(80), [0, 5, 20, 40, 79], [20, 0, 1100, 500, 20]).tolist()
WAVEFORM = {
    "contour": Contour(hr=66, upstroke_ms=150, amplitude_pa=1100, augmentation_index=91, age_group="over 60"),
    "hemodynamics": Hemodynamics(sv_ml=48, co_l_min=3.1, lvet_ms=300, tpr=2600, sac=0.8),
    "curves": Curves(beat=AveragedBeat(step_ms=10, pressure_pa=SHAPE_PA, foot_ms=50, peak_ms=200, notch_ms=400)),
}


def measured(clock, sbp, dbp, hr=72, request=BED3, **fields):
    mean, cuff = dbp + (sbp - dbp) // 3, np.linspace(sbp + 30, dbp - 15, 45)
    beats = {"time_s": np.linspace(10, 45, 45).tolist(), "cuff_mmhg": cuff.tolist()}
    heights = {
        "oscillometric": 2.1 * np.exp(-(((cuff - mean) / 25) ** 2)),
        "wrist": 1.2 * np.clip((sbp - cuff) / (sbp - dbp), 0, 1),
    }
    delay_ms = (40 + 3 * np.clip(cuff - dbp, 0, None))[cuff < sbp].tolist()
    flowing = {name: values[-len(delay_ms) :] for name, values in beats.items()}
    found = result(
        id=f"20260101-{clock.replace(':', '')}00-abcd",
        time=f"2026-01-01T{clock}:00+00:00",
        **{"sbp": sbp, "dbp": dbp, "map": mean, "hr": hr, "request": request, "limits": LIMITS},
        category="low" if sbp < 90 else "normal",
        source=dict.fromkeys(("sbp", "dbp", "map"), "combined"),
        methods=Methods(
            combined=CombinedEstimate(sbp=sbp, dbp=dbp, map=mean, quality="good", uncertainty=Pressures(sbp=6, dbp=5)),
            wrist=Estimate(sbp=sbp - 3, dbp=dbp + 1, map=mean + 1, quality="good"),
            delay=Estimate(dbp=dbp, quality="good"),
            oscillometric=Estimate(sbp=sbp + 4, dbp=dbp - 2, map=mean, quality="poor"),
        ),
        curves=Curves(
            envelopes={name: BeatHeights(**beats, height=height.tolist()) for name, height in heights.items()},
            delay=DelayCurve(**flowing, delay_ms=delay_ms, fitted_ms=delay_ms),
        ),
    )
    return replace(found, **{"alarms": LIMITS.broken_by(found)} | fields)


def signals(seconds):
    times_s = np.arange(seconds * 85) / 85
    beat = times_s * 1.2 % 1
    pulse = 22 * beat * np.exp(-5 * beat)
    arm = np.interp(times_s, [0, 8, 50], [0, 165, 60])
    return {"arm_mmhg": arm, "arm_pulse": pulse, "wrist_mmhg": np.minimum(times_s * 30, 80), "wrist_pulse": pulse / 2}


def fill(store):
    """Returns the last result."""
    other = replace(BED3, patient="BED15")
    series = [measured(f"07:0{minute}", 138 + 2 * minute, 88, request=other) for minute in range(3)]
    mean = SeriesMean(ids=[one.id for one in series], sbp=140, dbp=88, map=105, hr=72)
    series[-1] = replace(series[-1], series=mean)
    morning = [("07:30", 128, 82), ("08:00", 124, 80), ("08:30", 171, 96), ("09:00", 118, 74), ("09:15", 200, 60)]
    for found in (*series, *(measured(*reading) for reading in morning), measured("09:30", 101, 63, 98)):
        save(store, found)
    store.annotate("20260101-091500-abcd", void="cuff over a sleeve")
    last = save(store, measured("10:00", 71, 39, 118), Recording(85.0, signals(50), (Event(8.0, "phase deflate"),)))
    points = [(50.0, 50.0), (200.0, 201.0)]
    calibration = CuffCalibration(gain=1.0, time="2025-11-03T09:00:00+00:00", points=points)
    save_calibration(store.root, 7, False, Calibration(cuffs={"arm": calibration}))
    for test, verdict, figure in (("manometer", "pass", "worst 1.2 mmHg"), ("leak", "fail", "14 mmHg/min")):
        when = "2025-12-20T09:00:00+00:00"
        outcome = BenchOutcome(
            test=test, cuff="arm", verdict=verdict, measured=figure, limit="3 mmHg", time=when, serial=7
        )
        add_to_report(store.root, outcome)
    return replace(last, files=Files())  # The path differs from run to run.


async def tour(user, last):
    """Yields each screen's name once it shows."""

    def at_bed(**fields):
        reading = LatestReading(sbp=last.sbp, dbp=last.dbp, map=last.map, hr=last.hr, age_s=130)
        return state(**{"rig": RIG, "request": BED3, "reading": reading} | fields)

    await user.sees("No patient ID")
    yield "ready"
    cycle = CycleState(repeat="interval", interval_min=30, completed=6, next_in_s=1670)
    await user.receives(at_bed(alarms=last.alarms, cycle=cycle, phase="rest"), Finished(last))
    await user.sees("09:30")
    yield "low-reading"
    await user.receives(at_bed())
    for name, keys, shown in (
        ("prompts", ["s"], "Posture"),
        ("limits", ["escape", "l"], "Pulse high"),
        ("help", ["escape", "?"], "Stopping"),
        ("details", ["escape", "d"], "Class"),
        ("envelopes", ["tab"], "Pulse delay ─"),
        ("bench", ["m", "b"], "Calibrated"),
        ("history", ["m", "h"], "10 measured"),
        ("correct", ["c"], "Strike out"),
        ("export", ["escape", "e"], "To the file"),
        ("filter", ["escape", "f"], "empty for all"),
        ("note", ["escape", "n"], "Reference pulse"),
        ("", ["escape", "enter"], "REVIEW"),
        ("review", ["end"], "Paused"),
        ("channels", ["tab"], "wrist_pulse"),
    ):
        await user.press(*keys)
        await user.sees(shown)
        if name:
            yield name
    await user.press("m")
    running = {"phase": "deflate", "running": True, "arm_mmhg": 122.0, "progress": 0.4, "target_mmhg": 165.0}
    samples = Samples(0, 85.0, {name: values.tolist() for name, values in signals(25).items()})
    began = Happened("2026-01-01T10:02:08+00:00", Event(8.0, "phase deflate"))
    await user.receives(at_bed(**running, wrist_mmhg=80.0), samples, began)
    yield "measuring"
    noise = BeatHeights(time_s=list(range(40)), cuff_mmhg=list(range(160, 40, -3)), height=[0.02, 0.05] * 20)
    nothing = dict.fromkeys(("sbp", "dbp", "map", "hr", "category")) | {"alarms": [], "source": {}}
    failed = replace(
        measured("10:03", 120, 80),
        **nothing,
        status="no_reading",
        reason=Notice("no-pulse", ADVICE),
        methods=Methods(oscillometric=Estimate()),
        curves=Curves(envelopes={"oscillometric": noise}),
    )
    take_off = Alarm("cuff-up", "TAKE THE CUFF OFF NOW: it holds 149 mmHg and does not vent.", "high", "technical")
    await user.receives(at_bed(alarms=[take_off]), Finished(failed))
    yield "no-reading"
    by_hand = {"rig": replace(RIG, pumps=False), "wrist_mmhg": None, "request": replace(BED3, mode="arm")}
    arm_only = Samples(0, 85.0, {name: values for name, values in samples.channels.items() if "arm" in name})
    coaching = Coaching(advice="slower", fall_mmhg_s=5.2, wanted_fall_mmhg_s=(2, 4))
    await user.receives(at_bed(**running, **by_hand, coaching=coaching), arm_only)
    yield "by-hand"
    await user.receives(at_bed(), Finished(replace(measured("10:05", 150, 90), **WAVEFORM)))
    await user.press("d", "shift+tab")
    yield "waveform"
