"""Find the files that a name stands for, and hand each to the parser of its format."""

from pathlib import Path

from ..support.errors import InputError
from . import file_meta, headerless, npy, sigmf
from .contents import Blob, Dataset
from .limits import MAX_FILES
from .places import Folder
from .request import RecordingRequest

_ARCHIVE_SUFFIXES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.bz2", ".sigmf.zip")
_CONTAINER_SUFFIXES = (*_ARCHIVE_SUFFIXES, ".tar", ".tar.gz", ".tgz", ".tar.xz", ".zip")
_FOREIGN_SIGNATURES = {
    b"RIFF": "a WAV file",
    b"RF64": "a WAV file",
    b"MATLAB": "a MATLAB file",
    b"\x89HDF": "an HDF5 file",
    b"PK\x03\x04": "a zip or .npz file",
    b"\x1f\x8b\x08\x08": "compressed with gzip",
    b"version https://git-lfs": "a Git LFS pointer",
}


def read_datasets(request: RecordingRequest, channels: int | None) -> list[Dataset]:
    """All that the request names, in channel order. `channels` is how many should be stored."""
    paths = [found for name in request.paths for found in _locate(Path(name).expanduser())]
    if len(paths) > MAX_FILES:
        raise InputError(f"{request.paths[0]}: {len(paths)} files; the limit is {MAX_FILES}")
    if len(paths) == 1 and (channels or 1) > 1 and request.layout is None:
        _refuse_lone_channel(paths[0], request)
    if len(paths) > 1:
        # Each file of several is one channel unless its metadata or the user says otherwise.
        shared = request.layout or request.stored_channels
        channels = max(1, channels // len(paths)) if channels and shared else None
    return [dataset for path in paths for dataset in _read_file(path, request, channels)]


def _locate(path: Path) -> list[Path]:
    """The metadata file where there is one, otherwise the data."""
    name = str(path)
    if "\0" in name:
        raise InputError(f"{name!r}: no such file")
    if name.endswith((sigmf.META, sigmf.COLLECTION, *_CONTAINER_SUFFIXES)) and path.is_file():
        return [path]
    if path.suffix == ".hdr" and path.with_suffix("").is_file():
        return [path.with_suffix("")]
    stem = name.removesuffix(sigmf.DATA).removesuffix(".")
    if path.exists() and not path.is_dir() and stem == name:
        return [sigmf.sidecar_of(path) or path]
    for suffix in (sigmf.META, sigmf.COLLECTION, *_ARCHIVE_SUFFIXES, sigmf.DATA):
        if Path(stem + suffix).is_file():
            return [Path(stem + suffix)]
    if path.is_dir():
        return [_only_recording(path)]
    if files := headerless.channel_files(path):
        return files
    raise InputError(f"{path}: no such file, and no recording of that name")


def _only_recording(folder: Path) -> Path:
    found = sorted(folder.glob("*" + sigmf.COLLECTION)) or sorted(folder.glob("*" + sigmf.META))
    if len(found) != 1:
        names = ", ".join(path.stem for path in found[:12]) or "none"
        raise InputError(f"{folder}: it is a folder; name one of its recordings ({names})")
    return found[0]


def _refuse_lone_channel(path: Path, request: RecordingRequest) -> None:
    """One channel's file would pass for several interleaved channels, and be misread."""
    if request.sample_format is None or _format_of(path) != "headerless":
        return
    siblings = headerless.sibling_files(path)
    if len(siblings) > 1:
        raise InputError(
            f"{path}: it is named like one channel of {len(siblings)} ({siblings[0].name} to "
            f"{siblings[-1].name}). Name them all, or leave the number out of the name; "
            f"if it does hold every channel, give {request.option('layout')}"
        )


def _format_of(path: Path) -> str:
    if path.name.endswith(sigmf.META):
        return "pair"
    if path.name.endswith(sigmf.COLLECTION):
        return "collection"
    start = Blob.of_file(path).read(0, 512)
    if path.name.endswith(_CONTAINER_SUFFIXES) or start[257:262] == b"ustar":
        return "archive"
    if start.startswith(npy.MAGIC) or path.suffix == ".npy":
        return "npy"
    if file_meta.is_header(start):
        return "inline"
    headers = Path(f"{path}.hdr")
    if headers.is_file() and file_meta.is_header(Blob.of_file(headers).read(0, 512)):
        return "detached"
    for signature, what in _FOREIGN_SIGNATURES.items():
        if start.startswith(signature):
            raise InputError(
                f"{path}: it is {what}, not plain samples; convert it to SigMF or .npy"
            )
    return "headerless"


def _read_file(path: Path, request: RecordingRequest, channels: int | None) -> list[Dataset]:
    match _format_of(path):
        case "pair":
            return [sigmf.read_pair(Folder(path.parent), path.name, request, channels)]
        case "collection":
            return sigmf.read_collection(Folder(path.parent), path.name, request)
        case "archive":
            return sigmf.read_archive(path, request, channels)
        case "npy":
            return npy.read_npy(Blob.of_file(path), request, channels)
        case "inline":
            return [file_meta.read_file_meta(Blob.of_file(path), None, request)]
        case "detached":
            headers = Blob.of_file(Path(f"{path}.hdr"))
            return [file_meta.read_file_meta(Blob.of_file(path), headers, request)]
        case _:
            return headerless.read_headerless(Blob.of_file(path), request, channels or 1)
