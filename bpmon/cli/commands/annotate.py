"""`bpmon annotate`."""

import re

import click
import msgspec
from rich.console import Console

from bpmon.cli.options import checked_patient, json_option
from bpmon.cli.stored import open_store, tell, write_stdout
from bpmon.model.result import Reference
from bpmon.present.console import print_result

REFERENCE_RANGE_MMHG = (20, 300)


def _reference(text: str) -> Reference:
    match = re.fullmatch(r"\s*(\d+(?:[.,]\d+)?)\s*/\s*(\d+(?:[.,]\d+)?)\s*(?:mm ?hg\s*)?", text, re.IGNORECASE)
    if not match:
        raise click.BadParameter("give systolic/diastolic in mmHg, such as 120/80.")
    sbp, dbp = (float(number.replace(",", ".")) for number in match.groups())
    low, high = REFERENCE_RANGE_MMHG
    if not low <= dbp < sbp <= high:
        raise click.BadParameter(f"systolic must be above diastolic, and both from {low} to {high} mmHg.")
    return Reference(sbp=sbp, dbp=dbp)


@click.command()
@click.argument("measurement_id", metavar="ID")
@click.option("--note", metavar="TEXT", help="A note to add.")
@click.option("--reference", type=_reference, metavar="SYS/DIA", help="Another instrument's reading, such as 120/80.")
@click.option("--clear-reference", is_flag=True, help="Remove the reference reading.")
@click.option("--patient", type=checked_patient, metavar="TEXT", help="Move it to this patient; '' is none.")
@click.option("--void", metavar="REASON", help="Strike it out: it leaves trends, means and targets.")
@click.option("--unvoid", is_flag=True, help="Take a striking-out back.")
@json_option
def annotate(
    measurement_id: str,
    note: str | None,
    reference: Reference | None,
    clear_reference: bool,
    patient: str | None,
    void: str | None,
    unvoid: bool,
    as_json: bool,
) -> None:
    """Add a note or a reference reading to a measurement, or correct it.

    ID is an ID from `bpmon history`, the start of one, or `latest`. The result keeps what was changed, and when.
    """
    if void is not None and not void.strip():
        raise click.BadParameter("give the reason, such as 'cuff over a sleeve'.", param_hint="--void")
    if (void and unvoid) or (reference and clear_reference):
        raise click.UsageError("Give only one of --void and --unvoid, and of --reference and --clear-reference.")
    if not ((note and note.strip()) or reference or clear_reference or patient is not None or void or unvoid):
        raise click.UsageError("Give --note, --reference, --clear-reference, --patient, --void or --unvoid.")
    store = open_store()
    result = store.annotate(
        measurement_id, note, reference, patient=patient, void="" if unvoid else void, clear_reference=clear_reference
    )
    if patient and (hint := store.similar_hint(patient)):
        tell(hint)
    if as_json:
        write_stdout(msgspec.json.encode(result) + b"\n")
    else:
        print_result(Console(), result)
