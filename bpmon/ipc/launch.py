"""What an engine is started with."""

from typing import TYPE_CHECKING

from msgspec import Struct

from bpmon.config.schema import Settings
from bpmon.errors import BpmonError

if TYPE_CHECKING:
    from bpmon_drivers.sim import SimSpec


class Launch(Struct, frozen=True):
    settings: Settings
    sim: str | None = None
    fast: bool = False


def parse_sim(sim: str | None, fast: bool) -> "SimSpec | None":
    if sim is None:
        if fast:
            raise BpmonError("bad-usage", "--fast applies to the simulator only.", "Add --sim, or leave --fast out.")
        return None
    from bpmon_drivers.sim import parse_spec

    try:
        return parse_spec(sim)
    except ValueError as error:
        raise BpmonError("bad-sim", f"--sim: {error}", "") from error
