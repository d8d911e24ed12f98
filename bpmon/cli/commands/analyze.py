"""`bpmon analyze`: readings from recordings. It adds nothing to the results log."""

import contextlib
import dataclasses
from pathlib import Path

import click
import msgspec
from msgspec.structs import replace
from rich.console import Console

from bpmon import __version__
from bpmon.analysis import pipeline
from bpmon.cli.batch import BatchTable, progress
from bpmon.cli.options import Number, json_option
from bpmon.cli.ratios import NumberPair, analysis_settings, ratios_option
from bpmon.cli.recording_options import hint_options, load_recording, recording_path
from bpmon.cli.rtf_files import RtfFiles
from bpmon.cli.stored import write_stdout
from bpmon.config.loading import load_settings
from bpmon.config.paths import data_dir
from bpmon.config.schema import AnalysisSettings
from bpmon.errors import BpmonError, Exit
from bpmon.formats.read.hints import Hints
from bpmon.formats.read.misreading import explain_misreading
from bpmon.model.alarm import AlarmLimits
from bpmon.model.events import Notice
from bpmon.model.recording import Recording
from bpmon.model.request import ARM_RANGE_CM, EXPECTED_DBP_RANGE_MMHG, KNOWN_SBP_RANGE_MMHG, Request
from bpmon.model.result import EXIT_STATUS, Files, Result
from bpmon.present.console import print_result
from bpmon.store.folder import NAMES, Folder
from bpmon.store.store import Store
from bpmon.text import printable
from bpmon.validation.png_files import check_png_target, write_png

Pair = tuple[float, float]


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@hint_options
@ratios_option
@click.option(
    "--pressures",
    type=NumberPair(Number(*KNOWN_SBP_RANGE_MMHG), Number(*EXPECTED_DBP_RANGE_MMHG), "120/80"),
    metavar="SYS/DIA",
    help="The person's pressures, for the hemodynamics of a wrist waveform file.",
)
@click.option(
    "--rtf-files",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="FOLDER",
    help="Write each file's return-to-flow event (.evt) and moving average (.usr) there.",
)
@click.option(
    "--explain",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE.png",
    help="Draw what the analysis saw: the stretch, the beats with their weights, and each witness. "
    "With several recordings the pictures are numbered.",
)
@json_option
def analyze(
    files: tuple[str, ...],
    hints: Hints,
    ratios: Pair | None,
    pressures: Pair | None,
    rtf_files: Path | None,
    explain: Path | None,
    as_json: bool,
) -> None:
    """Readings from recordings, ours or other instruments'.

    FILE is a text table or log, a workbook, EDF, MATLAB, an .adc file, any of these gzipped, or a measurement's folder
    or ID. Name a Finapres' files together, or their folder. The size limit is 2 GB and 30 million samples a channel.
    A batch exits with its highest status.

    \b
    bpmon analyze recordings/*.csv
    bpmon analyze counts.txt --rate 250 --zero 465 --scale 5.6736e-5
    bpmon analyze logger.dat --column 2 --column distal=3
    """
    if pressures and pressures[0] <= pressures[1]:
        raise click.BadParameter("put the higher, systolic pressure first.", param_hint="--pressures")
    if explain:
        check_png_target(explain, "--explain")
    writer = RtfFiles(rtf_files, list(filter(None, map(recording_path, files)))) if rtf_files else None
    job = _Job(files, hints, analysis_settings(ratios), load_settings().alarms.limits, pressures, writer)
    table = BatchTable(Console(), files) if len(files) > 1 and not as_json else None
    for done, name in enumerate(files):
        picture = explain.with_stem(f"{explain.stem}-{done + 1}") if explain and len(files) > 1 else explain
        with progress(done, len(files), name):
            result = job.result_of(name, picture)
        if as_json:
            write_stdout(msgspec.json.encode(result) + b"\n")
        elif table:
            table.add(name, result)
        elif result.status == "unreadable" and result.reason:
            click.echo(f"Error: {printable(result.reason.message)}", err=True)
        else:
            print_result(Console(), result)
    if table:
        table.finish()
    click.get_current_context().exit(job.worst)


@dataclasses.dataclass
class _Job:
    names: tuple[str, ...]
    hints: Hints
    settings: AnalysisSettings
    limits: AlarmLimits
    pressures: Pair | None
    rtf_files: RtfFiles | None
    worst: Exit = Exit.OK

    def result_of(self, name: str, picture: Path | None) -> Result:
        files = Files(recording=str(recording_path(name) or name))
        try:
            result = self._read_and_analyze(name, files, picture)
        except BpmonError as error:
            result = Result(status="unreadable", reason=Notice(error.code, str(error)), files=files)
        except MemoryError:
            reason = Notice("too-large", f"{name}: too large for the free memory. Split the recording.")
            result = Result(status="unreadable", reason=reason, files=files)
        self.worst = max(self.worst, EXIT_STATUS[result.status])
        settings = {"analysis": msgspec.to_builtins(self.settings)}
        return _encodable(replace(result, settings=settings, software=f"bpmon {__version__}"))

    def _read_and_analyze(self, name: str, files: Files, picture: Path | None) -> Result:
        recording = load_recording(name, self.hints, named_with=self.names)
        result = explain_misreading(self._analyze(recording), recording, self.hints)
        result = replace(result, files=files, alarms=self.limits.broken_by(result), limits=self.limits)
        if recording.request and (stored := _stored_result(name)):
            files = files if recording_path(name) else Files(recording=stored.files.recording)
            result = replace(result, id=stored.id, time=stored.time, files=files)
        try:
            if picture:
                from bpmon.validation.explanation import explanation  # It loads matplotlib.

                write_png(explanation(Path(name).name, recording, result), picture)
            if self.rtf_files:
                return self.rtf_files.write(result.id or Path(name).stem, recording, result)
        except BpmonError as error:
            self.worst = max(self.worst, error.exit_status)
            return replace(result, warnings=[*result.warnings, Notice(error.code, str(error))])
        return result

    def _analyze(self, recording: Recording) -> Result:
        result = pipeline.analyze(recording, self.settings)
        if not self.pressures or result.mode != "waveform":
            return result
        sbp, dbp = self.pressures
        # The arm's size only drives the pump: it plays no part here, and stays out of the result.
        request = Request(mode="waveform", known_sbp=sbp, expected_dbp=dbp, arm_cm=ARM_RANGE_CM[0])
        result = pipeline.analyze(dataclasses.replace(recording, request=request), self.settings)
        return replace(
            result, request=recording.request and replace(recording.request, known_sbp=sbp, expected_dbp=dbp)
        )


def _stored_result(name: str) -> Result | None:
    path = recording_path(name)
    with contextlib.suppress(BpmonError):
        if path is None:
            return Store(data_dir()).load(name)
        if path.name == NAMES.recording and path.with_name(str(NAMES.result)).is_file():
            return Folder(path.resolve().parent).entry().result
    return None


def _encodable(result: Result) -> Result:
    """Bytes of a file name that the locale could not decode arrive as surrogates, which JSON cannot hold."""

    def spelled(text: str) -> str:
        return text.encode("utf-8", "backslashreplace").decode()

    def notice(old: Notice) -> Notice:
        return Notice(spelled(old.code), spelled(old.message))

    paths = {kind: spelled(path) for kind, path in msgspec.structs.asdict(result.files).items() if path}
    return replace(
        result,
        id=result.id and spelled(result.id),
        reason=result.reason and notice(result.reason),
        warnings=list(map(notice, result.warnings)),
        files=Files(**paths),
    )
