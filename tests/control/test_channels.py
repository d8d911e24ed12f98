import numpy as np
import pytest

from bpmon.control.channels import ChannelHistory


@pytest.mark.parametrize("rate_hz", [50, 2000])
def test_means_are_those_of_the_samples_however_long_the_run(rate_hz):
    values, history = np.random.default_rng(1).normal(100, 20, 30 * rate_hz), ChannelHistory(rate_hz)
    for block in np.split(values, 300):
        history.extend(block.tolist())
    assert history.mean(2, ago_s=3) == pytest.approx(values[-5 * rate_hz : -3 * rate_hz].mean())
    assert history.recent(0.1) == values[::-1][: rate_hz // 10].tolist()
    history.zero(100)
    assert history.mean(1) == pytest.approx(values[-rate_hz:].mean() - 100)


def test_a_lost_sample_repeats_the_one_before_it():
    history = ChannelHistory(100)
    history.extend([1.0, 2.0])
    history.extend([float("nan"), 5.0])
    assert (history.recent(1), history.mmhg) == ([5.0, 2.0, 2.0, 1.0], 3.5)
