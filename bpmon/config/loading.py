"""Loads the settings: the packaged config.toml, overlaid with the user's file."""

import os
import re
import tomllib
import unicodedata
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

import msgspec
from msgspec.structs import fields

from bpmon.config import explanations
from bpmon.config.paths import PACKAGE_DATA, config_path
from bpmon.config.schema import RigSettings, Settings
from bpmon.decoding import as_text, opened, western
from bpmon.errors import BpmonError
from bpmon_drivers.registry import built_in, built_in_names

T = TypeVar("T")
MAX_CONFIG_MB = 1
# What word processors and web pages put in place of plain characters.
_PLAIN = str.maketrans("“”„«»‘’−–", '"""""\'\'--', "\ufeff\u200b\x1a\0")
_CODE_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)


@cache
def default_settings() -> Settings:
    return msgspec.convert(_defaults(), Settings)


def load_settings() -> Settings:
    path = config_path()
    if str(path) == os.devnull or not (os.path.lexists(path) or os.environ.get("BPMON_CONFIG")):
        return default_settings()
    try:
        with opened(path, MAX_CONFIG_MB) as file, as_text(file) as text:
            return _settings(_parsed(text.read()))
    except BpmonError as error:
        remedy = error.remedy
        if error.code in ("not-found", "not-a-file") and os.environ.get("BPMON_CONFIG"):
            remedy = "BPMON_CONFIG must name a config file: correct it, or unset it."
        raise BpmonError("bad-config", error.message, remedy) from error


def _defaults() -> dict[str, Any]:
    return tomllib.loads((PACKAGE_DATA / "config.toml").read_text("utf-8"))


def _parsed(text: str) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        return tomllib.loads(western(text))  # valid as it is, so names and paths in it stay exactly as typed
    plain = _CODE_FENCE.sub("", unicodedata.normalize("NFKC", western(text)).translate(_PLAIN))
    try:
        return tomllib.loads(plain)
    except (ValueError, RecursionError) as error:
        raise explanations.bad_syntax(str(error), plain) from error


def _settings(chosen: dict[str, Any]) -> Settings:
    defaults = _defaults()
    version = chosen.get("version")
    if isinstance(version, int) and version > defaults["version"]:
        message = f"its version is newer than this release, which reads version {defaults['version']}."
        raise BpmonError("bad-config", message, "Upgrade bpmon, or start again from `bpmon template config`.")
    merged = _overlay(defaults, chosen, "")
    _checked(merged, Settings, "")
    for name in built_in_names():
        _check_driver(name, merged, defaults)
    _checked(merged["rig"], RigSettings, "rig")
    return _checked(merged, Settings, "")


def _check_driver(name: str, merged: dict[str, Any], defaults: dict[str, Any]) -> None:
    """Checks the table of one of our drivers that the config chooses or describes."""
    in_use = name == merged["rig"]["driver"]
    driver = built_in(name) if in_use or name in merged["drivers"] or name == defaults["rig"]["driver"] else None
    if driver is None or driver.table_type is None:
        return
    if driver.wired_under_rig:
        merged["rig"] = _overlay(merged["rig"], merged["drivers"].pop(name, {}), "rig.")
        _checked(merged["rig"], driver.table_type, "rig")
        return
    table, known = merged["drivers"].get(name, {}), {field.encode_name for field in fields(driver.table_type)}
    for key in sorted(table.keys() - known):
        raise explanations.unknown_key(f"drivers.{name}.{key}", {"drivers": {name: dict.fromkeys(known)}})
    if in_use:
        _checked(table, driver.table_type, f"drivers.{name}")


def _checked(table: dict[str, Any], kind: type[T], section: str) -> T:
    try:
        return msgspec.convert(table, kind)
    except msgspec.ValidationError as error:
        raise explanations.bad_value(str(error), table, kind, section) from error


def _overlay(defaults: dict[str, Any], chosen: dict[str, Any], prefix: str) -> dict[str, Any]:
    if prefix == "drivers.":
        return dict(chosen)  # each driver knows its own keys
    merged = dict(defaults)
    for key, value in chosen.items():
        if key not in defaults:
            raise explanations.unknown_key(prefix + key, _defaults())
        both_tables = isinstance(value, dict) and isinstance(defaults[key], dict)
        merged[key] = _overlay(defaults[key], value, f"{prefix}{key}.") if both_tables else value
    return merged
