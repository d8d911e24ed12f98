"""The technician's tests, as procedures under the same supervisor as a measurement."""

from dataclasses import dataclass, field
from itertools import chain
from statistics import linear_regression, pstdev

import numpy as np

from bpmon.control.control_state import HELD, VENTED, ControlState, Steps
from bpmon.control.protocols.hand_steps import empty_by_hand, pump_by_hand, zero_by_hand
from bpmon.control.steps.bleeding import Bleeder
from bpmon.control.steps.pumping import Pumper, charge_chamber, fill
from bpmon.control.steps.zeroing import AVERAGE_S, zero
from bpmon.limits import EXHAUST_S, LARGEST_ZERO_OFFSET_MMHG, NEVER_PAST_MMHG, STAT_REST_S, VENTED_MMHG
from bpmon.model.bench_tests import Cuff
from bpmon.model.calibration import GAIN_RANGE
from bpmon.model.events import Notice, Phase
from bpmon.model.recording import Floats
from bpmon_drivers.rig import CuffDrive, Outputs

GAUGE_POINTS_MMHG = (0.0, 50.0, 100.0, 150.0, 200.0, 250.0)
# A real cuff sags with time constants of 0.5 and 4 s. After these waits it loses under 0.3 mmHg/s, and 0.1 mmHg in all.
STEADY_S, STILL_S = 12.0, 25.0
MANOMETER_ERROR_MMHG = 3.0
NOISE_MMHG = 0.5
PULSE_GAIN_ERROR = 0.15
LEAK_MMHG_MIN = 6.0
RATE_ERROR = 0.1
# A fixed restrictor deflates exponentially, so it is only asked to stay within the range that can be measured with.
FIXED_RATE_MMHG_S = (1.0, 8.0)
FORM_SCALE = 0.7  # a cuff on a rigid form takes about this share of its air on an arm
LONGEST_FILL_S = 45.0  # to 200 mmHg; the slowest public rig takes 38 s
STRAIGHT_MMHG = 2.0
TRIP_OVERSHOOT_MMHG = 10.0
WATCHDOG_SLACK_S = 0.5  # beyond the configured period

LIMITS = {
    "manometer": f"within {MANOMETER_ERROR_MMHG:g} mmHg of the gauge",
    "zero": f"offset within {LARGEST_ZERO_OFFSET_MMHG:g}, noise at most {NOISE_MMHG:g} mmHg",
    "calibrate": f"gain {GAIN_RANGE[0]} to {GAIN_RANGE[1]}, then within {MANOMETER_ERROR_MMHG:g} mmHg",
    "pulse-gain": f"within {PULSE_GAIN_ERROR:.0%} of 1",
    "leak": f"at most {LEAK_MMHG_MIN:g} mmHg/min",
    "overpressure": f"trips within {TRIP_OVERSHOOT_MMHG:g} mmHg of the limit, and vents",
    "exhaust": f"at most {EXHAUST_S:g} s",
    "linearity": f"rate within {RATE_ERROR:.0%} and straight within {STRAIGHT_MMHG:g} mmHg "
    f"(fixed valve: {FIXED_RATE_MMHG_S[0]:g} to {FIXED_RATE_MMHG_S[1]:g} mmHg/s, twice that on a wrist)",
    "outputs": "pump fills, valves hold, bleed bleeds, dump empties",
    "watchdog": f"venting starts within {WATCHDOG_SLACK_S:g} s of the watchdog's period",
    "pump-flow": f"200 mmHg within {LONGEST_FILL_S:g} s",
}


@dataclass
class Observation:
    passed: bool
    measured: str
    values: dict[str, float] = field(default_factory=dict)


