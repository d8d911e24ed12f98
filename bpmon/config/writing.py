"""Changes keys in the user's config, and keeps every other key, comment and blank line."""

import os
import stat
import tomllib
from collections.abc import Mapping, MutableMapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from bpmon.errors import BpmonError
from bpmon.files import replacing
from bpmon.text import printable

Changes = Mapping[str, Mapping[str, Any]]  # by table, as in {"drivers.serial": {"baud": 9600}}; None removes a key
_NEW_FILE_MODE = 0o644


def update_config(path: Path, changes: Changes) -> bool:
    """False if it says all that already. The file as it was is kept beside it, as NAME.bak."""
    target = Path(os.path.realpath(path))  # a link stays a link
    try:
        status = target.stat() if target.exists() else None
        if status and not stat.S_ISREG(status.st_mode):
            raise _not_written(path, "it is not a file", changes)
        before = target.read_bytes() if status else b""
        after = _edited(before.decode("utf-8-sig", "surrogateescape"), changes)
        if after is None:
            return False
        target.parent.mkdir(parents=True, exist_ok=True)
        if before:
            _replace(target.with_name(f"{target.name}.bak"), before, status)
        _replace(target, after.encode("utf-8", "surrogateescape"), status)
    except OSError as error:
        raise _not_written(path, error.strerror or str(error), changes) from error
    except (TOMLKitError, ValueError) as error:
        raise _not_written(path, "it could not be edited without risk to what it holds", changes) from error
    return True


def as_toml(changes: Changes) -> str:
    return _edited("", changes) or ""


def _edited(text: str, changes: Changes) -> str | None:
    wanted, document = tomllib.loads(text), tomlkit.parse(text)
    _apply(wanted, changes)
    if wanted == tomllib.loads(text):
        return None
    _apply(document, changes)
    edited = tomlkit.dumps(document)
    if tomllib.loads(edited) != wanted:  # a new table can capture dotted keys that follow it
        raise ValueError("the edit would change other keys")
    return edited


def _apply(root: MutableMapping[str, Any], changes: Changes) -> None:
    for name, keys in changes.items():
        table = root
        for part in name.split("."):
            if part not in table:
                table[part] = {}
            table = table[part]
        for key, value in keys.items():
            if value is None:
                table.pop(key, None)
            elif table.get(key) != value:
                table[key] = value


def _replace(path: Path, data: bytes, like: os.stat_result | None) -> None:
    with replacing(path) as file:
        file.write(data)
        if like:
            with suppress(OSError):  # only root can, and only root needs to
                os.fchown(file.fileno(), like.st_uid, like.st_gid)
        os.fchmod(file.fileno(), stat.S_IMODE(like.st_mode) if like else _NEW_FILE_MODE)


def _not_written(path: Path, cause: str, changes: Changes) -> BpmonError:
    settings = "; ".join(printable(line) for line in as_toml(changes).splitlines() if line)
    remedy = f"It is unchanged. Put these lines in it yourself, and run `bpmon setup` again: {settings}"
    return BpmonError("config-not-written", f"Cannot update {path}: {cause}.", remedy)
