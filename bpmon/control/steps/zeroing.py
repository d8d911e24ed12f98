"""Takes the vented sensors' readings as zero."""

from bpmon.control.control_state import ControlState, Steps
from bpmon.control.safety.faults import Fault, FaultError
from bpmon.limits import LARGEST_ZERO_OFFSET_MMHG
from bpmon.model.events import Phase
from bpmon_drivers.rig import Outputs

AVERAGE_S = 0.8
PATIENCE_S = 6.0
STEADY_MMHG_S = 0.4


def zero(control: ControlState) -> Steps[dict[str, float]]:
    """Waits for a cuff that is still emptying. Returns the offsets."""
    control.enter(Phase.ZERO)
    while True:
        control.progress = control.now_s / AVERAGE_S
        yield Outputs()
        if control.now_s < AVERAGE_S:
            continue
        unsettled = [
            cuff
            for cuff in control.sensors.cuffs
            if abs(control.pressure(cuff).mean(AVERAGE_S)) > LARGEST_ZERO_OFFSET_MMHG
            or abs(control.pressure(cuff).fall_mmhg_s(AVERAGE_S)) > STEADY_MMHG_S
        ]
        if not unsettled:
            break
        if control.now_s > PATIENCE_S:
            cuff = unsettled[0]
            mmhg = control.pressure(cuff).mean(AVERAGE_S)
            advice = f"If it is empty, its sensor reads {mmhg:+.0f} mmHg. {control.settings.zero_advice(cuff, mmhg)}"
            raise FaultError(Fault.NOT_EMPTY, cuff, advice)
    offsets_mmhg = {f"{cuff}_mmhg": control.pressure(cuff).mean(AVERAGE_S) for cuff in control.sensors.cuffs}
    control.sensors.zero(offsets_mmhg)
    return offsets_mmhg
