"""Runs bpmon as a user would."""

import json
import subprocess
import sys
import time

BPMON = [sys.executable, "-m", "bpmon"]


def bpmon(*arguments, **options):
    options.setdefault("stdin", subprocess.DEVNULL)
    done = subprocess.run([*BPMON, *map(str, arguments)], capture_output=True, text=True, timeout=180, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def json_lines(done):
    return [json.loads(line) for line in done.stdout.splitlines()]


def wait_for(condition, timeout_s=60):
    """The timeout only ends a hung test; it is not a speed target."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return value
