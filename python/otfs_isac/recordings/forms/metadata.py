"""JSON metadata as people save it, within limits."""

import json
import math
import re
from typing import Any

import numpy as np

from ...support.errors import InputError
from ...support.files import decode_text
from ..limits import (
    MAX_METADATA_DEPTH,
    MAX_METADATA_OBJECTS,
    MAX_STREAM_SAMPLES,
    check_metadata_size,
)
from ..storage.blob import Blob


def load_metadata(blob: Blob) -> dict[str, Any]:
    """Parse a JSON object. Keys lose blanks at their ends, and SigMF's own their letter case."""
    check_metadata_size(blob.name, blob.size)
    text = decode_text(blob.read(0, blob.size), blob.name)
    _check_structure(blob.name, text)
    try:
        document = json.loads(text, object_pairs_hook=_without_conflicts, strict=False)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{blob.name}: broken JSON at line {error.lineno}, column {error.colno}: {error.msg}"
        ) from None
    except ValueError as error:
        raise InputError(f"{blob.name}: broken JSON: {error}") from None
    if not isinstance(document, dict):
        raise InputError(f"{blob.name}: the JSON is not an object, so this is not SigMF metadata")
    return document


def _check_structure(name: str, text: str) -> None:
    """Counts brackets, which is quick where parsing would not be."""
    unescaped = text.replace("\\\\", "").replace('\\"', "")
    codes = np.frombuffer(unescaped.encode(errors="replace"), np.uint8)
    in_string, depth, count = False, 0, 0
    for chunk in np.array_split(codes, 1 + len(codes) // 2**20):
        quoted = np.logical_xor.accumulate(chunk == ord('"')) ^ in_string
        folded = chunk[~quoted] | 0x20  # turns square brackets into curly ones
        opening = folded[(folded == ord("{")) | (folded == ord("}"))] == ord("{")
        depths = depth + np.cumsum(2 * opening.astype(np.int32) - 1)
        count += np.count_nonzero(opening)
        if depths.max(initial=0) > MAX_METADATA_DEPTH:
            raise InputError(f"{name}: JSON nested deeper than the limit of {MAX_METADATA_DEPTH}")
        if count > MAX_METADATA_OBJECTS:
            raise InputError(f"{name}: more than {MAX_METADATA_OBJECTS} JSON objects and lists")
        in_string, depth = bool(quoted[-1:].any()), int(depths[-1]) if depths.size else depth


_OWN_KEY = re.compile(r"core:|(global|captures|annotations|collection)$", re.IGNORECASE)


def _without_conflicts(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for spelling, value in pairs:
        key = spelling.strip()
        if not key.islower() and _OWN_KEY.match(key):
            key = key.lower()
        if members.setdefault(key, value) is not value and members[key] != value:
            raise ValueError(f"the key {key!r} appears twice with different values")
    return members


class Fields:
    """One JSON object, with typed access whose errors name the file and the key."""

    def __init__(self, members: object, source: str, what: str) -> None:
        if not isinstance(members, dict):
            raise InputError(f"{source}: {what} is missing or not a JSON object")
        self.members: dict[str, Any] = members
        self.source = source

    def _refuse(self, key: str, wanted: str) -> InputError:
        shown = json.dumps(self.members[key], ensure_ascii=False)[:60]
        return InputError(f"{self.source}: {key} is {shown}; it must be {wanted}")

    def number(self, key: str) -> float | None:
        """A finite number, also in quotes. NaN, which GNU Radio writes for "unknown", is None."""
        value = self.members.get(key)
        if value is None:
            return None
        try:
            number = math.inf if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.inf
        if math.isinf(number):
            raise self._refuse(key, "a number")
        return None if math.isnan(number) else number

    def count(
        self, key: str, default: int, minimum: int = 0, maximum: int = MAX_STREAM_SAMPLES
    ) -> int:
        value = self.members.get(key)
        if type(value) is not int:
            number = self.number(key)
            if number is None:
                return default
            value = int(number) if number.is_integer() else minimum - 1
        if not minimum <= value <= maximum:
            raise self._refuse(key, f"a whole number from {minimum} to {maximum}")
        return value

    def flag(self, key: str, default: bool) -> bool:
        value = self.members.get(key)
        if value is None:
            return default
        word = str(value).strip().lower()
        if word not in ("true", "false", "1", "0"):
            raise self._refuse(key, "true or false")
        return word in ("true", "1")

    def text(self, key: str) -> str | None:
        value = self.members.get(key)
        if value is not None and not isinstance(value, str):
            raise self._refuse(key, "text")
        return value

    def items(self, key: str) -> list[Any]:
        value = self.members.get(key)
        if isinstance(value, dict):  # MATLAB and PowerShell write a list of one this way
            return [value]
        if value is not None and not isinstance(value, list):
            raise self._refuse(key, "a list")
        return value or []
