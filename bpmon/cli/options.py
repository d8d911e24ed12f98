"""Options that several commands share."""

import functools
import math
from collections.abc import Callable
from typing import Any, get_args

import click

from bpmon.logs import start_debugging
from bpmon.model.request import (
    AGE_RANGE_YEARS,
    ARM_RANGE_CM,
    EXPECTED_DBP_RANGE_MMHG,
    KNOWN_SBP_RANGE_MMHG,
    MAX_PATIENT_LENGTH,
    MODES,
    Answers,
    Posture,
    Side,
)


class Number(click.FloatRange):
    """A range that takes a decimal comma, and that NaN cannot slip through."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        typed: Any = value.replace(",", ".") if isinstance(value, str) else value
        number = super().convert(typed, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value!r} is not a number.", param, ctx)
        return number


def checked_patient(text: str) -> str:
    if len(text) > MAX_PATIENT_LENGTH:
        raise click.BadParameter(f"use at most {MAX_PATIENT_LENGTH} characters.")
    # Bytes that the locale could not decode arrive as surrogates, which no file format takes.
    return text.encode("utf-8", "surrogateescape").decode("utf-8", "backslashreplace").strip()


_ANSWER_OPTIONS = (
    click.option("--expected-dbp", type=Number(*EXPECTED_DBP_RANGE_MMHG), help="Expected diastolic pressure, mmHg."),
    click.option("--arm-cm", type=Number(*ARM_RANGE_CM), help="Arm circumference, cm."),
    click.option("--age", type=click.IntRange(*AGE_RANGE_YEARS), help="Age, years."),
    click.option("--patient", type=checked_patient, default="", metavar="TEXT", help="Patient ID."),
    click.option("--mode", type=click.Choice(MODES), default="dual", show_default=True, help="Protocol."),
    click.option("--waveform", is_flag=True, help="Record the wrist waveform after the reading."),
    click.option("--known-sbp", type=Number(*KNOWN_SBP_RANGE_MMHG), help="Systolic for waveform mode, mmHg."),
    click.option("--quick/--no-quick", default=None, help="The quick pace, for spot checks."),
    click.option("--side", type=click.Choice(get_args(Side)), help="Which arm."),
    click.option("--posture", type=click.Choice(get_args(Posture)), help="The patient's posture."),
)


def answer_options(command: Callable[..., object]) -> Callable[..., object]:
    """Adds the options that answer the prompts, and passes them on as one `answers` argument."""

    @functools.wraps(command)
    def gather(**options: Any) -> object:
        answers = Answers(**{name: options.pop(name) for name in Answers.__struct_fields__})
        return command(answers=answers, **options)

    return functools.reduce(lambda wrapped, option: option(wrapped), reversed(_ANSWER_OPTIONS), gather)


sim_option = click.option(
    "--sim",
    metavar="KEY=VALUE,...",
    is_flag=False,
    flag_value="",
    help="Use the simulator, e.g. sbp=150,dbp=90,hr=60,age=70,seed=1,fault=leak. Every key is optional.",
)
fast_option = click.option("--fast", is_flag=True, help="Run the simulator without waiting.")
json_option = click.option("--json", "as_json", is_flag=True, help="Write JSON, one object a line.")
low_bandwidth_option = click.option("--low-bandwidth", is_flag=True, help="Fewer frames, for poor links.")
debug_option = click.option(
    "--debug",
    is_flag=True,
    expose_value=False,
    callback=lambda _context, _option, wanted: start_debugging() if wanted else None,
    help="Add every packet to and from the rig to engine.log in the data folder.",
)
