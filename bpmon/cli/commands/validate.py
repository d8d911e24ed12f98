"""`bpmon validate`: agreement with reference readings, or between two methods."""

from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path

import click
import msgspec
from rich.console import Console

from bpmon.analysis.pipeline import analyze
from bpmon.cli.batch import progress
from bpmon.cli.options import json_option
from bpmon.cli.ratios import analysis_settings, ratios_option
from bpmon.cli.recording_options import hint_options, load_recording
from bpmon.cli.stored import filter_options, open_store, results_of, write_stdout
from bpmon.config.schema import AnalysisSettings
from bpmon.errors import BpmonError, Exit
from bpmon.formats.read.hints import Hints
from bpmon.model.events import Notice
from bpmon.model.recording import Recording
from bpmon.model.result import Reference, Result
from bpmon.store.store import Row, Store
from bpmon.validation.bland_altman import save_png
from bpmon.validation.manifest import ManifestRow, read_manifest
from bpmon.validation.png_files import check_png_target
from bpmon.validation.study import METHODS, QUANTITIES, Report, StudyEntry, study
from bpmon.validation.tables import print_report

STORED_COLUMNS = ("patient", "mode", "day", "reference")


@click.command()
@click.argument("manifest", required=False, type=click.Path(path_type=Path))
@click.option("--stored", is_flag=True, help="Take the stored measurements that have references.")
@filter_options
@click.option(
    "--compare",
    nargs=2,
    type=click.Choice(METHODS),
    metavar="METHOD METHOD",
    help=f"Judge the first method against the second: {', '.join(METHODS)}.",
)
@click.option("--by", multiple=True, metavar="COLUMN", help="Also report each value of this column. May be repeated.")
@click.option("--envelope", is_flag=True, help="Add the statistics of the envelopes' shapes.")
@click.option("--png", type=click.Path(dir_okay=False, path_type=Path), help="Save the Bland-Altman plots.")
@hint_options
@ratios_option
@json_option
def validate(
    manifest: Path | None,
    stored: bool,
    patient: str | None,
    since: date | None,
    until: date | None,
    compare: tuple[str, str] | None,
    by: tuple[str, ...],
    envelope: bool,
    png: Path | None,
    hints: Hints,
    ratios: tuple[float, float] | None,
    as_json: bool,
) -> None:
    """Agreement with reference readings, or between two methods.

    MANIFEST is a table with a `file` column and any of subject, sbp, dbp, map, hr and columns of your own.
    Exits 1 if there was nothing to compare, and 2 if a file could not be read.

    \b
    bpmon validate recordings/manifest.csv --by set --png agreement.png
    bpmon validate --stored --compare oscillometric wrist
    """
    if stored == (manifest is not None):
        raise click.UsageError("Give a MANIFEST or --stored, and not both.")
    if manifest and (patient is not None or since or until):
        raise click.UsageError("--patient, --since and --until choose among stored measurements. Add --stored.")
    if compare and compare[0] == compare[1]:
        raise click.BadParameter("name two different methods.", param_hint="--compare")
    if png:
        check_png_target(png, "--png")
    settings, columns = analysis_settings(ratios), [column.strip().lower() for column in by]
    if manifest:
        entries = _listed(manifest, columns, hints, settings)
    else:
        _check_columns(columns, STORED_COLUMNS)
        store = open_store()
        rows = [
            row
            for row in store.rows(patient, since, until)
            if row.void is None and (compare or envelope or row.has_reference)
        ]
        entries = _stored(store, rows[::-1], settings if ratios else None)
    report = study(entries, compare, columns, envelope)
    if as_json:
        write_stdout(msgspec.json.encode(report) + b"\n")
    else:
        print_report(Console(), report)
    if png:
        save_png(report, png)
    click.get_current_context().exit(_exit_status(report))


def _listed(manifest: Path, columns: Sequence[str], hints: Hints, settings: AnalysisSettings) -> list[StudyEntry]:
    rows = read_manifest(manifest)
    _check_columns(columns, list(rows[0].columns))

    def entry(done: int, row: ManifestRow) -> StudyEntry:
        name = row.columns["file"]
        with progress(done, len(rows), name):
            result = _analyzed(lambda: load_recording(row.file.absolute(), hints), settings)
        given = Reference(sbp=row.sbp, map=row.map, dbp=row.dbp, hr=row.hr)
        return StudyEntry(name, row.subject, row.columns, result.reference if given == Reference() else given, result)

    return [entry(done, row) for done, row in enumerate(rows)]


def _stored(store: Store, rows: list[Row], settings: AnalysisSettings | None) -> list[StudyEntry]:
    """The results as they were reported, unless `settings` asks for a new analysis."""
    real = [row for row in rows if not row.simulated]
    if 0 < len(real) < len(rows):
        click.echo(f"Left out the simulated measurements ({len(rows) - len(real)}), as there are real ones.", err=True)
    rows = real or rows

    def entry(done: int, row: Row) -> StudyEntry:
        with progress(done, len(rows), row.id):
            kept = next(results_of(store, [row]))
            result = _analyzed(lambda: store.recording(row.id), settings) if settings else kept
        values = (row.patient, row.mode or "", row.time[:10], kept.reference.source if kept.reference else "")
        return StudyEntry(
            row.id, row.patient or None, dict(zip(STORED_COLUMNS, values, strict=True)), kept.reference, result
        )

    return [entry(done, row) for done, row in enumerate(rows)]


def _analyzed(load: Callable[[], Recording], settings: AnalysisSettings) -> Result:
    try:
        return analyze(load(), settings)
    except BpmonError as error:
        reason = Notice(error.code, str(error).encode("utf-8", "backslashreplace").decode())
    except MemoryError:
        reason = Notice("too-large", "Too large for the free memory. Split the recording.")
    return Result(status="unreadable", reason=reason)


def _check_columns(wanted: Sequence[str], known: Sequence[str]) -> None:
    for column in wanted:
        if column not in known:
            raise BpmonError(
                "unknown-column", f"There is no column {column!r}.", f"Give --by one of: {', '.join(known)}."
            )


def _exit_status(report: Report) -> Exit:
    if any(case.status == "unreadable" for case in report.cases):
        return Exit.USAGE
    compared = any(getattr(method, quantity) for method in report.overall.methods.values() for quantity in QUANTITIES)
    shaped = report.overall.envelope and report.overall.envelope.groups["all"]
    return Exit.OK if compared or shaped else Exit.NO_READING
