from contextlib import ExitStack, closing

import pytest

from bpmon_drivers.pico.emulation.stand_in_board import StandInBoard
from tests.drivers.pico.boards import MicroPythonBoard, PressureBench


@pytest.fixture
def micropython():
    """Boots a board."""
    with ExitStack() as boards:
        yield lambda now_ms=0: boards.enter_context(closing(MicroPythonBoard(now_ms)))


@pytest.fixture(params=["cpython", "micropython"])
def make_bench(request, micropython):
    boot = StandInBoard if request.param == "cpython" else micropython
    with ExitStack() as benches:
        yield lambda **options: benches.enter_context(closing(PressureBench(boot(0), **options)))


@pytest.fixture
def bench(make_bench):
    """Armed."""
    bench = make_bench()
    bench.rig.enable()
    return bench
