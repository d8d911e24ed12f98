"""What an engine is started with."""

from typing import TYPE_CHECKING

from msgspec import Struct
from msgspec.structs import replace

from bpmon.config.loading import default_settings
from bpmon.config.schema import Settings
from bpmon.errors import BpmonError
from bpmon_drivers.registry import built_in

if TYPE_CHECKING:
    from bpmon_drivers.sim import SimSpec


class Launch(Struct, frozen=True):
    settings: Settings
    sim: str | None = None
    fast: bool = False
    hand: bool = False  # simulate a cuff that is pumped by hand, whatever the config's driver
    follows_config: bool = False  # read the config again before each run

    def settled(self) -> "Launch":
        """Checked, and with the default driver in place of one that `sim` cannot simulate. Raises `BpmonError`."""
        parse_sim(self.sim, self.fast)
        if self.hand:
            rig, drivers = {**self.settings.rig, "driver": "serial"}, {**self.settings.drivers, "serial": {}}
            return replace(self, settings=replace(self.settings, rig=rig, drivers=drivers))
        if self.sim is None:
            _ = self.settings.driver
        elif not getattr(built_in(self.settings.rig["driver"]), "simulate", None):
            rig = {**self.settings.rig, "driver": default_settings().rig["driver"]}
            return replace(self, settings=replace(self.settings, rig=rig))
        return self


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
