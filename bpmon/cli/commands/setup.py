"""`bpmon setup`."""

import os
import sys

import click
from msgspec.structs import replace

from bpmon.cli.commands.bench import attend_test, show_outcome
from bpmon.cli.operator_console import OperatorConsole
from bpmon.cli.options import fast_option, sim_option
from bpmon.cli.rig_finding import Wishes, find_rig
from bpmon.cli.setup_advice import STEPS, SetupStep, needle_advice, remedy_for
from bpmon.config.loading import default_settings, load_settings
from bpmon.config.paths import config_path
from bpmon.config.schema import Settings
from bpmon.config.writing import as_toml, update_config
from bpmon.errors import EngineError, Exit
from bpmon.ipc.client import attach, connect, require_rig
from bpmon.ipc.launch import parse_sim
from bpmon.ipc.messages import Bench
from bpmon.model.bench_tests import BENCH_TESTS, CUFFS, RIGID_FORM_QUESTION, BenchOutcome, Cuff
from bpmon.text import printable
from bpmon_drivers.air import AirSide
from bpmon_drivers.registry import driver_names
from bpmon_drivers.rig import RigError


@click.command()
@click.option("--driver", type=click.Choice(driver_names()), help="Look only for this kind of rig.")
@click.option("--port", metavar="PATH", help="The rig's serial port.")
@click.option("--baud", type=click.IntRange(1200, 4_000_000), help="A serial board's baud rate, if it is unusual.")
@click.option("--hand/--pumps", default=None, help="Whether a Pico's cuffs are pumped by hand.")
@click.option("--on-rigid-form", is_flag=True, help="Confirm that the cuffs are on rigid forms, not on a person.")
@sim_option
@fast_option
def setup(on_rigid_form: bool, sim: str | None, fast: bool, **wished: str | int | bool | None) -> None:
    """Find the rig, write the config, and prove each cuff on a rigid form. With --sim, rehearse it.

    Exits 0 when the rig is ready, 1 when it only lacks a calibration, 3 when a test fails and 130 when stopped.
    """
    parse_sim(sim, fast)
    wishes = Wishes(**wished)  # type: ignore[arg-type]
    settings = load_settings() if os.path.lexists(config_path()) else default_settings()
    _heading("The rig")
    settings = _configure(settings, wishes) if sim is None else _rehearsed(settings, wishes)
    with connect(sim, fast, settings, follows_config=False) as connection:
        operator = OperatorConsole(connection)
        require_rig(operator.state)
        rig = operator.state.rig
        click.echo(printable(f"{rig.model}, serial {rig.serial}, answers."))
        proof = _Proof(operator, settings.air, on_rigid_form or rig.simulated)
        for cuff in CUFFS:
            if not proof.test_cuff(cuff):
                break
    click.get_current_context().exit(proof.conclude())


def _configure(settings: Settings, wishes: Wishes) -> Settings:
    running = attach()
    if running:
        with running:
            if running.first_state().rig.connected and not any(wishes):
                click.echo("A running bpmon holds it, so the config stays as it is.")
                return settings
    try:
        changes = find_rig(settings, wishes)
    except RigError as error:
        raise EngineError(error.code, error.message, error.remedy) from error
    path = config_path()
    if update_config(path, changes):
        click.echo(f"Set in {printable(str(path))}:")
        click.echo("".join(f"  {printable(line)}\n" for line in as_toml(changes).splitlines() if line), nl=False)
    else:
        click.echo(f"{printable(str(path))} says so already.")
    if running:
        message = "A running bpmon has not opened this rig yet."
        raise EngineError("engine-running", message, "Close or restart it, and run `bpmon setup` again.")
    return load_settings()


def _rehearsed(settings: Settings, wishes: Wishes) -> Settings:
    click.echo("This is a rehearsal on the simulator, so the config stays as it is.")
    drivers = dict(settings.drivers)
    if wishes.hand is not None:
        drivers["pico"] = {**drivers.get("pico", {}), "pumps": not wishes.hand}
    return replace(settings, rig={**settings.rig, "driver": wishes.driver or settings.rig["driver"]}, drivers=drivers)


