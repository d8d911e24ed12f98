"""The public client, through the example in the manual."""

import re
from pathlib import Path

import pytest

from bpmon.api import BpmonError, Client, Request, Result, Samples

REQUEST = Request(expected_dbp=80, arm_cm=32)


def test_the_manuals_example_follows_a_measurement(capsys):
    manual = (Path(__file__).parents[1] / "docs" / "headless.md").read_text()
    (example,) = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    exec(example, {})
    *pressures, reading = capsys.readouterr().out.splitlines()
    assert max(float(line.split()[0]) for line in pressures) > 120
    assert [int(number) for number in reading.split()[1:]] == pytest.approx([120, 80], abs=8)


def test_leaving_the_loop_vents_and_a_bad_request_is_explained(store):
    with Client(sim="seed=1") as client:
        with pytest.raises(BpmonError, match="expected_dbp"):
            next(client.measure(Request(expected_dbp=900, arm_cm=32)))
        next(item for item in client.measure(REQUEST) if isinstance(item, Samples))
        while client.state().running:
            pass
        for item in client.measure(REQUEST):
            if isinstance(item, Samples):
                client.stop()
        assert (type(item), item.status) == (Result, "aborted")
    assert [row.reason_code for row in store.rows()] == ["stopped", "stopped"]
