"""Why the engine stops a run or refuses a command."""

from bpmon.limits import OPERATOR_TIMEOUT_S
from bpmon.model.events import Notice

STOPPED = Notice("stopped", "Stopped by the operator.")
STOPPED_ELSEWHERE = Notice("stopped", "Stopped from another terminal.")
OPERATOR_LEFT = Notice("operator-lost", "The operator's program or connection closed, so the cuffs were vented.")
OPERATOR_SILENT = Notice(
    "operator-lost",
    f"The operator's terminal did not respond for {OPERATOR_TIMEOUT_S:g} s, so the cuffs were vented. Check the link.",
)
SHUT_DOWN = Notice("shut-down", "The engine was told to shut down, so the cuffs were vented.")
STAT_OVER = Notice("stat-over", "STAT mode has used its five minutes. Let the arm rest.")
BUSY = Notice("busy", "A measurement, cycle or test is under way. Wait for it, or stop it first.")
OTHER_PATIENT = Notice("busy", "A cycle is under way for another patient. Give its patient ID, or stop it first.")
NOT_RESTING = Notice("no-cycle", "An extra reading is taken during the rest of an interval cycle.")
NO_MEASUREMENT = Notice("bad-mark", "No measurement is under way. That mark was not taken.")
NO_QUESTION = Notice("no-question", "No bench test is waiting for the gauge's reading.")
NO_CYCLES_BY_HAND = Notice("no-pumps", "This rig has no pumps, so it cannot repeat by itself. Start each reading.")
NOT_IN_STEP_BY_HAND = Notice("no-pumps", "This mode lets two cuffs down in step, which needs pumps. Use mode dual.")
