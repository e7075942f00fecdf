"""Files that hold nothing but samples, as UHD's examples write them."""

import re
from pathlib import Path

from ..support.errors import InputError
from .contents import Blob, Dataset, Segment
from .datatypes import Datatype
from .request import RecordingRequest
from .sniff import likely_datatype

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


def read_headerless(blob: Blob, request: RecordingRequest, channels: int) -> list[Dataset]:
    datatype = request.datatype
    if datatype is None:
        guess = likely_datatype(blob, 0)
        raise InputError(
            f"{blob.name}: the file has no metadata, so give its sample format with "
            f"{request.option('sample_format')} (fc32, sc16, sc8 or a SigMF datatype)"
            + (f"; it looks like {guess.name}" if guess else "")
        )
    samples, stray_bytes = divmod(blob.size, channels * datatype.sample_bytes)
    sequential = request.layout == "sequential" and channels > 1
    if sequential and stray_bytes:
        raise InputError(
            f"{blob.name}: {blob.size} bytes do not divide into {channels} equal channels of "
            f"{datatype.name}, so where each begins is unknown"
        )
    return array_datasets(blob, datatype, channels, samples, 0, sequential)


def array_datasets(
    blob: Blob, datatype: Datatype, channels: int, samples: int, first_byte: int, sequential: bool
) -> list[Dataset]:
    """A plain array of `samples` a channel, of which the blob may have lost the end."""
    width = 1 if sequential else channels
    instant_bytes = width * datatype.sample_bytes
    datasets = []
    for index in range(channels // width):
        start_byte = first_byte + index * samples * instant_bytes
        available, stray_bytes = divmod(max(0, blob.size - start_byte), instant_bytes)
        segments = [Segment(0, min(samples, available), start_byte)] if available else []
        cut_short = available < samples or (available == samples and stray_bytes > 0)
        datasets.append(Dataset(blob.name, blob, datatype, width, segments, cut_short=cut_short))
    return datasets
