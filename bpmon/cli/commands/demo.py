"""`bpmon` and `bpmon demo`: the full-screen monitor."""

import contextlib
import gc
import sys
from typing import TYPE_CHECKING

import click
from msgspec.structs import replace

from bpmon.cli.options import answer_options, fast_option, low_bandwidth_option, sim_option
from bpmon.config.loading import load_settings
from bpmon.errors import BpmonError
from bpmon.ipc import client
from bpmon.model.request import Answers
from bpmon.present.units import UNITS

if TYPE_CHECKING:
    from bpmon.ui.app import MonitorApp

DEMO_EXPECTED_DBP_MMHG = 80
DEMO_ARM_CM = 32


@click.command()
@sim_option
@fast_option
@click.option("--hand", is_flag=True, help="A rig without pumps, whose cuff a simulated hand pumps.")
@answer_options
@low_bandwidth_option
def demo(sim: str | None, fast: bool, hand: bool, answers: Answers, low_bandwidth: bool) -> None:
    """The monitor, on the simulator. Press s, then Enter, to measure."""
    answers = replace(
        answers, expected_dbp=answers.expected_dbp or DEMO_EXPECTED_DBP_MMHG, arm_cm=answers.arm_cm or DEMO_ARM_CM
    )
    open_monitor(answers, sim or "", fast, low_bandwidth, hand)


def open_monitor(answers: Answers, sim: str | None, fast: bool, low_bandwidth: bool, hand: bool = False) -> None:
    gc.disable()  # Start-up makes many objects and no garbage; searching them takes a tenth of its time.
    settings = load_settings()
    with contextlib.closing(client.connect(sim, fast, settings, hand)) as connection:
        require_terminal("Use `bpmon measure` in scripts, or `ssh -t` for a remote monitor.")
        # The engine starts while Textual loads.
        from bpmon.ui.app import MonitorApp
        from bpmon.ui.engine_link import EngineLink
        from bpmon.ui.live import Live
        from bpmon.ui.screens.monitor_screen import MonitorScreen

        # A demo that loses its simulator must not find a real rig in its place.
        with contextlib.closing(EngineLink(connection, client.attach if sim is None else lambda: None)) as link:
            live = Live(link, answers, UNITS[settings.display.unit], simulated=sim is not None)
            app = MonitorApp(lambda: MonitorScreen(live), settings, live, low_bandwidth)
            gc.freeze()
            gc.enable()
            run_screens(app)


def run_screens(app: "MonitorApp") -> None:
    app.run(mouse=app.settings.display.mouse)
    for farewell in app.farewells:
        click.echo(farewell)
    if app.return_code:
        sys.exit(app.return_code)


def require_terminal(remedy: str) -> None:
    if not (sys.stdin and sys.stdin.isatty() and sys.stdout and sys.stdout.isatty()):
        raise BpmonError("no-terminal", "This screen needs a terminal.", remedy)