class BenchProcedure:
    """Runs one test on one cuff. `finding` stays None if a fault or a stop ends it first."""

    def __init__(self, test: str, cuff: Cuff) -> None:
        self._test, self._cuff = test, cuff
        self._finding: Observation | None = None
        self._peak_mmhg = 0.0
        self.points_mmhg: list[tuple[float, float]] = []  # sensor and gauge

    def steps(self, control: ControlState) -> Steps[None]:
        self._control, self._pressure = control, control.pressure(self._cuff)
        self._offset_mmhg = (yield from (zero_by_hand if control.sensors.by_hand else zero)(control))[
            f"{self._cuff}_mmhg"
        ]
        self._finding = yield from getattr(self, "_" + self._test.replace("-", "_"))()

    def finding(self, fault: Notice | None, vented: bool) -> Observation:
        if self._test == "overpressure" and fault and fault.code == "overpressure":
            limit_mmhg, peak_mmhg = self._control.settings.safety.max_pressure_mmhg, self._peak_mmhg
            passed = vented and peak_mmhg <= min(limit_mmhg + TRIP_OVERSHOOT_MMHG, NEVER_PAST_MMHG)
            return Observation(passed, f"tripped, peak {peak_mmhg:.0f} mmHg", {"peak_mmhg": peak_mmhg})
        if fault or self._finding is None:
            return Observation(False, fault.message if fault else "not completed")
        return self._finding

    def note_peak(self) -> None:
        """Called on every block, since the peak comes after the supervisor has ended the procedure."""
        self._peak_mmhg = max(self._peak_mmhg, *self._pressure.block)

    def _inflate(self, target_mmhg: float, settle_s: float) -> Steps[None]:
        control = self._control
        if self._cuff == "arm":
            yield from charge_chamber(control, target_mmhg)
        control.enter(Phase.BENCH)
        pump = pump_by_hand if control.sensors.by_hand else fill
        yield from pump(control, self._cuff, min(target_mmhg, control.ceiling_mmhg))
        yield from self._hold(HELD, settle_s)

    def _hold(self, drive: CuffDrive, duration_s: float) -> Steps[float]:
        """Returns the pressure lost."""
        control, before_mmhg, started_s = self._control, self._pressure.mean(0.2), self._control.now_s
        while control.now_s - started_s < duration_s:
            control.progress = (control.now_s - started_s) / duration_s
            yield Outputs() if control.sensors.by_hand else control.drive(self._cuff, drive)
        return before_mmhg - self._pressure.mean(0.2)

    def _empty(self) -> Steps[float]:
        """Returns the time to 15 mmHg, or gives up well past the limit."""
        control, started_s, held_mmhg = self._control, self._control.now_s, self._pressure.mmhg
        if control.sensors.by_hand:
            for outputs in empty_by_hand(control, self._cuff):
                if self._pressure.mmhg > 0.9 * held_mmhg:
                    started_s = control.now_s  # the technician has not opened the valve yet
                yield outputs
        while self._pressure.mmhg >= VENTED_MMHG and control.now_s - started_s < 3 * EXHAUST_S:
            yield Outputs()
        return control.now_s - started_s

    def _bleed(self, duration_s: float) -> Steps[float]:
        """Returns the pressure lost."""
        control, before_mmhg, until_s = self._control, self._pressure.mean(0.2), self._control.now_s + duration_s
        bleeder = Bleeder(control, self._cuff, control.settings.protocol.deflation_mmhg_s)
        while control.now_s < until_s and self._pressure.mmhg > before_mmhg / 2:
            yield control.drive(self._cuff, bleeder.step())
        return before_mmhg - self._pressure.mean(0.2)

    def _compare_with_gauge(self) -> Steps[None]:
        """Vents after each point, so that a slow reading never meets the time limit."""
        control = self._control
        for point_mmhg in GAUGE_POINTS_MMHG:
            control.enter(Phase.BENCH)
            if point_mmhg:
                yield from self._inflate(point_mmhg, settle_s=STEADY_S)
            control.question, control.gauge_mmhg = f"What does the gauge read (about {point_mmhg:g} mmHg)?", None
            control.progress = point_mmhg / GAUGE_POINTS_MMHG[-1]
            while control.gauge_mmhg is None:
                yield control.outputs
            self.points_mmhg.append((round(self._pressure.mean(0.3), 2), control.gauge_mmhg))
            control.question = None
            yield from self._empty()
            yield from control.keep(Outputs(), STAT_REST_S + 0.5)  # a rig with its own time limit needs this rest

    def _zero(self) -> Steps[Observation]:
        yield from self._hold(VENTED, AVERAGE_S)
        offset_mmhg, noise_mmhg = self._offset_mmhg, pstdev(self._pressure.recent(AVERAGE_S))
        measured = f"offset {offset_mmhg:+.1f}, noise {noise_mmhg:.2f} mmHg"
        passed = noise_mmhg <= NOISE_MMHG and abs(offset_mmhg) <= LARGEST_ZERO_OFFSET_MMHG
        return Observation(passed, measured, {"offset_mmhg": offset_mmhg, "noise_mmhg": noise_mmhg})

    def _manometer(self) -> Steps[Observation]:
        yield from self._compare_with_gauge()
        error_mmhg = max((sensor - gauge for sensor, gauge in self.points_mmhg), key=abs)
        passed = abs(error_mmhg) <= MANOMETER_ERROR_MMHG
        return Observation(passed, f"largest error {error_mmhg:+.1f} mmHg", {"error_mmhg": error_mmhg})

    def _calibrate(self) -> Steps[Observation]:
        """Every run zeroes its sensors, so only the gain is fitted."""
        yield from self._compare_with_gauge()
        gain = linear_regression(*zip(*self.points_mmhg, strict=True), proportional=True).slope
        error_mmhg = max(abs(gain * sensor - gauge) for sensor, gauge in self.points_mmhg)
        passed = GAIN_RANGE[0] <= gain <= GAIN_RANGE[1] and error_mmhg <= MANOMETER_ERROR_MMHG
        measured = f"gain {gain:.4f}, then within {error_mmhg:.1f} mmHg"
        return Observation(passed, measured, {"gain": gain, "error_mmhg": error_mmhg})

    def _pulse_gain(self) -> Steps[Observation]:
        """Opens and shuts the bleed valve. Those changes of slope are too small to saturate the pulse channel."""
        control, pulse = self._control, self._control.pulse(self._cuff)
        yield from self._inflate(160.0, settle_s=4.0)
        rows = []
        for _ in range(3):
            for outputs in chain(self._bleed(4.0), self._hold(HELD, 2.0)):
                yield outputs
                rows.append((control.now_s, self._pressure.mmhg, pulse.mmhg))
        gain = _coupled_gain(*np.array(rows).T)
        return Observation(abs(gain - 1) <= PULSE_GAIN_ERROR, f"gain {gain:.2f}", {"gain": gain})

    def _leak(self) -> Steps[Observation]:
        yield from self._inflate(250.0, settle_s=STILL_S)
        lost_mmhg = yield from self._hold(HELD, 60.0)
        return Observation(lost_mmhg <= LEAK_MMHG_MIN, f"{lost_mmhg:.1f} mmHg/min", {"leak_mmhg_min": lost_mmhg})

    def _overpressure(self) -> Steps[Observation]:
        """Pumps past the limit. Only the supervisor can end this with a pass."""
        control = self._control
        yield from self._inflate(control.ceiling_mmhg, settle_s=0.5)
        pumper = Pumper(control, self._cuff, may_trip=True)
        control.target_mmhg = target_mmhg = control.settings.safety.max_pressure_mmhg + 2 * TRIP_OVERSHOOT_MMHG
        while not pumper.has_arrived:
            yield control.drive(self._cuff, pumper.step(target_mmhg, rate_mmhg_s=TRIP_OVERSHOOT_MMHG))
        return Observation(False, f"no trip at {self._pressure.mmhg:.0f} mmHg")

    def _exhaust(self) -> Steps[Observation]:
        yield from self._inflate(260.0, settle_s=1.0)
        from_mmhg, time_s = self._pressure.mmhg, (yield from self._empty())
        return Observation(time_s <= EXHAUST_S, f"{time_s:.1f} s from {from_mmhg:.0f} mmHg", {"exhaust_s": time_s})

    def _linearity(self) -> Steps[Observation]:
        control = self._control
        yield from self._inflate(180.0, settle_s=4.0)
        bleeder, top_mmhg = (
            Bleeder(control, self._cuff, control.settings.protocol.deflation_mmhg_s),
            self._pressure.mmhg,
        )
        curve: list[tuple[float, float]] = []
        while self._pressure.mmhg > top_mmhg / 3:
            control.progress = 1.5 * (1 - self._pressure.mmhg / top_mmhg)
            yield control.drive(self._cuff, bleeder.step())
            if self._pressure.mmhg < top_mmhg - 20:  # past the valve's opening
                curve.append((control.now_s, self._pressure.mmhg))
        slope, start_mmhg = linear_regression(*zip(*curve, strict=True))
        bow_mmhg = max(abs(start_mmhg + slope * time_s - mmhg) for time_s, mmhg in curve)
        straight = abs(-slope / bleeder.rate_mmhg_s - 1) <= RATE_ERROR and bow_mmhg <= STRAIGHT_MMHG
        # The wrist port's needle is chosen for the forearm cuff, which holds more air than the wrist's.
        slowest, fastest = FIXED_RATE_MMHG_S[0], FIXED_RATE_MMHG_S[1] * (1 if self._cuff == "arm" else 2)
        passed = straight if bleeder.proportional else slowest <= -slope <= fastest
        middle = sorted(curve, key=lambda point: abs(point[1] - 120))[: max(2, len(curve) // 5)]
        at_120_mmhg_s = -linear_regression(*zip(*middle, strict=True)).slope
        measured = f"{-slope:.2f} mmHg/s, straight within {bow_mmhg:.1f} mmHg"
        return Observation(
            passed, measured, {"rate_mmhg_s": -slope, "bow_mmhg": bow_mmhg, "rate_at_120_mmhg_s": at_120_mmhg_s}
        )

    def _pump_flow(self) -> Steps[Observation]:
        """No sensor measures flow, so this takes the cuff to be a usual one. It may be out by a factor of two."""
        control, meter = self._control, self._control.meters[self._cuff]
        yield from self._inflate(200.0, settle_s=0.5)
        pumped_s = meter.delivered_ml / control.air.port(self._cuff).pump_ml_s
        flow_ml_s = FORM_SCALE * control.cuffs[self._cuff].volume_ml(self._pressure.mmhg) / pumped_s
        measured = f"{pumped_s:.1f} s of pumping, about {flow_ml_s:.0f} mL/s"
        return Observation(pumped_s <= LONGEST_FILL_S, measured, {"fill_s": pumped_s, "flow_ml_s": flow_ml_s})

    def _outputs(self) -> Steps[Observation]:
        yield from self._inflate(100.0, settle_s=STEADY_S)
        held_mmhg = yield from self._hold(HELD, 2.0)
        bled_mmhg = yield from self._bleed(6.0)
        exhaust_s = yield from self._empty()
        checks = {"hold": abs(held_mmhg) < 2, "bleed": bled_mmhg - held_mmhg > 2, "dump": exhaust_s < EXHAUST_S}
        measured = ", ".join(["pump ok", *(f"{name} {'ok' if good else 'FAILED'}" for name, good in checks.items())])
        values = {"held_loss_mmhg": held_mmhg, "bled_mmhg": bled_mmhg, "exhaust_s": exhaust_s}
        return Observation(all(checks.values()), measured, values)

    def _watchdog(self) -> Steps[Observation]:
        control = self._control
        yield from self._inflate(100.0, settle_s=STEADY_S)
        held_mmhg, started_s = self._pressure.mmhg, control.now_s
        limit_s = control.settings.driver_table.get("watchdog_s", 1) + WATCHDOG_SLACK_S
        control.silent = True
        while self._pressure.mmhg > 0.95 * held_mmhg and control.now_s - started_s < 3 * limit_s:
            yield control.outputs
        waited_s = control.now_s - started_s
        outcome = "venting after" if self._pressure.mmhg <= 0.95 * held_mmhg else "still sealed after"
        return Observation(waited_s <= limit_s, f"{outcome} {waited_s:.2f} s", {"watchdog_s": waited_s})


def _coupled_gain(times_s: Floats, pressure_mmhg: Floats, pulse_mmhg: Floats) -> float:
    """Behind a first-order high-pass filter, pulse = gain x pressure - corner x the pulse's integral.

    The fit also has a constant and a drift, for the channels' offsets.
    """
    integral = (np.cumsum(pulse_mmhg) - pulse_mmhg / 2) * np.diff(times_s).mean()
    terms = np.column_stack([pressure_mmhg, integral, times_s, np.ones_like(times_s)])
    return float(np.linalg.lstsq(terms, pulse_mmhg)[0][0])
