"""The first step of `bpmon setup`: which rig is plugged in, and what the config must say of it."""

import os
import sys
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import click
import msgspec

from bpmon.cli.board_questions import describe_board
from bpmon.config.schema import Settings
from bpmon.config.writing import Changes
from bpmon.errors import EngineError
from bpmon.text import printable
from bpmon_drivers.pico.framing import SensorPart
from bpmon_drivers.pico.pico_finding import FoundPico, survey_picos
from bpmon_drivers.pico.pico_table import VENDOR_ID, PicoTable
from bpmon_drivers.registry import built_in, built_in_names
from bpmon_drivers.rig import RigError
from bpmon_drivers.serial.sniffing import usb_ports


class Wishes(NamedTuple):
    """What the options say of the rig."""

    driver: str | None
    port: str | None
    baud: int | None
    hand: bool | None


class Candidate(NamedTuple):
    name: str
    changes: Callable[[], Changes]  # may ask questions


def find_rig(settings: Settings, wishes: Wishes) -> Changes:
    """Raises `RigError` or `BpmonError` with the remedy."""
    driver = wishes.driver or settings.rig["driver"]
    if driver not in built_in_names() and not wishes.port:
        return _choosing(driver)  # another package's driver finds its own rig
    if port := wishes.port or _configured_port(settings, driver):
        return _on_port(settings, wishes if wishes.port else wishes._replace(driver=driver), port)
    candidates, refusals = _candidates(settings, wishes)
    if not candidates and refusals:
        raise refusals[0]
    if not candidates:
        remedy = "Check its USB cable; some carry no data. Name a port with --port, or try `bpmon setup --sim`."
        raise EngineError("no-device", "No rig is plugged in.", remedy)
    for refusal in refusals:
        click.echo(f"Passed over: {printable(str(refusal))}")
    return _chosen(candidates).changes()


def _choosing(driver: str) -> Changes:
    return {"rig": {"driver": driver}}


def _configured_port(settings: Settings, driver: str) -> str | None:
    port: str | None = settings.drivers.get(driver, {}).get("port")
    return port if port and os.access(port, os.F_OK) else None


def _on_port(settings: Settings, wishes: Wishes, port: str) -> Changes:
    """Listens before it speaks, since only a Pico should be sent anything."""
    silence = None
    if wishes.driver != "pico":
        try:
            return describe_board(settings, port, wishes.baud)
        except RigError as error:
            if wishes.driver == "serial" or error.code != "no-data":
                raise
            silence = error
    found, refusals = survey_picos(port)
    if not found:
        raise silence if silence and refusals[0].code == "no-answer" else refusals[0]
    return _describe_pico(settings, found[0], wishes.hand, port)


def _candidates(settings: Settings, wishes: Wishes) -> tuple[list[Candidate], list[RigError]]:
    candidates: list[Candidate] = []
    picos, refusals = survey_picos() if wishes.driver in (None, "pico") else ([], [])
    for pico in picos:
        describe = partial(_describe_pico, settings, pico, wishes.hand, None)
        candidates.append(Candidate(f"A Pico rig, serial {pico.identity.serial}, on {pico.port}", describe))
    for driver in built_in_names():
        if (known := built_in(driver)) and known.plugged_in:
            name, is_plugged_in = known.plugged_in
            # One that is asked for by name is taken on trust, since opening it gives the precise remedy.
            if wishes.driver == driver or (wishes.driver is None and is_plugged_in()):
                candidates.append(Candidate(name, partial(_choosing, driver)))
    for port in usb_ports():
        if wishes.driver == "serial" or (wishes.driver is None and port.vendor_id != VENDOR_ID):
            listen = partial(_listen_if_allowed, settings, port.path, wishes)
            candidates.append(Candidate(f"A serial board, {port.description}, on {port.path}", listen))
    return candidates, refusals


def _chosen(candidates: list[Candidate]) -> Candidate:
    if len(candidates) == 1:
        click.echo(f"Found: {printable(candidates[0].name)}")
        return candidates[0]
    for number, candidate in enumerate(candidates, 1):
        click.echo(f"  {number}. {printable(candidate.name)}")
    if not sys.stdin.isatty():
        raise click.UsageError("More than one device could be the rig. Choose with --driver or --port.")
    choice: int = click.prompt("Which is the rig?", type=click.IntRange(1, len(candidates)), default=1)
    return candidates[choice - 1]


def _listen_if_allowed(settings: Settings, port: str, wishes: Wishes) -> Changes:
    """It could be a 3D printer in the middle of a print."""
    if wishes.driver is None and not sys.stdin.isatty():
        raise click.UsageError(f"Opening {port} may restart what is on it. If it is the rig, give it as --port.")
    if wishes.driver is None:
        click.confirm("Opening its port may restart it. Is it the rig?", default=True, abort=True)
    return describe_board(settings, port, wishes.baud)


def _describe_pico(settings: Settings, pico: FoundPico, hand: bool | None, port: str | None) -> Changes:
    known = msgspec.convert(settings.drivers.get("pico", {}), PicoTable)
    arm, wrist = (SensorPart(part) for part in pico.identity.parts)
    click.echo(f"Firmware {pico.identity.version}. Arm sensor: {arm.name.lower()}. Wrist sensor: {wrist.name.lower()}.")
    pumps = known.pumps if hand is None else not hand
    if hand is None and sys.stdin.isatty():
        pumps = click.confirm("Does it have pumps and valves? (No: hand bulbs.)", default=pumps)
    table = {"port": port, "serial": pico.identity.serial, "wrist": wrist != SensorPart.ABSENT, "pumps": pumps}
    return {"rig": {"driver": "pico"}, "drivers.pico": table}
