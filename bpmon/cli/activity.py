"""The engine's state in words."""

from bpmon.ipc.messages import State
from bpmon.present.states import PHASES, countdown


def describe_activity(state: State) -> str:
    if state.cycle and state.cycle.next_in_s:
        return f"Next reading in {countdown(state.cycle.next_in_s)}"
    return PHASES.get(state.phase, state.phase)
