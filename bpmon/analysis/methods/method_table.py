"""Each method's one entry. To add a method, name it in model/estimates.py and give it a line here."""

from collections.abc import Callable
from functools import partial

from bpmon.analysis.beat_table import BeatTable
from bpmon.analysis.failures import guarded
from bpmon.analysis.methods.delay import pulse_delay
from bpmon.analysis.methods.finding import Finding
from bpmon.analysis.methods.forearm import forearm_method
from bpmon.analysis.methods.oscillometric import oscillometric
from bpmon.analysis.methods.return_to_flow import return_to_flow
from bpmon.analysis.methods.wrist import wrist_method
from bpmon.analysis.refusals import FAILED
from bpmon.config.schema import AnalysisSettings
from bpmon.model.estimates import Estimate, Method

Findings = dict[Method, Finding]

# A method returns None when the recording lacks its channels.
METHODS: dict[Method, Callable[[BeatTable, AnalysisSettings], Finding | None]] = {
    Method.OSCILLOMETRIC: oscillometric,
    Method.WRIST: wrist_method,
    Method.FOREARM: forearm_method,
    Method.RTF: return_to_flow,
    Method.DELAY: pulse_delay,
}


def run_methods(table: BeatTable, settings: AnalysisSettings) -> Findings:
    failed = Finding(Estimate(reason=FAILED))
    found = {method: guarded(partial(run, table, settings), failed) for method, run in METHODS.items()}
    return {method: finding for method, finding in found.items() if finding}
