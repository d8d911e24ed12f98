"""What each mode does with the cuffs. A new mode is one more entry here."""

from collections.abc import Collection
from typing import Literal, NamedTuple

from bpmon.model.bench_tests import Cuff
from bpmon.model.events import Notice
from bpmon.model.request import Mode

_DISTAL_SENSORS = ("wrist_mmhg", "finger_mmhg", "distal")


class ModeProtocol(NamedTuple):
    # What the cuff on the wrist port does: listens for the pulse, follows the arm cuff just below it, or stays empty.
    second_role: Literal["listens", "follows", "unused"]
    second_cuff: Literal["wrist", "forearm"] = "wrist"
    sweeps: bool = True  # the arm cuff is inflated and let down; if not, only the wrist's waveform is recorded
    ends_at_flow: bool = False  # the deflation is over once the pulse returns, and is tried again if it does not
    needs_one_of: tuple[str, ...] = ()  # channels; with none given, the mode works with the arm cuff alone

    @property
    def needed(self) -> tuple[Cuff, ...]:
        """The cuffs without which a run that has begun is pointless."""
        return ("arm",) if self.sweeps else ("wrist",)

    def refusal(self, channels: Collection[str]) -> Notice | None:
        """Why a rig with these channels cannot run this mode."""
        if not self.needs_one_of or set(self.needs_one_of) & set(channels):
            return None
        message = f"This mode needs a {self.second_cuff} cuff, and this rig has no second cuff. Use mode arm."
        return Notice("no-second-cuff", message)


PROTOCOLS: dict[Mode, ModeProtocol] = {
    "dual": ModeProtocol("listens"),
    "arm": ModeProtocol("unused"),
    "forearm": ModeProtocol("follows", second_cuff="forearm", needs_one_of=("wrist_mmhg",)),
    "systolic": ModeProtocol("listens", ends_at_flow=True, needs_one_of=_DISTAL_SENSORS),
    "waveform": ModeProtocol("listens", sweeps=False, needs_one_of=("wrist_mmhg",)),
}
