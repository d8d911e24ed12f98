"""Says what is wrong in a config file, and how to put it right."""

import difflib
import json
import re
from collections.abc import Iterator
from typing import Any

from msgspec import inspect

from bpmon.errors import BpmonError

_SHOWN_CHARS = 100
_TEMPLATE = "`bpmon template config` prints every setting with its default."
_SYNTAX_FIXES = (
    (r"=\s*[-+]?\d+,\d+\s*$", "Write decimals with a point, as in 2.5, and no thousands separator."),
    (r"=\s*[-+]?(\.\d+|\d+\.|0\d+)\s*$", "Write a number as 0.5 or 5.0, with no extra zero in front."),
    (r"=\s*$", "Give it a value, or delete the line to use the default."),
    (r"(?i)=\s*(true|false|yes|no|on|off)\s*$", "Write true or false, in lower case."),
    (r"=\s*[-+]?[\d.]+\s*[^\W\d]", "Write the number without its unit."),
    (r"=\s*[^\W\d]", 'Put text in double quotes, as in "auto".'),
    (r"^\s*(;|//)", "Start a comment with #."),
    (r"^\s*[\w.]+\s*[: ][^=]*$", "Write it as key = value."),
)


def bad_syntax(error: str, text: str) -> BpmonError:
    lines = text.rstrip().split("\n")
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)$", error)
    if place is None:
        return BpmonError("bad-config", "a value is too long, or nested too deeply.", _TEMPLATE)
    number = min(int(place[1] or len(lines)), len(lines))
    line, cause = (
        _without_secrets(lines[number - 1]).partition("#")[0].strip()[:_SHOWN_CHARS],
        error[: place.start()][:_SHOWN_CHARS],
    )
    fix = next((fix for pattern, fix in _SYNTAX_FIXES if re.search(pattern, line)), f"Correct it. {_TEMPLATE}")
    if re.search("overwrite|twice", cause):
        fix = "It appears twice: keep one."
    return BpmonError("bad-config", f"line {number}, `{line}`, is not valid TOML ({cause}).", fix)


def unknown_key(name: str, defaults: dict[str, Any]) -> BpmonError:
    """The nearest key may have the same name in another section."""

    def likeness(known: str) -> float:
        whole = difflib.SequenceMatcher(None, name.lower(), known).ratio()
        last = difflib.SequenceMatcher(None, name.lower().rpartition(".")[2], known.rpartition(".")[2]).ratio()
        return whole + 2 * last

    name = name[:_SHOWN_CHARS]
    nearest = max(_names(defaults, ""), key=likeness)
    section, _, key = nearest.rpartition(".")
    moved = f" ({key} under [{section}])" if section and section != name.rpartition(".")[0] else ""
    return BpmonError("bad-config", f"unknown key {name}.", f"The nearest is {nearest}{moved}. {_TEMPLATE}")


def bad_value(error: str, table: dict[str, Any], table_type: type, section: str) -> BpmonError:
    """`error` is msgspec's, which ends with the path of the value within the table at `section`."""
    cause, _, path = error.rpartition(" - at `$.")
    if not cause:
        return BpmonError("bad-config", f"{f'in [{section}], ' if section else ''}{error.rstrip('.')}.", _TEMPLATE)
    keys = path.rstrip("`").partition("[")[0].split(".")
    name = ".".join(filter(None, (section, *keys)))
    value: Any = table
    kind = inspect.type_info(table_type)
    for key in keys:
        if isinstance(kind, inspect.StructType):
            value, kind = value[key], next(field.type for field in kind.fields if field.encode_name == key)
    if isinstance(kind, inspect.StructType | inspect.DictType) and isinstance(value, dict):
        return BpmonError("bad-config", f"in [{name}], {cause.rstrip('.')}.", f"Correct it. {_TEMPLATE}")
    remedy = f"It must be {_allowed(kind)}."
    if name.startswith("safety."):
        remedy += " This is a hard safety limit: it can be lowered, and cannot be raised."
    if isinstance(value, str) and re.fullmatch(r"[-+\d.,]+|true|false", value):
        remedy += " Write numbers, true and false without quotes."
    return BpmonError("bad-config", f"{name} = {_shown(value)} is not allowed.", remedy)


def _without_secrets(text: str) -> str:
    """A password does not belong in the config, but one that was put there must not reach a log."""
    return re.sub(r"(?i)(://[^:/@\s]*:).*(?=@)|(password\s*[=:]).*", r"\1\2***", text)


def _names(table: dict[str, Any], prefix: str) -> Iterator[str]:
    for key, value in table.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from _names(value, f"{prefix}{key}.")


def _shown(value: object) -> str:
    try:
        return (str(value) if isinstance(value, float) else _without_secrets(json.dumps(value, default=str)))[
            :_SHOWN_CHARS
        ]
    except (ValueError, RecursionError):
        return "..."


def _allowed(kind: inspect.Type) -> str:
    match kind:
        case inspect.UnionType():
            return ", or ".join(map(_allowed, kind.types))
        case inspect.LiteralType():
            return " or ".join(map(_shown, kind.values))
        case inspect.FloatType() | inspect.IntType():
            return _allowed_number(kind)
        case inspect.TupleType():
            return f"a list of {len(kind.item_types)} values in brackets, each {_allowed(kind.item_types[0])}"
        case inspect.StructType():
            return f"a table with the keys {', '.join(field.name for field in kind.fields)}"
        case inspect.VarTupleType() | inspect.ListType():
            return f"a list in brackets, each {_allowed(kind.item_type)}"
        case inspect.DictType():
            return "a table"
        case inspect.BoolType():
            return "true or false"
        case _:
            return "text in double quotes"


def _allowed_number(kind: inspect.FloatType | inspect.IntType) -> str:
    noun = "a whole number" if isinstance(kind, inspect.IntType) else "a number"
    if kind.ge is not None and kind.le is not None:
        return f"{noun} from {kind.ge:g} to {kind.le:g}"
    bounds = {"at least": kind.ge, "above": kind.gt, "at most": kind.le, "below": kind.lt}
    said = " and ".join(f"{word} {bound:g}" for word, bound in bounds.items() if bound is not None)
    return f"{noun} {said}".strip()
