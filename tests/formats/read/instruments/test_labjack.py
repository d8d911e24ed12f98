from tests.formats.read.samples import CYCLE_MMHG, CYCLE_S, PULSE, assert_is_the_cycle, read, refusal, rows

VOLTS = CYCLE_MMHG / 170 + 0.2
HEADER = (
    "1/5/2026\n9:00:00 AM\n\nCh0: +Ch=0, -Ch=199\nCh1: +Ch=1, -Ch=199\n\ny0=a\ny1=(b-0.2)*170\n\nTime\tv0\tv1\ty0\ty1\n"
)


def test_the_channel_that_the_user_scaled_is_the_cuff(tmp_path):
    assert_is_the_cycle(read(tmp_path, HEADER + rows(CYCLE_S + 3.85e4, PULSE, VOLTS, PULSE, CYCLE_MMHG), "a.dat"))


def test_a_scaled_pulse_is_no_rival(tmp_path):
    recording = read(tmp_path, HEADER + rows(CYCLE_S, PULSE, VOLTS, 50 * PULSE, CYCLE_MMHG), "a.dat")
    assert_is_the_cycle(recording)
    assert "--column distal=4 " in recording.events[-1].label


def test_unscaled_channels_are_volts(tmp_path):
    message = refusal(tmp_path, HEADER + rows(CYCLE_S, PULSE, VOLTS, PULSE, VOLTS), "a.dat")
    assert "--column 3 " in message
    assert "--scale FACTOR" in message
