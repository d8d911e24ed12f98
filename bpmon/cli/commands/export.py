"""`bpmon export`."""

import codecs
import importlib.util
import os
import sys
from datetime import date
from pathlib import Path

import click

from bpmon.cli.recording_options import hint_options, load_recording, recording_path
from bpmon.cli.stored import filter_options, open_store, results_of, write_stdout
from bpmon.errors import BpmonError, Exit
from bpmon.files import write_atomically
from bpmon.formats.export import fhir
from bpmon.formats.native import own_csv
from bpmon.formats.read.hints import Hints
from bpmon.model.recording import Recording
from bpmon.model.result import Result
from bpmon.store.ids import time_of
from bpmon.store.store import Row, Store
from bpmon.text import printable

SUFFIXES = {"csv": ".csv", "edf": ".edf", "fhir": ".json", "png": ".png", "pdf": ".pdf"}
TEXT_FORMATS = ("csv", "fhir")
STDOUT = Path("-")


class NoReadingError(BpmonError):
    exit_status = Exit.NO_READING


class _Stored:
    def __init__(self, store: Store, measurement_id: str) -> None:
        self._store = store
        self.name = store.resolve(measurement_id)
        self.started = time_of(self.name)

    def recording(self) -> Recording:
        return self._store.recording(self.name)

    def result(self) -> Result:
        return self._store.load(self.name)


class _File:
    started = None

    def __init__(self, path: str, hints: Hints) -> None:
        self._recording = load_recording(path, hints)
        self.name = Path(path).stem

    def recording(self) -> Recording:
        return self._recording

    def result(self) -> Result:
        from bpmon.analysis.pipeline import analyze
        from bpmon.config.loading import load_settings

        return analyze(self._recording, load_settings().analysis)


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
@filter_options
@hint_options
def export(
    source: str | None,
    chosen: str | None,
    output: Path | None,
    force: bool,
    patient: str | None,
    since: date | None,
    until: date | None,
    hints: Hints,
) -> None:
    """Results, recordings and reports for other programs.

    \b
    bpmon export --patient P7 -o results.csv   results, one a row
    bpmon export --since today -o today.json   readings as a FHIR R4 bundle
    bpmon export latest -o recording.edf       a recording, as EDF+ or CSV
    bpmon export latest -o report.pdf          a one-page report, PDF or PNG

    ID is an ID from `bpmon history`, the start of one, or `latest`. Without -o, CSV and FHIR go to standard output
    and the others to a file here, named after the ID.
    """
    kind = chosen or _format_of(output)
    store = open_store()
    if source is None:
        name, data = "results", _encode_results(store, store.rows(patient, since, until), kind)
    elif (patient, since, until) != (None, None, None):
        raise click.UsageError("--patient, --since and --until choose among all results. Leave them out, or the ID.")
    else:
        one = _File(source, hints) if recording_path(source) else _Stored(store, source)
        name, data = one.name, _encode_one(one, kind)
    if output == STDOUT or (output is None and kind in TEXT_FORMATS):
        _print(data, kind)
    else:
        # Excel takes UTF-8 for a local code page unless it starts with a byte order mark.
        mark = codecs.BOM_UTF8 if source is None and kind == "csv" and not data.isascii() else b""
        _save(mark + data, output or Path(), name + SUFFIXES[kind], force)


def _format_of(output: Path | None) -> str:
    if output is None or not output.suffix or os.path.isdir(output):  # noqa: PTH112 (Path.is_dir can raise)
        return "csv"
    for kind, suffix in SUFFIXES.items():
        if output.suffix.lower() in (suffix, f".{kind}"):
            return kind
    raise click.UsageError(f"The suffix {output.suffix!r} names no format. Add --format {'|'.join(SUFFIXES)}.")


def _encode_results(store: Store, rows: list[Row], kind: str) -> bytes:
    if kind == "csv":
        return own_csv.encode_table(("schema", *Row._fields), ((own_csv.VERSION, *row) for row in rows))
    if kind == "fhir":
        readings = [row for row in rows if row.status == "ok"]
        if left_out := len(rows) - len(readings):
            click.echo(f"Measurements left out because they gave no reading: {left_out}.", err=True)
        return fhir.encode_bundle(results_of(store, readings))
    raise click.UsageError(f"{kind.upper()} holds one measurement. Give its ID from `bpmon history`, or `latest`.")


def _encode_one(source: _Stored | _File, kind: str) -> bytes:
    if kind == "csv":
        return own_csv.encode_recording(source.recording())
    if kind == "edf":
        from bpmon.formats.native.edf_writer import encode_edf

        return encode_edf(source.recording(), source.started)
    if kind == "fhir":
        if not fhir.has_values(result := source.result()):
            why = f" {result.reason.message}" if result.reason else ""
            raise NoReadingError("no-reading", f"{source.name} gave no reading.{why}", "Export it as CSV, EDF or PDF.")
        return fhir.encode_bundle([result])
    if importlib.util.find_spec("matplotlib") is None:
        remedy = "Install it where bpmon is installed: pip install matplotlib"
        raise BpmonError("no-matplotlib", "Reports are drawn with matplotlib, which is not installed.", remedy)
    from bpmon.formats.export.report import encode_report

    return encode_report(source.name, source.result(), source.recording(), kind)


def _print(data: bytes, kind: str) -> None:
    if kind not in TEXT_FORMATS and sys.stdout.isatty():
        raise click.UsageError(f"{kind.upper()} is not text. Give -o a file, or redirect the output.")
    write_stdout(data)


def _save(data: bytes, output: Path, default_name: str, force: bool) -> None:
    try:
        path = output.expanduser()
        path = path / default_name if path.is_dir() else path
        if not path.parent.is_dir():
            raise BpmonError("not-written", f"There is no folder {path.parent}.", "Create it, or correct the path.")
        if path.is_file() and path.stat().st_size and not force:
            raise BpmonError("exists", f"{path} exists.", "Choose another name, or add --force to replace it.")
        if path.is_symlink() or (path.exists() and not path.is_file()):
            path.write_bytes(data)  # a link, pipe or device is written through, never replaced
        else:
            write_atomically(path, data)
    except (OSError, RuntimeError) as error:
        cause = getattr(error, "strerror", error)
        raise BpmonError("not-written", f"Cannot write {output}: {cause}.", "Choose another place with -o.") from error
    click.echo(f"Wrote {printable(str(path))}", err=True)
