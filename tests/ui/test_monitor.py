import numpy as np
import pytest
from msgspec.structs import replace

from bpmon.ipc.messages import Finished, LatestReading, RigState, Samples, Watch
from bpmon.model.alarm import Alarm
from bpmon.model.coaching import Coaching
from bpmon.model.events import Notice
from bpmon.model.request import Request
from bpmon.ui.draw.bars import is_lit
from tests.ui.fakes import LIMITS, REQUEST, FakeConnection, deflating, monitor, piloted, result, state
from tests.ui.tour import BED3, WAVEFORM


def headline(age_s=0, old=False):
    return LatestReading(sbp=121, map=93, dbp=79, hr=72, age_s=age_s, old=old)


def pulses(count=400):
    wave = np.sin(np.arange(count) / 10).tolist()
    channels = {"arm_mmhg": [140.0] * count, "arm_pulse": wave, "wrist_mmhg": [80.0] * count, "wrist_pulse": wave}
    return Samples(0, 85.0, channels)


def has_traces(text):
    return any("\u2801" <= char <= "\u28ff" for char in text)


@piloted
async def test_a_result_shows_its_numbers_methods_and_marked_envelopes():
    async with monitor(state(reading=headline()), Finished(result())) as user:
        await user.sees("121/79 (93) P 72", "just now", "Arm envelope", "Wrist envelope", "Recent", "Events")
        await user.sees("Oscillometric  117", "121*", "S117", "M93", "D76", "S121", "M95", "D79")
        assert "SIMULATED" not in user.text


@pytest.mark.parametrize("size", [(60, 20), (24, 5)])
@piloted
async def test_a_tiny_terminal_keeps_the_numbers_and_the_stop_key(size):
    rig = RigState(connected=True, simulated=True)
    async with monitor(deflating(reading=headline(), rig=rig), size=size) as user:
        await user.sees("121/79", "143", "x STOP", "SIMULATED")
        for key in "sdhb?":
            await user.press(key)
            await user.sees("x STOP")
            await user.app.pop_screen()


@piloted
async def test_an_old_or_superseded_reading_says_so():
    async with monitor(state(reading=headline(899))) as user:
        await user.sees("Reading, 14 min ago")
        await user.receives(state(reading=headline(3900, old=True)))
        await user.sees("OLD reading, 1 h 05 min ago")
        failed = result(status="no_reading", reason=Notice("motion", "Keep the arm still."))
        await user.receives(state(reading=headline(60)), Finished(failed))
        await user.sees("PREVIOUS reading, 1 min ago", "No reading: Keep the arm still.")


@piloted
async def test_a_silent_engine_leaves_nothing_that_looks_live():
    async with monitor(deflating(reading=headline()), pulses()) as user:
        await user.until(lambda: has_traces(user.text) and "143" in user.text)
        user.clock.now_s += 3.1
        await user.sees("*** ENGINE LOST", "NO ENGINE", "NOT LIVE")
        assert "143" not in user.text
        assert not has_traces(user.text)
        await user.sees("x STOP")
        await user.receives(deflating())
        await user.sees("Deflating", "143")


@piloted
async def test_it_reattaches_to_a_restarted_service():
    services = []
    async with monitor(state(service=True), attach=lambda: services.pop() if services else None) as user:
        user.engine.gone = True
        await user.sees("ENGINE LOST", "Waiting for the")
        services.append(restarted := FakeConnection(state(service=True)))
        user.clock.now_s += 2
        await user.sees("Ready")
        assert restarted.sent == [Watch()]
        assert "LOST" not in user.text


@piloted
async def test_a_lost_rig_shows_no_pressure_and_says_what_to_do():
    rig = RigState(connected=False, simulated=False, problem=Notice("no-device", "Plug the U3 in."))
    async with monitor(state(rig=rig, arm_mmhg=143.0)) as user:
        await user.sees("NO RIG", "Plug the U3 in.")
        assert "143" not in user.text


@piloted
async def test_an_unsaved_result_is_flagged_on_every_screen():
    warnings = [Notice("irregular", "The pulse is irregular."), Notice("not-saved", "The disk is full.")]
    async with monitor(state(), Finished(result(warnings=warnings))) as user:
        await user.sees("NOT SAVED: The disk is full.")
        await user.press("?")
        await user.sees("Stopping", "NOT SAVED")


@piloted
async def test_a_cycle_that_ended_early_is_told_in_full_on_every_screen():
    message = "The interval cycle has ended: " + "the operator's terminal did not respond. " * 3 + "Start it again."
    take_off = "TAKE THE CUFF OFF NOW. " + "It still holds air. " * 5
    alarms = [
        Alarm("cuff-pressurised", take_off, "high", "technical"),
        Alarm("cycle-ended", message, "high", "technical"),
    ]
    async with monitor(state(alarms=alarms, request=BED3)) as user:
        for key in "sldhb?":
            await user.press(key)
            await user.sees("*** The interval cycle has ended", "Start it again.", "*** TAKE THE CUFF", "Patient BED3")
            await user.press("escape")


