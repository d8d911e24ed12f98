"""Loads the settings: the packaged config.toml, overlaid with the user's file."""

import os
import re
import tomllib
import unicodedata
from functools import cache
from typing import Any

import msgspec

from bpmon.config import explanations
from bpmon.config.paths import PACKAGE_DATA, config_path
from bpmon.config.schema import Settings
from bpmon.decoding import as_text, opened, western
from bpmon.errors import BpmonError

MAX_CONFIG_MB = 1
# What word processors and web pages put in place of plain characters. No setting is free text, so this loses nothing.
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
    try:
        return msgspec.convert(merged, Settings)
    except msgspec.ValidationError as error:
        raise explanations.bad_value(str(error), merged) from error


def _overlay(defaults: dict[str, Any], chosen: dict[str, Any], prefix: str) -> dict[str, Any]:
    merged = dict(defaults)
    for key, value in chosen.items():
        if key not in defaults:
            raise explanations.unknown_key(prefix + key, _defaults())
        both_tables = isinstance(value, dict) and isinstance(defaults[key], dict)
        merged[key] = _overlay(defaults[key], value, f"{prefix}{key}.") if both_tables else value
    return merged
