"""The supervisor: it sees every block of samples, and has the last word on the outputs in every mode."""

from bpmon.config.schema import SafetySettings
from bpmon.control.channels import Sensors
from bpmon.control.safety.faults import Fault, FaultError
from bpmon.limits import EXHAUST_S, MAX_PRESSURE_MMHG, MAX_PRESSURISED_S, VENTED_MMHG
from bpmon.model.bench_tests import Cuff
from bpmon_drivers.rig import Outputs

EXHAUST_ALLOWANCE_S = EXHAUST_S + 2  # the cuffs must be empty, not only venting, by the time limit
LATE_BLOCK_S = 0.05  # a block that is overdue by this much stops the pumps
LONGEST_BLOCK_S = 0.1
LONGEST_BLIND_S = 0.5  # of lost samples, or of none at all
LONGEST_BLIND_BY_HAND_S = 1.8  # no pump can run on, and boards print in bursts


class Supervisor:
    """On a rig without pumps, ending the run would vent nothing. So there too much pressure only sets `over_limit`."""

    def __init__(self, settings: SafetySettings, on_person: bool, has_pumps: bool) -> None:
        self._limit_mmhg = min(settings.max_pressure_mmhg, MAX_PRESSURE_MMHG)
        self._limit_s = min(settings.max_pressurised_s, MAX_PRESSURISED_S) - EXHAUST_ALLOWANCE_S
        self._on_person, self._has_pumps = on_person, has_pumps
        self._longest_blind_s = LONGEST_BLIND_S if has_pumps else LONGEST_BLIND_BY_HAND_S
        self.over_limit: Cuff | None = None
        self._elapsed_s = self._block_s = self._gap_s = self._stall_s = 0.0
        self._began_clock_s: float | None = None

    def check(self, sensors: Sensors, outputs: Outputs, clock_s: float) -> None:
        """Raises `FaultError` when the run must end. `clock_s` is a monotonic time that does not come from the rig."""
        self._block_s = min(sensors.block_s, LONGEST_BLOCK_S)
        self.note_samples()
        self._check_pressures(sensors)
        self._gap_s = self._gap_s + sensors.lost_count / sensors.rate_hz if sensors.lost_count else 0.0
        if self._gap_s > self._longest_blind_s:
            raise FaultError(Fault.SAMPLES_LOST)
        self._check_time(sensors, outputs, clock_s)

    def note_samples(self) -> None:
        self._stall_s = 0.0

    def check_silence(self, waited_s: float) -> None:
        """The rig sent nothing for `waited_s`."""
        self._stall_s += waited_s
        if self._stall_s > self._block_s + self._longest_blind_s:
            raise FaultError(Fault.STREAM_STALL)

    def permit(self, outputs: Outputs) -> Outputs:
        """No air goes in unless the pressures are fresh."""
        fresh = self._gap_s == 0 and self._stall_s < self._block_s + LATE_BLOCK_S
        return outputs if fresh else outputs.without_air()

    def _check_pressures(self, sensors: Sensors) -> None:
        self.over_limit = None
        for cuff in sensors.cuffs:
            if f"{cuff}_mmhg" in sensors.saturated:
                raise FaultError(Fault.SATURATED, cuff)
            if max(sensors[f"{cuff}_mmhg"].block) >= self._limit_mmhg and sensors.zeroed:
                if self._has_pumps:
                    raise FaultError(Fault.OVERPRESSURE, cuff)
                self.over_limit = cuff

    def _check_time(self, sensors: Sensors, outputs: Outputs, clock_s: float) -> None:
        empty = outputs == Outputs() and sensors.highest_cuff_mmhg < VENTED_MMHG
        # On a person, a pump's time counts from the start whatever the sensors say. A rigid form needs no rest.
        waiting = (empty and not self._on_person) or (not self._has_pumps and empty and not self._elapsed_s)
        self._elapsed_s = 0.0 if waiting else self._elapsed_s + sensors.block_s
        if waiting or self._began_clock_s is None:
            self._began_clock_s = clock_s
        # The clock is a backstop for a rig that samples more slowly than it says.
        if max(self._elapsed_s, clock_s - self._began_clock_s) >= self._limit_s:
            raise FaultError(Fault.TIME_LIMIT)
