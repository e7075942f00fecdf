"""Configurations from files, presets and overrides, as people type them."""

import copy
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..support.errors import InputError
from ..support.files import decode_text, read_bytes
from .root import Config, section_types, set_dotted
from .schema import declared_keys

MAX_CONFIG_BYTES = 1 << 20
_PRESETS = Path(__file__).parent.parent / "presets"
# What word processors and PDF viewers put in place of TOML's own characters.
_TYPOGRAPHY = str.maketrans("“”„‘’−–\u00a0\u202f\u3000", '"""\'\'--   ', "\u200b\ufeff")
_ASSIGNMENT = re.compile(r"^(\s*[\w.]+\s*=\s*)([^\s\"'\[{#][^#,\[\]{}]*?)(\s*(?:#.*)?)$")


def preset_names() -> list[str]:
    return sorted(path.stem for path in _PRESETS.glob("*.toml"))


def load_config(
    source: str | os.PathLike[str] | Mapping[str, Any] | Config,
    overrides: Iterable[str] | Mapping[str, Any] = (),
) -> Config:
    """A configuration from a TOML file, a preset's name or a dictionary of sections.

    `overrides` holds "section.key=value" strings, or maps dotted keys to values.
    """
    if isinstance(source, Config):
        source = source.to_dict()
    if isinstance(source, Mapping):
        prefix, values = "", copy.deepcopy(dict(source))
    else:
        prefix, values = f"{os.fspath(source)}: ", _read_file(_locate(source))
    if isinstance(overrides, str):
        overrides = [overrides]
    changes = (
        overrides.items() if isinstance(overrides, Mapping) else map(_parse_override, overrides)
    )
    try:
        for name, value in changes:
            set_dotted(values, name, value)
        return Config.from_dict(values)
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None


def _locate(source: str | os.PathLike[str]) -> Path:
    path, preset = Path(source).expanduser(), os.fspath(source).lower()
    exists = os.path.exists(path)  # noqa: PTH110 - Path.exists raises for an over-long name.
    if preset in preset_names() and not (exists and path.is_file()):
        return _PRESETS / f"{preset}.toml"
    if not exists:
        raise InputError(f"{source}: no such file or preset. Presets: {', '.join(preset_names())}")
    return path


def _read_file(path: Path) -> dict[str, Any]:
    values = _parse_toml(_decode(read_bytes(path, MAX_CONFIG_BYTES), str(path)), str(path))
    for name, kind in section_types().items():
        table = values.get(name)
        for key, (_, rule, _) in declared_keys(kind).items():
            if rule.is_path and isinstance(table, dict) and table.get(key):
                table[key] = str(path.absolute().parent / Path(str(table[key])).expanduser())
    return values


def _decode(data: bytes, name: str) -> str:
    try:
        return decode_text(data, name)
    except InputError:
        # A legacy code page does no harm where only comments use it.
        return decode_text(
            re.sub(rb"(?m)^((?:[^#\"'\n]|\"[^\"\n]*\")*)#[^\r\n]*", rb"\1", data), name
        )


def _parse_toml(text: str, name: str) -> dict[str, Any]:
    """Strict TOML, or else TOML with typographic characters and unquoted words such as True."""
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            lines = text.translate(_TYPOGRAPHY).split("\n")
            return tomllib.loads("\n".join(map(_quote_bare_value, lines)))
    except ValueError as error:
        raise InputError(f"{name}: not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{name}: tables or lists are nested too deeply") from None


def _quote_bare_value(line: str) -> str:
    match = _ASSIGNMENT.match(line) if len(line) < 1000 else None
    return f"{match[1]}'{match[2]}'{match[3]}" if match else line


def _parse_override(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set {text}: expected section.key=value")
    try:
        parsed = tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return name, value.strip()
    # Numbers stay as typed, so that a text key keeps a value such as 1e5 or a#b whole.
    return name, parsed if isinstance(parsed, str | list | dict) else value.strip()
