import subprocess
import sys

import msgspec
import pytest

from tests.drivers.rigs import CHAMBER, FIXED_VALVES, wiring


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"arm.pump": "EIO9"}, ["pump", "EIO9", "arm"]),
        ({"chamber.release": ""}, ["release"]),
        ({"wrist.pulse.input": "CIO0"}, ["input", "analog", "wrist.pulse"]),
        ({"master_enable": "CIO1"}, ["master_enable", "watchdog"]),
        ({"wrist.dump": "EIO7"}, ["master_enable and wrist.dump", "EIO7"]),
        ({"arm.pump": "FIO2"}, ["arm.pump and wrist.pressure.input"]),
        ({"wrist.bleed_dac": "DAC0"}, ["arm.bleed_dac and wrist.bleed_dac"]),
        (CHAMBER | {"arm.pump": "EIO6"}, ["arm.pump and chamber.fill"]),
    ],
)
def test_a_wrong_pin_is_named(changes, words):
    with pytest.raises(msgspec.ValidationError) as raised:
        wiring(changes)
    assert all(word in str(raised.value) for word in words), raised.value


def test_the_pins_of_parts_that_are_not_fitted_are_free():
    free = wiring(FIXED_VALVES | {"arm.pump": "EIO6", "wrist.pump": "FIO5", "wrist.bleed_dac": "DAC0"})
    assert free.switches()["arm.pump"] == "EIO6"


def test_reading_the_wiring_does_not_load_numpy():
    script = "import sys, bpmon_drivers.u3.wiring; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
