"""`bpmon erase`."""

import sys

import click

from bpmon.cli.options import checked_patient
from bpmon.cli.running_engine import ask_engine
from bpmon.cli.stored import open_store, tell
from bpmon.engine.reasons import BUSY
from bpmon.errors import EngineError
from bpmon.ipc.messages import NewPatient
from bpmon.store.erasure import being_measured, erase_patient
from bpmon.store.ids import patient_key
from bpmon.store.store import Selection
from bpmon.text import printable


@click.command()
@click.option("--patient", type=checked_patient, required=True, metavar="TEXT", help="The patient's ID.")
@click.option("--yes", is_flag=True, help="Do not ask first.")
def erase(patient: str, yes: bool) -> None:
    """Remove a patient's measurements, and their ID from every other file in the data folder.

    This cannot be undone. Backups, exports and what was forwarded are not reached.
    """
    if not patient:
        raise click.BadParameter("give the patient's ID.", param_hint="--patient")
    store = open_store()
    if not yes:
        count = sum(1 for _ in store.each_row(Selection(patient)))
        what = f"{printable(patient)} and their measurements ({count})"
        if not sys.stdin.isatty():
            raise click.UsageError(f"This would erase {what} for good. Add --yes to do it.")
        click.confirm(f"Erase {what} for good?", abort=True)
    _have_engine_forget(patient)
    erased = erase_patient(store, patient)
    if erased.measurements or erased.mentions:
        tell(f"Erased. Measurements: {erased.measurements}. Other mentions: {erased.mentions}.", err=False)
        tell("Backups, exports and what was forwarded still hold this patient.", err=False)
    else:
        tell("Nothing stored names this patient.", err=False)
    if hint := store.similar_hint(patient):
        tell(f"{hint} They were kept.")
    for path in erased.foreign:
        tell(f"Kept {path}, which is not part of the store. It may name the patient: check it.")


def _have_engine_forget(patient: str) -> None:
    """Or else it would write the ID again, with its next alarm."""
    try:
        request = ask_engine(None).request
        if request and patient_key(request.patient) == patient_key(patient):
            ask_engine(NewPatient())
    except EngineError as error:
        if error.code == BUSY.code:
            raise being_measured() from error
        if error.code != "no-service":
            raise
