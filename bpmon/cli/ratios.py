"""The option that selects the plain ratio method."""

from typing import Any

import click
import msgspec

from bpmon.cli.options import Number
from bpmon.config.loading import load_settings
from bpmon.config.schema import AnalysisSettings


class NumberPair(click.ParamType[tuple[float, float]]):
    """Two numbers around a slash or a comma."""

    name = "pair"

    def __init__(self, first: Number, second: Number, example: str) -> None:
        self._numbers, self._example = (first, second), example

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> tuple[float, float]:
        parts = str(value).split("/" if "/" in value else ",")
        if len(parts) != len(self._numbers):
            self.fail(f"give two numbers, such as {self._example}.", param, ctx)
        first, second = (kind.convert(part, param, ctx) for kind, part in zip(self._numbers, parts, strict=True))
        return first, second


_RATIO = Number(0.1, 0.95)
ratios_option = click.option(
    "--ratios",
    type=NumberPair(_RATIO, _RATIO, "0.50,0.76"),
    metavar="SYS,DIA",
    help="Use the plain oscillometric ratio method, e.g. 0.50,0.76.",
)


def analysis_settings(ratios: tuple[float, float] | None) -> AnalysisSettings:
    """The configured settings, with --ratios applied."""
    configured = load_settings().analysis
    if ratios is None:
        return configured
    return msgspec.structs.replace(configured, systolic_ratio=ratios[0], diastolic_ratio=ratios[1])
