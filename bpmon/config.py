"""Loads the settings: the packaged config.toml, overlaid with the user's file."""

import tomllib
from typing import Any

import msgspec

from bpmon.errors import BpmonError
from bpmon.paths import PACKAGE_DATA, config_path
from bpmon.settings import Settings


def default_settings() -> Settings:
    return msgspec.convert(_defaults(), Settings)


def load_settings() -> Settings:
    path = config_path()
    try:
        chosen = tomllib.loads(path.read_text("utf-8")) if path.exists() else {}
        return msgspec.convert(_overlay(_defaults(), chosen), Settings)
    except (OSError, ValueError) as error:
        raise BpmonError("bad-config", f"{path}: {error}.", "Correct the file.") from error


def _defaults() -> dict[str, Any]:
    return tomllib.loads((PACKAGE_DATA / "config.toml").read_text("utf-8"))


def _overlay(defaults: dict[str, Any], chosen: dict[str, Any]) -> dict[str, Any]:
    merged = dict(defaults)
    for key, value in chosen.items():
        if key not in defaults:
            raise ValueError(f"unknown key {key}")
        both_tables = isinstance(value, dict) and isinstance(defaults[key], dict)
        merged[key] = _overlay(defaults[key], value) if both_tables else value
    return merged
