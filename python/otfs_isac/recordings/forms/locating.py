"""Find the files that a name stands for."""

from pathlib import Path

from ...support.errors import InputError
from ..storage import compression
from ..storage.numbered_files import channel_files
from . import sigmf

ARCHIVE_SUFFIXES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.bz2", ".sigmf.zip")


def locate(name: str) -> list[Path]:
    """The metadata file where there is one, otherwise the data."""
    if "\0" in name:
        raise InputError(f"{name!r}: no such file")
    path = Path(name).expanduser()
    name = str(path)
    if name.endswith((sigmf.META, sigmf.COLLECTION, *ARCHIVE_SUFFIXES)) and path.is_file():
        return [path]
    if path.suffix == ".hdr" and path.with_suffix("").is_file():
        return [path.with_suffix("")]
    data_suffixes = [sigmf.DATA + suffix for suffix in ("", *compression.SUFFIXES)]
    stem = name.removesuffix(next(filter(name.endswith, data_suffixes), "")).removesuffix(".")
    if path.exists() and not path.is_dir() and stem == name:
        return [sigmf.sidecar_of(path) or path]
    for suffix in (sigmf.META, sigmf.COLLECTION, *ARCHIVE_SUFFIXES, *data_suffixes):
        if Path(stem + suffix).is_file():
            return [Path(stem + suffix)]
    if path.is_dir():
        return [_only_recording(path)]
    if files := channel_files(path):
        return list(files)
    raise InputError(f"{path}: no such file, and no recording of that name")


def _only_recording(folder: Path) -> Path:
    found = sorted(folder.glob("*" + sigmf.COLLECTION)) or sorted(folder.glob("*" + sigmf.META))
    if len(found) != 1:
        names = ", ".join(path.stem for path in found[:12]) or "none"
        raise InputError(f"{folder}: it is a folder; name one of its recordings ({names})")
    return found[0]
