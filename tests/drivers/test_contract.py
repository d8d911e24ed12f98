"""What the `Rig` interface promises, on every driver: ours on their simulated devices, and another package's."""

from dataclasses import fields

import numpy as np
import pytest

from bpmon.config.loading import load_settings
from bpmon.model.recording import CHANNELS
from bpmon_drivers.registry import built_in_names
from bpmon_drivers.rig import Block, CuffDrive, Outputs, RigError, RigInfo
from bpmon_drivers.sim import parse_spec

TABLES = {"serial": '[drivers.serial]\nport = "/dev/ttyUSB0"\nrate_hz = 100\ncolumns = ["arm_mmhg"]\n'}
PUMP, HOLD, BLEED = (
    Outputs(CuffDrive(pump, bleed, sealed=True)) for pump, bleed in ((True, 0), (False, 0), (False, 1))
)


@pytest.fixture(params=[*built_in_names(), "example"])
def rig(request, config_file, example_driver):
    config_file.write_text(f'[rig]\ndriver = "{request.param}"\n{TABLES.get(request.param, "")}')
    settings = load_settings()
    driver, table = settings.driver, settings.driver_table
    if request.param == "example":
        return driver.open_rig(table)
    simulation = driver.simulate(parse_spec("seed=1,air=ideal"), table, settings.air, True)
    opened = simulation.open_rig()
    stream(opened, 6)  # some rigs will not pump a cuff that has not rested
    return opened


def stream(rig, seconds, outputs=None):
    """The arm cuff's samples."""
    blocks = []
    while sum(map(len, blocks)) < seconds * rig.info.rate_hz:
        if outputs:
            rig.write(outputs)
        blocks.append(rig.read(1.0).samples_mmhg[:, rig.info.channels.index("arm_mmhg")])
    return np.concatenate(blocks)


def inflate(rig):
    """False for a rig without pumps, of which nothing more is promised."""
    if rig.info.pumps:
        rig.enable()
        for _ in range(300):
            if stream(rig, 0.1, PUMP)[-1] > 100:
                break
        assert stream(rig, 2, HOLD)[-1] > 80
    return rig.info.pumps


def test_the_public_names_keep_their_fields_and_order():
    assert [field.name for field in fields(RigInfo)][:6] == [
        "model",
        "serial",
        "rate_hz",
        "channels",
        "simulated",
        "realtime",
    ]
    assert CuffDrive._fields == ("pump", "bleed", "sealed")
    assert Outputs._fields == ("arm", "wrist", "chamber_fill", "chamber_release")
    assert Block._fields == ("samples_mmhg", "saturated")


def test_it_streams_what_it_says(rig):
    info = rig.info
    assert ("arm_mmhg" in info.channels, set(info.channels) <= set(CHANNELS), info.simulated) == (True, True, True)
    assert 50 <= info.rate_hz <= 2000
    for _ in range(20):
        scans, columns = rig.read(1.0).samples_mmhg.shape
        assert (0 < scans <= 0.1 * info.rate_hz, columns) == (True, len(info.channels))
    assert abs(stream(rig, 1).mean()) < 11


def test_nothing_is_pumped_without_the_master_enable(rig):
    if rig.info.pumps:
        with pytest.raises(RigError) as raised:
            stream(rig, 3, PUMP)
        assert (raised.value.code, bool(raised.value.remedy)) == ("watchdog", True)
    assert stream(rig, 1).max() < 11


def test_the_bleed_valve_lowers_the_cuff_and_venting_empties_it(rig):
    if inflate(rig):
        falling = stream(rig, 3, BLEED)
        assert falling[:20].mean() - falling[-20:].mean() > 4
    rig.vent()
    assert stream(rig, 20)[-1] < 15


def test_a_host_that_only_reads_is_vented_and_cannot_go_on(rig):
    if not inflate(rig):
        pytest.skip("it has no outputs")
    assert stream(rig, 20)[-1] < 15
    with pytest.raises(RigError):
        stream(rig, 1, PUMP)


def test_venting_and_closing_never_raise(rig):
    inflate(rig)
    assert [rig.close(), rig.vent(), rig.close()] == [None] * 3
