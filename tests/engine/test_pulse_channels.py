import numpy as np
import pytest
from scipy import signal

from bpmon.engine.pulse_channels import PulseChannels
from bpmon_drivers.rig import Block, RigInfo


def test_a_missing_pulse_channel_is_a_first_order_high_pass_that_a_gap_does_not_spoil():
    time_s = np.arange(3000) / 200
    wrist_mmhg = 2 * time_s + np.sin(2 * np.pi * time_s)
    expected = signal.lfilter(*signal.butter(1, 0.3, "high", fs=200), wrist_mmhg)
    wrist_mmhg[500] = np.nan
    pulses = PulseChannels(RigInfo("Constructed", 1, 200, ("arm_mmhg", "arm_pulse", "wrist_mmhg")))
    blocks = np.array_split(np.column_stack([time_s, time_s, wrist_mmhg]), 170)
    made = np.vstack([pulses.added_to(Block(block)).samples_mmhg for block in blocks])
    assert pulses.info.channels[3:] == ("wrist_pulse",)
    assert np.flatnonzero(np.isnan(made[:, 3])).tolist() == [500]
    assert np.delete(made[:, 3], 500) == pytest.approx(np.delete(expected, 500), abs=0.03)
