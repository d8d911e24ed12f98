"""The analysis of a measurement that was recovered from its journal."""

from typing import TYPE_CHECKING

import msgspec

from bpmon.model.result import Result

if TYPE_CHECKING:
    from bpmon.model.recording import Recording


def reanalyse(recording: "Recording", draft: Result) -> tuple[Result, "Recording"]:
    """For `Store.recover`. Uses the settings that were in force, and loads scipy only when it is called."""
    from bpmon.config.loading import default_settings
    from bpmon.config.schema import AnalysisSettings
    from bpmon.engine.jobs.analysis_tasks import final

    stored = msgspec.to_builtins(default_settings().analysis) | (draft.settings or {}).get("analysis", {})
    result, recording = final(recording, msgspec.convert(stored, AnalysisSettings), draft)
    limits = draft.limits
    return msgspec.structs.replace(result, limits=limits, alarms=limits.broken_by(result) if limits else []), recording
