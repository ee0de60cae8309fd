"""Settings from TOML. The keys and their checks come from the structs, so new sections just work."""

import re
import tomllib
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import msgspec
from msgspec import inspect

from drivers.errors import InputError, UsageError
from monitor.settings import Settings
from monitor.settings.operations import OPERATIONS, as_typed
from monitor.settings.text import read_text

_STATION = re.compile(r"\w[\w .-]{0,63}")
_TYPE_WORDS = {
    "float": "a number",
    "int": "a whole number",
    "str": "text",
    "bool": "true or false",
    "array": "a list",
    "object": "a table",
}


def check_station(name: str) -> str:
    """The name is one level of an MQTT topic, so it may hold no separator, wildcard or control character."""
    if not _STATION.fullmatch(name):
        raise UsageError(
            f"The station name {name[:70]!r} cannot be used. Use up to 64 letters, digits, spaces, "
            "'.', '_' and '-', beginning with a letter or digit."
        )
    return name


def read_table(path: Path) -> dict[str, Any]:
    """The file's keys in lower case, with "_" for "-"."""
    text = read_text(path, "settings file")
    # A no-break space after the key comes from text pasted out of a web page.
    text = re.sub(r"(?m)^[\w.\xa0 -]+=[\xa0 ]*", lambda key: key[0].replace("\xa0", " "), text)
    text = re.sub(r"(?m)^```\w* *$", "", text)  # the fence around an example that was copied whole
    try:
        return _plain_keys(tomllib.loads(text.rstrip("\x1a\n")), path)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write key = value, with text in straight quotes "
            "(single ones for a Windows path) and a point in decimals."
        ) from None


def settings_from(table: Mapping[str, Any], origin: str, other_keys: Collection[str] = ()) -> Settings:
    """`other_keys` may stand at the top of the table too, and are left to the caller."""
    kind = inspect.type_info(Settings)
    known = [*_keys(kind, ""), *other_keys]
    own = {key: value for key, value in table.items() if key in _fields(kind) or key not in other_keys}
    if isinstance(typed := own.get("operation"), str) and as_typed(typed) in OPERATIONS:
        own["operation"] = as_typed(typed)
    try:
        settings = msgspec.convert(_tidy(own, kind, "", known), Settings, strict=False)
    except (InputError, msgspec.ValidationError) as error:
        raise InputError(f"{origin}: {_in_plain_words(str(error))}") from None
    # One topic for "ü", however the keyboard composed it.
    station = check_station(unicodedata.normalize("NFC", settings.station))
    return msgspec.structs.replace(settings, station=station)


def load_settings(path: str | Path) -> Settings:
    """Reads a TOML file of settings. Raises InputError, naming the key, for anything wrong in it."""
    return settings_from(read_table(Path(path)), str(path))


def _plain_keys(table: dict[str, Any], path: Path) -> dict[str, Any]:
    plain: dict[str, Any] = {}
    for key, value in table.items():
        name = key.strip().lower().replace("-", "_")
        if name in plain:
            raise InputError(f"{path} sets {name!r} twice, in different spellings. Remove one.")
        plain[name] = _plain_keys(value, path) if isinstance(value, dict) else value
    return plain


def _fields(kind: inspect.Type) -> dict[str, inspect.Type]:
    """Empty unless `kind` is a section."""
    if not isinstance(kind, inspect.StructType):
        return {}
    return {field.encode_name: _without_none(field.type) for field in kind.fields}


def _without_none(kind: inspect.Type) -> inspect.Type:
    if isinstance(kind, inspect.UnionType) and kind.includes_none and len(kind.types) == 2:
        return next(member for member in kind.types if not isinstance(member, inspect.NoneType))
    return kind


def _keys(kind: inspect.Type, prefix: str) -> Iterator[str]:
    for name, inner in _fields(kind).items():
        yield prefix + name
        yield from _keys(inner, f"{prefix}{name}.")


def _tidy(value: Any, kind: inspect.Type, key: str, known: list[str]) -> Any:
    """Refuses unknown keys and choices, and forgives letter case and a lone item in place of a list."""
    if (fields := _fields(kind)) and isinstance(value, dict):
        prefix = f"{key}." if key else ""
        if unknown := [name for name in value if name not in fields]:
            raise InputError(
                f"unknown key {prefix + unknown[0]!r}. {_suggestion(prefix + unknown[0], known)}"
            )
        return {name: _tidy(item, fields[name], prefix + name, known) for name, item in value.items()}
    if isinstance(kind, inspect.LiteralType) and value is not None:
        choices = {str(choice).lower(): choice for choice in kind.values}
        if (typed := str(value).strip().lower()) not in choices:
            raise InputError(f"{key} cannot be {value!r}. Choose from {', '.join(choices)}.")
        return choices[typed]
    if isinstance(kind, inspect.VarTupleType) and isinstance(value, str):
        return [value]
    return value


def _suggestion(key: str, known: list[str]) -> str:
    leaf = key.rpartition(".")[2]
    # A key that is spelled right is in the wrong table, which is easily done in TOML.
    if misplaced := [name for name in known if name.rpartition(".")[2] == leaf]:
        table = (get_close_matches(key, misplaced, n=1, cutoff=0)[0]).rpartition(".")[0]
        return f"It belongs under [{table}]." if table else "It belongs at the top, before any [table]."
    return f"Did you mean {get_close_matches(key, known, n=1, cutoff=0)[0]!r}?"


def _in_plain_words(message: str) -> str:
    problem, at, key = message.partition(" - at `$.")
    if not at:
        return message
    problem = re.sub(r"`(\w+)( \| null)?`", lambda match: _TYPE_WORDS.get(match[1], match[1]), problem)
    return f"{key.rstrip('`')}: {problem[0].lower()}{problem[1:]}."
