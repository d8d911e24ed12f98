"""Asks on the terminal for what the options left out."""

import sys
from typing import Any

import click
import msgspec
from rich.console import Console
from rich.prompt import InvalidResponse, PromptBase
from rich.text import Text

from bpmon.cli.options import Number, checked_patient
from bpmon.model.request import AGE_RANGE_YEARS, ARM_RANGE_CM, EXPECTED_DBP_RANGE_MMHG, Answers, Request, cuff_size


class _Question(PromptBase[str]):
    def __init__(self, prompt: str, kind: "click.ParamType[Any]", required: bool, console: Console) -> None:
        super().__init__(prompt, console=console)
        self._kind, self._required = kind, required

    def process_response(self, value: str) -> str:
        try:
            if value.strip() or self._required:
                return str(self._kind.convert(value.strip(), None, None))
        except click.BadParameter as error:
            raise InvalidResponse(Text(error.message, "prompt.invalid")) from error
        return ""


def complete(answers: Answers) -> Request:
    """The optional questions come only when a required one had to be asked."""
    values = msgspec.structs.asdict(answers)
    missing = [f"--{name.replace('_', '-')}" for name in ("expected_dbp", "arm_cm") if values[name] is None]
    if not missing:
        return Request(**values)
    if not (sys.stdin and sys.stdin.isatty()):
        raise click.UsageError(f"There is no terminal to ask on. Give {' and '.join(missing)}.")
    console = Console(stderr=True, highlight=False)
    if values["expected_dbp"] is None:
        values["expected_dbp"] = _ask_number("Expected diastolic pressure", EXPECTED_DBP_RANGE_MMHG, "mmHg", console)
    if values["arm_cm"] is None:
        values["arm_cm"] = _ask_number("Arm circumference", ARM_RANGE_CM, "cm", console)
    console.print(f"Cuff size: [bold]{cuff_size(values['arm_cm'])}")
    if not values["patient"]:
        values["patient"] = _Question(
            "Patient ID (optional)", click.types.convert_type(checked_patient), False, console
        )()
    if values["age"] is None and (
        age := _Question("Age (optional)", click.IntRange(*AGE_RANGE_YEARS), False, console)()
    ):
        values["age"] = int(age)
    return Request(**values)


def _ask_number(name: str, bounds: tuple[int, int], unit: str, console: Console) -> float:
    return float(_Question(f"{name} ({bounds[0]}-{bounds[1]} {unit})", Number(*bounds), True, console)())
