import pytest
from msgspec.structs import replace

from bpmon.analysis import pipeline
from bpmon.config.schema import SafetySettings
from bpmon.control.safety import supervisor
from bpmon.control.steps import deflation
from bpmon.engine.jobs import recorder
from bpmon.engine.reasons import STOPPED
from bpmon.ipc.messages import Start
from tests.simulated import assert_vented, finish, measure, request, run_until, running_engine, with_settings


def test_a_host_too_slow_for_every_packet_does_not_pump_by_old_pressures():
    with running_engine("seed=1") as engine:
        engine.accept(Start(request()), operator=None)
        while engine.busy:
            engine.turn()
            for _ in range(2):  # packets that come while it is busy
                engine.context.link.simulation.emulator.tick(sampled=True)
        result = engine.session.latest
    assert (result.sbp, result.dbp) == pytest.approx((120, 80), abs=5)
    assert result.simulation.peak_mmhg < 180


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (deflation.ArmEnvelope, "update"),
        (supervisor.Supervisor, "permit"),
        (pipeline, "provisional"),
        (recorder.Recorder, "add_samples"),
    ],
    ids=["protocol", "supervisor", "analysis", "recorder"],
)
def test_an_exception_in_our_own_code_vents(owner, name, monkeypatch):
    working = getattr(owner, name)

    def fail_once(*_):
        monkeypatch.setattr(owner, name, working)
        raise ZeroDivisionError

    with running_engine("seed=1") as engine:
        engine.accept(Start(request()), operator=None)
        run_until(engine, lambda: engine.job and engine.job.run.control.phase == "deflate")
        monkeypatch.setattr(owner, name, fail_once)
        assert_vented(finish(engine), "fault", "internal-error")


@pytest.mark.parametrize("phase", ["zero", "inflate-wrist", "inflate", "deflate"])
def test_a_stop_vents_in_every_phase(phase):
    with running_engine("seed=1") as engine:
        engine.accept(Start(request()), operator=None)
        run_until(engine, lambda: engine.job and engine.job.run.control.phase == phase)
        run_until(engine, lambda: engine.job.run.control.progress > 0.5)
        engine.stop(STOPPED)
        assert_vented(finish(engine), "aborted", "stopped")


def test_a_patient_above_the_limit_is_never_taken_past_300():
    result = measure("sbp=300,dbp=150,seed=1", expected_dbp=150)
    assert (result.sbp, 270 < result.simulation.peak_mmhg <= 300) == (None, True)


def test_a_slow_deflation_ends_within_180_s():
    result = measure("sbp=240,dbp=60,seed=1", with_settings(protocol__deflation_mmhg_s=1.0), expected_dbp=60)
    assert_vented(result, "fault", "time-limit")
    assert 160 < result.simulation.pressurised_s <= 180


def test_the_config_can_lower_the_limits():
    assert measure("sbp=200,seed=1", with_settings(safety__max_pressure_mmhg=170)).simulation.peak_mmhg <= 170
    assert measure("seed=1", with_settings(safety__max_pressurised_s=30)).simulation.pressurised_s <= 30


def test_settings_that_bypass_the_configs_checks_cannot_raise_the_limits(settings):
    raised = replace(settings, safety=SafetySettings(max_pressure_mmhg=400, max_pressurised_s=600))
    assert measure("sbp=300,dbp=150,seed=1", raised, expected_dbp=150).simulation.peak_mmhg <= 310


def test_a_cuff_that_is_not_empty_is_not_zeroed():
    assert_vented(measure("seed=1,residual=30"), "fault", "not-empty")
