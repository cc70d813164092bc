"""Turns TOML into the model, and every fault into a sentence that names the key."""

import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from resolver.errors import ResolverError
from resolver.text.display import excerpt
from resolver.text.encoding import decode

T = TypeVar("T")

_TOML_WORDS = {
    "str": "a string",
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
    "array": "a list",
    "object": "a table",
}
_WINDOWS_PATH = re.compile(r'"[^"\n]*\\[^"\\]')
_RULE_TABLE = dict[str, tuple[str, ...] | bool | dict[str, Any]]


class ConfigError(ResolverError, ValueError):
    """The configuration cannot be used. The message says where and why."""

    def __init__(self, problem: str = "", *, key: str = "", file: Path | None = None) -> None:
        """`key` is the setting that is at fault, and `file` the one that it stands in."""
        super().__init__(": ".join(str(part) for part in (file, key, problem) if part))
        self.problem = problem
        self.key = key
        self.file = file

    def in_table(self, table: str) -> "ConfigError":
        """Return the same error, for a key of this table."""
        key = f"{table}.{self.key}" if self.key else table
        return ConfigError(self.problem, key=key, file=self.file)

    def in_file(self, file: Path | None) -> "ConfigError":
        """Return the same error, naming the configuration file."""
        return ConfigError(self.problem, key=self.key, file=file)


def read_toml(file: Path) -> dict[str, Any]:
    """A file's tables, however an editor saved it. Raises `ConfigError`."""
    try:
        text = decode(file.read_bytes()).replace("\xa0", " ")
    except OSError as error:
        raise ConfigError(f"cannot be read: {error.strerror}", file=file) from None
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        has_windows_path = _WINDOWS_PATH.search(text) is not None
        advice = " Write a Windows path in 'single quotes'." if has_windows_path else ""
        raise ConfigError(f"not valid TOML: {error}.{advice}", file=file) from None


def convert(settings: Mapping[str, Any], model: type[T], base: Path, file: Path | None = None) -> T:
    """Check `settings` against `model`. Paths are taken from `base` and must be files."""

    def existing_file(_type: type, value: object) -> Path:
        if not isinstance(value, str | Path):
            raise TypeError("expected a path")
        path = _path(base, value)
        if not os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises for some bad paths.
            raise ValueError(f"expected a file, but there is none at {path}")
        return path

    if fault := next(_misspellings(settings, inspect.type_info(model), ""), None):
        raise ConfigError(fault, file=file)
    try:
        return msgspec.convert(_with_store_from(base, settings), model, dec_hook=existing_file)
    except msgspec.ValidationError as error:
        raise _explained(error).in_file(file) from None


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known key that `word` is most likely a misspelling of."""
    return next(iter(get_close_matches(word.lower(), list(known), n=1)), None)


def _path(base: Path, written: str | Path) -> Path:
    try:
        return base / Path(written).expanduser()
    except (RuntimeError, ValueError):  # There is no such user, so it is an ordinary name.
        return base / written


def _with_store_from(base: Path, settings: Mapping[str, Any]) -> Mapping[str, Any]:
    """Make `cache.store` absolute if it is a path. Unlike other files, it need not exist yet."""
    cache = settings.get("cache")
    store = cache.get("store") if isinstance(cache, Mapping) else None
    if not isinstance(store, str | Path) or store in ("", "memory") or "://" in str(store):
        return settings
    path = str(_path(base, store))
    return {**settings, "cache": {**settings["cache"], "store": path}}


def _misspellings(value: object, kind: inspect.Type, path: str) -> Iterator[str]:
    """Unknown keys and unknown choices, each with its nearest match."""
    if isinstance(kind, inspect.UnionType):
        for member in kind.types:
            yield from _misspellings(value, member, path)
    elif isinstance(kind, inspect.StructType) and isinstance(value, Mapping):
        fields = {field.name: field.type for field in kind.fields}
        for key, item in value.items():
            place = f"{path}.{key}".lstrip(".")
            if key in fields:
                yield from _misspellings(item, fields[key], place)
            else:
                yield f"{excerpt(place)}: unknown key; {_advice(str(key), kind)}"
    elif isinstance(kind, inspect.VarTupleType) and isinstance(value, list | tuple):
        for index, item in enumerate(value):
            yield from _misspellings(item, kind.item_type, f"{path}[{index}]")
    elif isinstance(kind, inspect.VarTupleType) and path in ("registry", "override"):
        yield f"{path}: expected [[{path}]] tables, with double brackets"
    elif isinstance(kind, inspect.DictType) and isinstance(value, Mapping):
        for key, item in value.items():
            place = f"{path}.{excerpt(str(key))}"
            yield from _misspellings(item, kind.value_type, place)
            yield from _wrong_list(
                item, place, may_be_table=isinstance(kind.value_type, inspect.UnionType)
            )
    elif isinstance(kind, inspect.LiteralType) and value is not None and value not in kind.values:
        yield f"{path}: expected one of {', '.join(map(str, kind.values))}, not {value!r}"


def _wrong_list(value: object, place: str, *, may_be_table: bool) -> Iterator[str]:
    """Check a value under a key that the operator chose. msgspec's message would not name it."""
    is_table = may_be_table and isinstance(value, Mapping)
    try:
        msgspec.convert(value, _RULE_TABLE if is_table else tuple[str, ...])
    except msgspec.ValidationError:
        also = ", or a table of such lists" if may_be_table else ""
        yield f"{place}: expected a list of strings{also}"


def _advice(key: str, table: inspect.StructType) -> str:
    names = [field.name for field in table.fields]
    for field in table.fields:
        inner = field.type.fields if isinstance(field.type, inspect.StructType) else ()
        if key in (member.name for member in inner):
            return f"it belongs under [{field.name}]"
    match = nearest(key, names)
    return f'did you mean "{match}"?' if match else f"expected one of {', '.join(names)}"


def _explained(error: msgspec.ValidationError) -> ConfigError:
    """Reword "Expected `int`, got `str` - at `$.a.b`" for someone who writes TOML.

    msgspec gives the place and the types only in that message.
    """
    problem, _, place = str(error).partition(" - at `$")
    place = place.strip("`.")
    if isinstance(error.__cause__, ConfigError):  # A table has broken one of our own rules.
        return error.__cause__.in_table(place)
    if missing := re.fullmatch(r"Object missing required field `(\w+)`", problem):
        return ConfigError("this key is required", key=missing[1]).in_table(place)
    problem = re.sub(r"`(\w+)(?: \| null)?`", lambda m: _TOML_WORDS.get(m[1], m[1]), problem)
    return ConfigError(problem[:1].lower() + problem[1:], key=place)
