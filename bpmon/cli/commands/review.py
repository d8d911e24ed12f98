"""`bpmon review`: plays a recording on the monitor's screen. It needs no rig and no engine."""

from pathlib import Path

import click

from bpmon.cli.commands.demo import require_terminal, run_screens
from bpmon.cli.options import low_bandwidth_option
from bpmon.cli.recording_options import hint_options, load_recording, recording_path
from bpmon.config.loading import load_settings
from bpmon.formats.read.hints import Hints


@click.command()
@click.argument("source", metavar="FILE-or-ID")
@hint_options
@low_bandwidth_option
def review(source: str, hints: Hints, low_bandwidth: bool) -> None:
    """Play back and inspect a recording: a file, or an ID from `bpmon history` (or `latest`)."""
    settings = load_settings()
    from bpmon.ui.app import MonitorApp
    from bpmon.ui.screens.review_screen import ReviewScreen, load_stored

    file_name = Path(source).name if recording_path(source) else None
    if file_name:
        from bpmon.analysis.pipeline import analyze

        recording = load_recording(source, hints)
        result = analyze(recording, settings.analysis)
    else:
        recording, result = load_stored(source)
    require_terminal("Use `bpmon analyze` in scripts, or `ssh -t` for a remote review.")
    run_screens(MonitorApp(lambda: ReviewScreen(recording, result, file_name), settings, low_bandwidth=low_bandwidth))
