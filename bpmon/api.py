"""The stable Python interface. Every other module is private, and may change in any release.

>>> from bpmon.api import analyze, read_recording
>>> result = analyze(read_recording("cuff.csv"))
"""

from os import PathLike
from pathlib import Path

from msgspec.structs import replace

from bpmon.analysis import pipeline
from bpmon.config.loading import default_settings
from bpmon.errors import BpmonError
from bpmon.formats.read import detection
from bpmon.formats.read.misreading import explain_misreading
from bpmon.ipc.messages import Samples, State
from bpmon.ipc.monitor_client import Client
from bpmon.model.recording import Recording
from bpmon.model.request import Request
from bpmon.model.result import Result

__all__ = ["BpmonError", "Client", "Recording", "Request", "Result", "Samples", "State", "analyze", "read_recording"]


def read_recording(path: str | PathLike[str]) -> Recording:
    """Reads any file that `bpmon analyze` reads without flags. Raises `BpmonError`."""
    return detection.read_recording(Path(path))


def analyze(recording: Recording) -> Result:
    """Runs every method that the channels allow, with the default settings. The fields are those of the JSON."""
    settings = default_settings()
    result = explain_misreading(pipeline.analyze(recording, settings.analysis), recording)
    limits = settings.alarms.limits
    return replace(result, limits=limits, alarms=limits.broken_by(result))
