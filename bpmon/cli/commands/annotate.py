"""`bpmon annotate`."""

import re

import click
import msgspec
from rich.console import Console

from bpmon.cli.options import json_option
from bpmon.cli.stored import open_store, write_stdout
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
@json_option
def annotate(measurement_id: str, note: str | None, reference: Reference | None, as_json: bool) -> None:
    """Add a note or a reference reading to a measurement.

    ID is an ID from `bpmon history`, the start of one, or `latest`. A new reference replaces the earlier one.
    """
    if reference is None and not (note and note.strip()):
        raise click.UsageError("Give --note, --reference or both.")
    result = open_store().annotate(measurement_id, note, reference)
    if as_json:
        write_stdout(msgspec.json.encode(result) + b"\n")
    else:
        print_result(Console(), result)
