"""Recordings of one file a channel, as UHD and GNU Radio name them."""

import re
from pathlib import Path

from ...support.errors import InputError

# Where UHD and GNU Radio put the channel's number: before the name, or before its extension.
_SCHEMES = (
    re.compile(r"()ch(\d+)_(.+)"),
    re.compile(r"(.+)_ch(\d+)(\.[^.]*|)"),
    re.compile(r"(.+)\.(\d+)(\.[^.]*|)"),
)


def _numbered_families(folder: Path) -> dict[tuple[int, str], list[Path]]:
    """The folder's numbered files by scheme and plain name, each family in numerical order."""
    families: dict[tuple[int, str], list[tuple[int, Path]]] = {}
    try:
        entries = list(folder.iterdir())
    except OSError:
        return {}
    for entry in entries:
        for scheme, pattern in enumerate(_SCHEMES):
            if match := pattern.fullmatch(entry.name):
                families.setdefault((scheme, match[1] + match[3]), []).append(
                    (int(match[2]), entry)
                )
    return {key: [path for _, path in sorted(found)] for key, found in families.items()}


def channel_files(path: Path) -> list[Path]:
    """The files, one a channel, that a recorder writes when told to write `path`."""
    found = [
        files for (_, name), files in _numbered_families(path.parent).items() if name == path.name
    ]
    if len(found) > 1:
        raise InputError(
            f"{path}: both {found[0][0].name} and {found[1][0].name} could be its first channel; "
            "name each channel's file"
        )
    return found[0] if found else []


def sibling_files(path: Path) -> list[Path]:
    """The files that are named like `path` but for a channel's number, itself included."""
    families = _numbered_families(path.parent).values()
    return max((files for files in families if path in files), key=len, default=[path])