@piloted
async def test_long_advice_is_shown_whole_at_80_by_24():
    warnings = [Notice("warning", f"{'Check the cuff and its hose. ' * 5}End {index}.") for index in range(4)]
    async with monitor(state(reading=headline()), Finished(result(warnings=warnings))) as user:
        await user.sees(*(f"End {index}." for index in range(4)))


@piloted
async def test_kilopascals_are_shown_and_typed_but_never_sent():
    alarms = [Alarm("sbp-high", "Systolic 121 mmHg is above 120", "medium", "physiological")]
    shown = state(reading=headline(), alarms=alarms, limits=replace(LIMITS, sbp_mmhg=(90, 120)), request=REQUEST)
    async with monitor(shown, Finished(result()), unit="kPa") as user:
        await user.sees("16.1/10.5 (12.4) P 72", "12.0-16.0", "Systolic is above 16.0 kPa", "S16.1")
        assert "mmHg" not in user.text
        await user.press("s", "enter")
        user.pauses()
        await user.press("s", *"12", "ctrl+s")
        assert [start.request.expected_dbp for start in user.engine.commands] == [80, 90]


@piloted
async def test_a_hand_pumped_rig_is_coached_on_every_screen_and_on_leaving():
    by_hand = {"rig": RigState(connected=True, simulated=False, pumps=False), "wrist_mmhg": None, "target_mmhg": 170}
    async with monitor(deflating(**by_hand, phase="inflate", coaching=Coaching(advice="pump"))) as user:
        await user.sees("pump it to 170 mmHg")
        assert "Wrist" not in user.text
        await user.press("?")
        await user.receives(deflating(**by_hand, phase="dump", coaching=Coaching(advice="open-valve")))
        await user.sees("OPEN VALVE, arm 143 mmHg")
        await user.press("q")
    assert "OPEN THE VALVE" in user.app.farewells[-1]


@pytest.mark.parametrize(("rate_hz", "size"), [(50.0, 1e-6), (2000.0, 1e5)])
@piloted
async def test_a_distal_sensor_in_any_unit_fills_its_trace(rate_hz, size):
    wave = size * np.sin(2 * np.pi * np.arange(9 * rate_hz) / rate_hz)
    samples = Samples(0, rate_hz, {"arm_mmhg": [140.0] * wave.size, "distal": wave.tolist()})
    async with monitor(deflating(wrist_mmhg=None), samples, size=(120, 40)) as user:
        await user.sees("Distal pulse")
        trace = user.text.partition("Distal pulse")[2].partition("Methods")[0].splitlines()[1:-1]
        assert 3 <= sum(has_traces(line[:80]) for line in trace) < len(trace)


@piloted
async def test_another_patient_clears_the_results():
    async with monitor(state(), Finished(result())) as user:
        await user.sees("121/79")
        patient = "[b]李\x1b[2J"
        await user.receives(state(request=Request(expected_dbp=80, arm_cm=32, patient=patient)))
        await user.sees("[b]李\\x1b[2J")
        assert "121" not in user.text


@piloted
async def test_alarms_carry_their_marks_and_ring_until_acknowledged():
    alarms = [
        Alarm("fault", "Hose off.", "high", "technical"),
        Alarm("sbp-high", "Systolic high.", "medium", "physiological"),
    ]
    async with monitor() as user:
        rings = []
        user.app.bell = lambda: rings.append(True)
        await user.receives(state(alarms=alarms, silenced_s=119, reading=headline()))
        await user.sees("*** Hose off. [silenced 1:59]", "** Systolic high.", "a Acknowledge", "SYS ↑")
        await user.press("d")
        await user.sees("**  Systolic high.")
        assert not rings
        await user.receives(state(alarms=alarms, bell=True))
        await user.until(lambda: rings)


@pytest.mark.parametrize(
    ("priority", "acknowledged", "lowest_hz", "highest_hz"),
    [("high", False, 1.4, 2.8), ("medium", False, 0.4, 0.8), ("low", False, 0, 0), ("high", True, 0, 0)],
)
def test_flash_rates(priority, acknowledged, lowest_hz, highest_hz):
    alarm = Alarm("code", "message", priority, "technical", acknowledged)
    lit = [is_lit(alarm, time_s) for time_s in np.arange(0, 60, 0.01)]
    assert lowest_hz <= np.count_nonzero(np.diff(lit)) / 2 / 60 <= highest_hz


@piloted
async def test_the_waveform_page_places_hypertension_at_the_lower_left():
    async with monitor(state(), Finished(result(**WAVEFORM))) as user:
        await user.press("d", "shift+tab")
        await user.sees("foot", "peak", "notch", "> over 60", "1197 Pa", "91 %", "uncalibrated", "2600")
        lines = user.text.splitlines()
        y, x = next((y, line.index("┼")) for y, line in enumerate(lines) if "┼" in line)
        lower_left = "".join(line[:x] for line in lines[y + 1 : y + 4])
        assert "TPR" in lower_left
        assert "SAC" in lower_left
