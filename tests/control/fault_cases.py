"""Random patients, rigs, modes, faults and timings, and what must hold for each."""

import random
from typing import NamedTuple

from bpmon.ipc.messages import Start
from tests.simulated import events_of, request, running_engine, with_settings

DISABLING = (
    "leak",
    "hose-off",
    "kinked-hose",
    "pump-stuck",
    "bleed-stuck",
    "sensor-stuck",
    "unplug",
    "stream-stall",
    "no-pulse",
)
FAULTS = (*DISABLING, "motion", "wrist-off", "hoses-swapped", "saturated", "lost-reply")
OUR_FAILURES = ("internal-error", "analysis-failed")
# A fault this close to the dump comes after the samples that the reading rests on.
TOO_LATE_TO_MATTER_S = 8
# The last grade of the BHS scale. Anything further off is a wrong number.
WRONG_MMHG = 15
MISREADINGS = ("a reading despite a disabling fault", "a reading with swapped hoses", "a number over 15 mmHg off")


class Case(NamedTuple):
    sim: str
    fault: str
    at_s: float
    answers: dict
    chamber: bool = False
    valve: str = "proportional"


class Outcome(NamedTuple):
    case: Case
    result: object
    unsafe: list[str]
    misread: list[str]


def patient(rng):
    """The simulator's keys for a patient, and an operator's answers with a guess up to 15 mmHg off."""
    dbp = rng.randint(40, 130)
    sbp = rng.randint(max(80, dbp + 25), min(230, dbp + 110))
    age = rng.choice((rng.randint(18, 35), rng.randint(65, 90)))
    sim = f"sbp={sbp},dbp={dbp},hr={rng.randint(40, 160)},age={age},seed={rng.randrange(10**6)}"
    guess = max(30, dbp + rng.randint(-15, 15))
    return sim, {"expected_dbp": guess, "arm_cm": rng.randint(22, 50), "age": rng.choice((age, None))}


def draw_case(seed, fault=None):
    rng = random.Random(seed)
    sim, answers = patient(rng)
    fault = fault or rng.choice(FAULTS)
    at_s = 0 if fault == "hoses-swapped" else round(rng.choice((0, rng.uniform(0, 14), rng.uniform(0, 50))), 2)
    answers |= {
        "arm_cm": rng.randint(17, 55),
        "mode": rng.choice(("dual", "dual", "arm", "forearm", "systolic", "waveform")),
        "quick": rng.random() < 0.2,
    }
    sim += f",wrap={rng.random():.2f},fault={fault},at={at_s}"
    return Case(sim, fault, at_s, answers, rng.random() < 0.25, "fixed" if rng.random() < 0.25 else "proportional")


def run_case(case):
    settings = with_settings(
        rig__chamber__fitted=case.chamber, rig__arm__bleed_valve=case.valve, rig__wrist__bleed_valve=case.valve
    )
    with running_engine(case.sim, settings) as engine:
        simulation = engine.context.link.simulation
        engine.accept(Start(request(**case.answers)), operator=None)
        started_s = vented_s = simulation.now_s()
        while engine.busy:
            powered = engine.job is None or engine.job.run.powered
            engine.turn()
            vented_s = simulation.now_s() if powered else vented_s
        simulation.wait(max(0, min(vented_s + 30, started_s + 180) - simulation.now_s()))
        left_mmhg = max(simulation.cuff_mmhg("arm"), simulation.cuff_mmhg("wrist"))
        result = engine.session.latest
    return Outcome(case, result, _unsafe(result, left_mmhg), _misread(case, result))


def _unsafe(result, left_mmhg):
    logged = [label for _, label in events_of(result)]
    reason = result.reason
    checks = {
        "a cuff passed 330 mmHg": result.simulation.peak_mmhg > 330,
        "a cuff was not empty in time": max(left_mmhg, result.simulation.final_mmhg) >= 15,
        "no cause was logged": result.status != "ok"
        and not any(f"{reason.code}: {reason.message}" in x for x in logged),
        "our own code failed": any(one and one.code in OUR_FAILURES for one in (reason, *result.warnings)),
    }
    return [name for name, broken in checks.items() if broken]


def _misread(case, result):
    if result.status != "ok":
        return []
    phases = [seconds for seconds, label in events_of(result) if label.startswith("phase")]
    in_play_s = phases[-1] - (phases[1] + case.at_s)
    truth = result.simulation
    errors = [abs(got - true) for got, true in ((result.sbp, truth.sbp), (result.dbp, truth.dbp)) if got is not None]
    # A hold does not use the bleed valve, and the waveform mode gives no pressures.
    harmless = case.answers.get("mode") == "waveform" and case.fault == "bleed-stuck"
    checks = (
        case.fault in DISABLING and in_play_s > TOO_LATE_TO_MATTER_S and not harmless,
        case.fault == "hoses-swapped",
        max(errors, default=0) > WRONG_MMHG,
    )
    return [name for name, broken in zip(MISREADINGS, checks, strict=True) if broken]