class _Proof:
    def __init__(self, operator: OperatorConsole, air: AirSide, on_rigid_form: bool) -> None:
        self._operator, self._air, self._on_rigid_form = operator, air, on_rigid_form
        self._rig, self._can_ask = operator.state.rig, sys.stdin.isatty() and sys.stderr.isatty()
        self._failed: list[str] = []
        self._uncalibrated: list[Cuff] = []

    def test_cuff(self, cuff: Cuff) -> bool:
        """False if no more may be tested."""
        steps = [step for step in STEPS if self._rig.pumps or BENCH_TESTS[step.test].by_hand]
        for number, step in enumerate(steps, 1):
            heading = f"{cuff.capitalize()} cuff, {number} of {len(steps)}: {step.title}"
            try:
                passed = self._take(step, cuff, heading)
            except EngineError as error:
                if error.code == "no-wrist-cuff":
                    return False
                raise
            if not passed:
                self._failed.append(f"{step.title.lower()} ({cuff})")
                if step.vital:
                    return False
        return True

    def conclude(self) -> Exit:
        mark = " (SIMULATED)" * self._rig.simulated
        if self._failed:
            _verdict(f"NOT READY{mark}. To mend: {', '.join(self._failed)}.", "red")
            click.echo("Do not use it on a person. Run `bpmon setup` again once it is mended.")
            return Exit.FAULT
        if self._uncalibrated:
            _verdict(f"NOT CALIBRATED{mark}: {', '.join(self._uncalibrated)}. Every other test passed.", "yellow")
            click.echo("With a reference gauge, run `bpmon bench calibrate` (and again with --cuff wrist).")
            return Exit.NO_READING
        _verdict(f"Ready{mark}: every test passed.", "green")
        click.echo("Finish the first-rig checklist on this rig's page in docs/. Then run `bpmon` to measure.")
        return Exit.OK

    def _take(self, step: SetupStep, cuff: Cuff, heading: str) -> bool:
        test = BENCH_TESTS[step.test]
        if test.pressurises:
            _heading(heading)
            click.echo(f"{test.summary}.")
            self._confirm_rigid_form()
        if test.needs_gauge and not self._has_gauge():
            self._uncalibrated.append(cuff)
            return True
        while True:
            outcome = self._run(step, cuff)
            if not test.pressurises:
                _heading(heading)  # only its outcome shows that the rig has this cuff
            show_outcome(outcome, as_json=False)
            passed, needle = outcome.verdict == "pass", not self._air.port(cuff).proportional and needle_advice(outcome)
            if passed and not needle:
                return True
            click.echo(f"{'':8}{'Better' if passed else 'Fix'}: {needle or remedy_for(step, outcome)}")
            if self._rig.simulated or not (self._can_ask and click.confirm("Test it again?", default=False)):
                return passed

    def _run(self, step: SetupStep, cuff: Cuff) -> BenchOutcome:
        with self._operator.attending():
            outcome = attend_test(self._operator, Bench(step.test, cuff, self._on_rigid_form))
        if outcome is None or outcome.verdict == "stopped" or self._operator.stopped:
            click.echo("Stopped. The rig is not proven." + " Open the valve." * (not self._rig.pumps))
            raise click.Abort
        return outcome

    def _confirm_rigid_form(self) -> None:
        if self._on_rigid_form:
            return
        if not self._can_ask:
            raise click.UsageError("The rest fills the cuffs. Put them on rigid forms, and give --on-rigid-form.")
        click.echo("Wrap each cuff snugly round a pipe or a bottle as thick as the limb that it is for.")
        self._on_rigid_form = click.confirm(RIGID_FORM_QUESTION, abort=True)

    def _has_gauge(self) -> bool:
        question = "Is a reference gauge joined to this cuff's hose with a tee?"
        return self._rig.simulated or (self._can_ask and click.confirm(question, default=True))


def _heading(text: str) -> None:
    click.secho(f"\n{text}", bold=True)


def _verdict(text: str, colour: str) -> None:
    click.secho(f"\n{text}", fg=colour, bold=True)
