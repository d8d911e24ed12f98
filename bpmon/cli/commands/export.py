"""`bpmon export`."""

import os
import sys
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import get_args

import click

from bpmon.cli.recording_options import hint_options, load_recording, recording_path
from bpmon.cli.stored import filter_options, open_store, tell, write_stdout
from bpmon.config.loading import load_settings
from bpmon.formats.export.fhir import BundleType
from bpmon.formats.read.hints import Hints
from bpmon.present.units import MMHG, configured_unit
from bpmon.store import exports
from bpmon.store.anonymous import MANIFEST, export_anonymous
from bpmon.store.exports import SUFFIXES, ExportOptions, Format
from bpmon.store.store import Selection, Store

TEXT_FORMATS = ("csv", "fhir")
STDOUT = Path("-")


@click.command()
@click.argument("source", metavar="[ID-or-FILE]", required=False)
@click.option(
    "--format",
    "chosen",
    type=click.Choice(list(SUFFIXES), case_sensitive=False),
    help="By default, what the output's suffix says (.json is fhir), or else csv.",
)
@click.option("-o", "--output", type=Path, metavar="PATH", help="A file or a folder; - is standard output.")
@click.option("--force", is_flag=True, help="Replace a file that exists.")
@click.option("--bundle", type=click.Choice(get_args(BundleType)), help="FHIR: a server takes only a transaction.")
@click.option("--anonymous", is_flag=True, help="Recordings and a manifest to share for research, in a new folder.")
@filter_options
@hint_options
def export(
    source: str | None,
    chosen: Format | None,
    output: Path | None,
    force: bool,
    bundle: BundleType | None,
    anonymous: bool,
    patient: str | None,
    since: date | None,
    until: date | None,
    hints: Hints,
) -> None:
    """Results, recordings and reports for other programs.

    \b
    bpmon export --patient P7 -o results.csv   results, one a row
    bpmon export --patient P7 -o p7.pdf        the patient's report
    bpmon export --since today -o today.json   readings as a FHIR R4 bundle
    bpmon export latest -o recording.edf       a recording, as EDF+ or CSV
    bpmon export latest -o report.pdf          a one-page report, PDF or PNG
    bpmon export --anonymous -o study          recordings without names or dates

    ID is an ID from `bpmon history`, the start of one, or `latest`. Without -o, CSV and FHIR go to standard output
    and the others to a file here, named after the ID.
    """
    store, selection = open_store(), Selection(patient, since, until)
    if source is not None and selection != Selection():
        raise click.UsageError("--patient, --since and --until choose among all results. Leave them out, or the ID.")
    if patient and (hint := store.similar_hint(patient)):
        tell(hint)
    if anonymous:
        _share(store, source, selection, chosen or "edf", output)
        return
    kind = chosen or ("fhir" if bundle else _format_of(output))
    if source is None and (kind == "edf" or (kind not in TEXT_FORMATS and not patient)):
        also = "" if kind == "edf" else " For a patient's report, give --patient."
        raise click.UsageError(f"Give a measurement's ID from `bpmon history`, or `latest`.{also}")
    options = _options(kind, bundle, force)
    printing, target = output == STDOUT or (output is None and kind in TEXT_FORMATS), output or Path()
    if source is not None and recording_path(source):
        data = _encode_file(source, hints, kind, options)
        if printing:
            _print([data], kind)
        else:
            tell(f"Wrote {exports.save([data], target, Path(source).stem + SUFFIXES[kind], force)}")
    elif printing and source is not None:
        _print([exports.encode_measurement(store, store.resolve(source), kind, options)], kind)
    elif printing:
        _print(exports.encode_selection(store, selection, kind, options), kind)
    elif source is not None:
        tell(f"Wrote {exports.export_measurement(store, source, kind, target, options)}")
    else:
        tell(f"Wrote {exports.export_selection(store, selection, kind, target, options)}")


def _format_of(output: Path | None) -> Format:
    if output is None or not output.suffix or os.path.isdir(output):  # noqa: PTH112 (Path.is_dir can raise)
        return "csv"
    for kind, suffix in SUFFIXES.items():
        if output.suffix.lower() in (suffix, f".{kind}"):
            return kind
    raise click.UsageError(f"The suffix {output.suffix!r} names no format. Add --format {'|'.join(SUFFIXES)}.")


def _options(kind: Format, bundle: BundleType | None, force: bool) -> ExportOptions:
    if bundle and kind != "fhir":
        raise click.UsageError("--bundle is for FHIR. Leave it out, or --format.")
    system = load_settings().export.identifier_system if kind == "fhir" else ""
    if bundle == "transaction" and not system:
        tell("export.identifier_system is not set, so a server will know these patient IDs as this computer's own.")
    unit = configured_unit() if kind in ("png", "pdf") else MMHG
    return ExportOptions(unit, bundle or "collection", system, tell, force)


def _share(store: Store, source: str | None, selection: Selection, kind: Format, folder: Path | None) -> None:
    if folder in (None, STDOUT) or kind not in ("edf", "csv") or (source and recording_path(source)):
        raise click.UsageError("--anonymous writes stored recordings, as EDF or CSV, into the folder that -o names.")
    assert folder
    ids = [store.resolve(source)] if source else (row.id for row in store.each_row(selection))
    count = export_anonymous(store, ids, kind, folder.expanduser(), tell)
    tell(f"Wrote {folder / MANIFEST}. Recordings: {count}.")


def _encode_file(path: str, hints: Hints, kind: Format, options: ExportOptions) -> bytes:
    recording = load_recording(path, hints)
    if kind in ("csv", "edf"):
        return exports.encode_recording(recording, kind)
    from bpmon.analysis.pipeline import analyze

    return exports.encode_one(Path(path).stem, analyze(recording, load_settings().analysis), recording, kind, options)


def _print(chunks: Iterable[bytes], kind: Format) -> None:
    if kind not in TEXT_FORMATS and sys.stdout.isatty():
        raise click.UsageError(f"{kind.upper()} is not text. Give -o a file, or redirect the output.")
    for chunk in chunks:
        write_stdout(chunk)
