"""The supervisor: it sees every block of samples, and has the last word on the outputs in every mode."""

from bpmon.config.schema import SafetySettings
from bpmon.control.safety.faults import Fault, FaultError
from bpmon.control.sensors import Sensors
from bpmon.limits import EXHAUST_S, MAX_PRESSURE_MMHG, MAX_PRESSURISED_S, VENTED_MMHG
from bpmon.model.bench_tests import CUFFS
from bpmon_drivers.rig import Outputs

EXHAUST_ALLOWANCE_S = EXHAUST_S + 2  # the cuffs must be empty, not only venting, by the time limit
LONGEST_GAP_S = 0.5
BLIND_PUMPING_S = 0.08
LONGEST_STALL_S = 0.6


class Supervisor:
    def __init__(self, settings: SafetySettings, on_person: bool) -> None:
        self._limit_mmhg = min(settings.max_pressure_mmhg, MAX_PRESSURE_MMHG)
        self._limit_s = min(settings.max_pressurised_s, MAX_PRESSURISED_S) - EXHAUST_ALLOWANCE_S
        self._on_person = on_person
        self._elapsed_s = 0.0
        self._gap_s = 0.0
        self._stall_s = 0.0

    def check(self, sensors: Sensors, outputs: Outputs) -> None:
        """Raises `FaultError` when the run must end."""
        self.note_samples()
        for cuff in CUFFS:
            if f"{cuff}_mmhg" in sensors.saturated:
                raise FaultError(Fault.SATURATED, cuff)
            if max(sensors[f"{cuff}_mmhg"].block) >= self._limit_mmhg and sensors.zeroed:
                raise FaultError(Fault.OVERPRESSURE, cuff)
        self._gap_s = self._gap_s + sensors.lost_count / sensors.rate_hz if sensors.lost_count else 0.0
        if self._gap_s > LONGEST_GAP_S:
            raise FaultError(Fault.SAMPLES_LOST)
        # On a person the clock runs from the start whatever the sensors say. A rigid form needs no rest.
        resting = not self._on_person and outputs == Outputs() and sensors.highest_cuff_mmhg < VENTED_MMHG
        self._elapsed_s = 0.0 if resting else self._elapsed_s + sensors.block_s
        if self._elapsed_s >= self._limit_s:
            raise FaultError(Fault.TIME_LIMIT)

    def note_samples(self) -> None:
        self._stall_s = 0.0

    def check_silence(self, waited_s: float) -> None:
        """The rig sent nothing for `waited_s`."""
        self._stall_s += waited_s
        if self._stall_s > LONGEST_STALL_S:
            raise FaultError(Fault.STREAM_STALL)

    def permit(self, outputs: Outputs) -> Outputs:
        """No air goes in unless the pressures are fresh."""
        if self._gap_s == 0 and self._stall_s < BLIND_PUMPING_S:
            return outputs
        arm, wrist = outputs.arm._replace(pump=False), outputs.wrist._replace(pump=False)
        return outputs._replace(arm=arm, wrist=wrist, chamber_release=False)
