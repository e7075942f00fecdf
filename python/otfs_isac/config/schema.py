"""How a section declares its keys, and how typed values are checked against them.

A section is a frozen dataclass whose fields come from `key`. A field's annotation gives its type:
bool, int, float, str, another section, a tuple of one of those, or any of them `| None`.
A number with `choices` may also be one of those words.
"""

import dataclasses
import difflib
import math
import numbers
import os
import re
import types
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, get_args, get_origin, get_type_hints

from ..support.errors import InputError

if TYPE_CHECKING:
    from .root import Config

_TRUTHS = {"true": True, "yes": True, "on": True, "1": True}
_TRUTHS |= {"false": False, "no": False, "off": False, "0": False}


@dataclass(frozen=True)
class Rule:
    doc: str
    minimum: float | None = None
    maximum: float | None = None
    above: float | None = None
    below: float | None = None
    choices: tuple[str, ...] = ()  # For a number, the words that may stand in its place
    is_path: bool = False  # Relative to the configuration file
    max_items: int = 4096
    default_doc: str = ""  # For a default that follows from other keys


def key(doc: str, default: Any = MISSING, **rule: Any) -> Any:
    """Declares a key. Without a default it is required. `rule` takes the fields of `Rule`."""
    return dataclasses.field(default=default, metadata={"rule": Rule(doc, **rule)})


class Section:
    def validate(self, config: "Config") -> None:
        """Raises InputError where keys that are each valid do not fit together."""


SectionType = TypeVar("SectionType", bound=Section)


def declared_keys(section: Any) -> dict[str, tuple[Any, Rule, Any]]:
    """Each key's type, rule and default."""
    hints = get_type_hints(section)
    return {
        field.name: (hints[field.name], field.metadata["rule"], field.default)
        for field in dataclasses.fields(section)
        if "rule" in field.metadata
    }


def nearest_name(name: object, known: Iterable[str]) -> str:
    return difflib.get_close_matches(str(name).lower(), list(known), n=1, cutoff=0)[0]


def parse_section(section: type[SectionType], values: Any, name: str) -> SectionType:
    """`name` is the section's dotted name, for messages."""
    if not isinstance(values, Mapping):
        raise InputError(f"{name} must be a table, [{name}], not {_shown(values)}")
    keys = declared_keys(section)
    for given in values:
        if given not in keys:
            nearest = nearest_name(given, keys)
            raise InputError(f"unknown key {name}.{given}; did you mean {name}.{nearest}?")
    parsed = {}
    for field, (kind, rule, default) in keys.items():
        if values.get(field) is not None:
            parsed[field] = _parse(kind, rule, values[field], f"{name}.{field}")
        elif default is MISSING:
            raise InputError(f"{name}.{field} is required")
    return section(**parsed)


def _shown(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def _parse(kind: Any, rule: Rule, value: Any, name: str) -> Any:
    if hasattr(value, "tolist"):  # NumPy's arrays and scalars
        value = value.tolist()
    if isinstance(kind, types.UnionType):
        kind = get_args(kind)[0]
    if get_origin(kind) is tuple:
        return _parse_list(get_args(kind)[0], rule, value, name)
    if issubclass(kind, Section):
        return parse_section(kind, value, name)
    if kind is str:
        return _parse_text(rule, value, name)
    if rule.choices and isinstance(value, str) and value.strip().isalpha():
        return _parse_text(rule, value, name, "a number or ")
    if kind is bool:
        if (truth := _TRUTHS.get(str(value).strip().lower())) is None:
            raise InputError(f"{name} must be true or false, not {_shown(value)}")
        return truth
    return _parse_number(kind, rule, value, name)


def _parse_list(kind: Any, rule: Rule, value: Any, name: str) -> tuple[Any, ...]:
    items = value if isinstance(value, list | tuple) else [value]
    if len(items) > rule.max_items:
        raise InputError(f"{name} has {len(items)} entries; the limit is {rule.max_items}")
    return tuple(_parse(kind, rule, item, f"{name}.{index}") for index, item in enumerate(items))


def _parse_text(rule: Rule, value: Any, name: str, others: str = "") -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float | os.PathLike):
        raise InputError(f"{name} must be text, not {_shown(value)}")
    text = f"{value:g}" if isinstance(value, float) else str(value)
    if rule.is_path and text:
        return str(Path(text).expanduser())
    if not rule.choices:
        return text
    for choice in rule.choices:
        if _spelling(choice) == _spelling(text):
            return choice
    raise InputError(
        f"{name} is {_shown(value)}, and must be {others}one of {', '.join(rule.choices)}"
    )


def _spelling(text: str) -> str:
    """One spelling for "64-QAM", "QAM64" and "64qam"."""
    return re.sub(r"^qam(\d+)$", r"\1qam", re.sub(r"[\s_-]", "", text.lower()))


def _parse_number(kind: type, rule: Rule, value: Any, name: str) -> float:
    try:
        if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
            raise ValueError
        number = float(value)
    except (ValueError, OverflowError):
        raise InputError(f"{name} must be a number, not {_shown(value)}") from None
    if not math.isfinite(number):
        raise InputError(f"{name} must be finite, not {_shown(value)}")
    if kind is int:
        if not number.is_integer():
            raise InputError(f"{name} must be a whole number, not {_shown(value)}")
        number = value if isinstance(value, int) else int(number)
    for limit, broken, wording in (
        (rule.minimum, rule.minimum is not None and number < rule.minimum, "at least"),
        (rule.maximum, rule.maximum is not None and number > rule.maximum, "at most"),
        (rule.above, rule.above is not None and number <= rule.above, "above"),
        (rule.below, rule.below is not None and number >= rule.below, "below"),
    ):
        if broken:
            raise InputError(f"{name} is {number:.12g}, and must be {wording} {limit:.12g}")
    return number
