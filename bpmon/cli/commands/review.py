"""`bpmon review`: plays a recording on the monitor's screen. It needs no rig and no engine."""

import sys
from pathlib import Path

import click

from bpmon.cli.commands.demo import require_terminal
from bpmon.cli.options import low_bandwidth_option
from bpmon.cli.recording_options import hint_options, load_recording, recording_path
from bpmon.config.loading import load_settings
from bpmon.config.paths import data_dir
from bpmon.formats.read.hints import Hints
from bpmon.store.store import Store


@click.command()
@click.argument("source", metavar="FILE-or-ID")
@hint_options
@low_bandwidth_option
def review(source: str, hints: Hints, low_bandwidth: bool) -> None:
    """Play back and inspect a recording: a file, or an ID from `bpmon history` (or `latest`)."""
    settings = load_settings()
    recording = load_recording(source, hints)
    require_terminal("Use `bpmon analyze` in scripts, or `ssh -t` for a remote review.")
    stored = recording_path(source) is None
    if stored:
        result = Store(data_dir()).load(source)
    else:
        from bpmon.analysis.pipeline import analyze

        result = analyze(recording, settings.analysis)
    from bpmon.ui.app import MonitorApp
    from bpmon.ui.screens.review_screen import ReviewScreen

    screen = ReviewScreen(str(result.id) if stored else Path(source).name, recording, result, stored)
    app = MonitorApp(screen, settings, low_bandwidth=low_bandwidth)
    app.run()
    if app.return_code:
        sys.exit(app.return_code)
