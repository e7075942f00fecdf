"""Hand each file to the parser of its form, which its contents decide before its name does."""

from dataclasses import replace
from pathlib import Path, PurePosixPath

from ...support.errors import InputError
from ..contents import Dataset
from ..limits import MAX_FILES, MAX_PACKING_DEPTH
from ..request import RecordingRequest
from ..storage import compression
from ..storage.blob import Blob
from ..storage.numbered_files import sibling_files
from ..storage.pipes import Pipe
from ..storage.places import Archive, Folder, is_archive
from . import file_meta, headerless, npy, sdriq, sigmf, signatures
from .locating import ARCHIVE_SUFFIXES, locate
from .wav import read_wav

_SAMPLES = "bare samples"
_ARCHIVE = "an archive"
_COMPRESSED = "compressed"
_FILE_META = "a File Meta recording"
_SDRIQ = "an SDRangel recording"
# A file with one of these names is broken if it lacks the signature, and is no bare samples.
_FORM_OF_SUFFIX = {
    **dict.fromkeys((*ARCHIVE_SUFFIXES, ".tar", ".tgz", ".zip", ".npz"), _ARCHIVE),
    **dict.fromkeys((".h5", ".hdf5"), signatures.HDF5),
    **dict.fromkeys((".wav", ".rf64"), signatures.WAV),
    ".npy": signatures.NPY,
    ".mat": signatures.MATLAB,
    ".sdriq": _SDRIQ,
    ".csv": signatures.TEXT,
    ".tsv": signatures.TEXT,
    ".Z": "compressed with compress",
    ".br": "compressed with Brotli",
}


def read_datasets(request: RecordingRequest, channels: int | None) -> list[Dataset]:
    """All that the request names, in channel order. `channels` is how many should be stored."""
    sources: list[Path | Pipe] = []
    for name in request.paths:
        sources += [request.pipes[name]] if name in request.pipes else locate(name)
    if len(sources) > MAX_FILES:
        raise InputError(f"{request.paths[0]}: {len(sources)} files; the limit is {MAX_FILES}")
    if len(sources) > 1:
        # Each file of several is one channel unless its metadata or the user says otherwise.
        shared = request.layout or request.stored_channels
        channels = max(1, channels // len(sources)) if channels and shared else None
    elif isinstance(sources[0], Path) and (channels or 1) > 1 and request.layout is None:
        _refuse_lone_channel(sources[0], request)
    return [dataset for source in sources for dataset in _read_source(source, request, channels)]


def _refuse_lone_channel(path: Path, request: RecordingRequest) -> None:
    """One channel's file would pass for several interleaved channels, and be misread."""
    if path.name.endswith((sigmf.META, sigmf.COLLECTION)) or _detached_headers(path):
        return
    if _form_of(Blob.of_file(path), request) != _SAMPLES:
        return
    siblings = sibling_files(path)
    if len(siblings) > 1 and headerless.datatype_of(str(path), request):
        raise InputError(
            f"{path}: it is named like one channel of {len(siblings)} ({siblings[0].name} to "
            f"{siblings[-1].name}). Name them all, or leave the number out of the name; "
            f"if it does hold every channel, give {request.option('layout')}"
        )


def _detached_headers(path: Path) -> Blob | None:
    headers = Blob.of_file(Path(f"{path}.hdr")) if Path(f"{path}.hdr").is_file() else None
    return headers if headers and file_meta.is_header(headers.read(0, 512)) else None


def _read_source(
    source: Path | Pipe, request: RecordingRequest, channels: int | None
) -> list[Dataset]:
    if isinstance(source, Pipe):
        return _read_blob(Blob.of_pipe(source), request, channels, 0)
    if source.name.endswith(sigmf.META):
        return [sigmf.read_pair(Folder(source.parent), source.name, request, channels)]
    if source.name.endswith(sigmf.COLLECTION):
        return sigmf.read_collection(Folder(source.parent), source.name, request)
    if headers := _detached_headers(source):
        return [file_meta.read_file_meta(Blob.of_file(source), headers, request)]
    return _read_blob(Blob.of_file(source), request, channels, 0)


def _form_of(blob: Blob, request: RecordingRequest) -> str:
    start = blob.read(0, signatures.OPENING_BYTES)
    suffix = PurePosixPath(blob.name).suffix
    if kind := compression.compression_of(start):
        try:
            with compression.open_compressed(blob, kind) as stream:
                return _ARCHIVE if stream.read(512)[257:262] == b"ustar" else _COMPRESSED
        except compression.FAULTS:
            return _COMPRESSED if request.header_bytes is None else _SAMPLES
    if request.header_bytes is not None:
        return _SAMPLES
    if is_archive(start):
        return _ARCHIVE
    if file_meta.is_header(start):
        return _FILE_META
    if sdriq.is_header(start):
        return _SDRIQ
    if start.startswith(b"MATLAB 7.3"):
        return signatures.HDF5
    named = _FORM_OF_SUFFIX.get(suffix) or _FORM_OF_SUFFIX.get(suffix.lower(), _SAMPLES)
    if request.sample_format and named in (signatures.WAV, signatures.HDF5, signatures.TEXT):
        named = _SAMPLES  # These always show in their contents, so here the name misleads.
    return signatures.describe(start) or (named if start else _SAMPLES)


def _read_blob(
    blob: Blob, request: RecordingRequest, channels: int | None, depth: int
) -> list[Dataset]:
    if depth > MAX_PACKING_DEPTH:
        raise InputError(f"{blob.name}: packed more than {MAX_PACKING_DEPTH} times; unpack it")
    form = _form_of(blob, request)
    if form == _ARCHIVE:
        return _read_archive(blob.whole(), request, channels, depth)
    if form == _COMPRESSED:
        kind = compression.compression_of(blob.read(0, signatures.OPENING_BYTES))
        contents, cut_short = compression.unpack(blob.whole(), str(kind))
        datasets = _read_blob(contents, request, channels, depth + 1)
        datasets[-1].cut_short |= cut_short
        return datasets
    if form == _SAMPLES:
        return headerless.read_headerless(blob, request, channels or 1)
    if form == _FILE_META:
        return [file_meta.read_file_meta(blob.whole(), None, request)]
    return _with_own_type(_read_typed(form, blob, request, channels), form, request)


def _read_typed(
    form: str, blob: Blob, request: RecordingRequest, channels: int | None
) -> list[Dataset]:
    """The forms that say what type their samples have. Their libraries load only when used."""
    if form == signatures.NPY:
        return npy.read_npy(blob, request, channels)
    if form == signatures.WAV:
        return [read_wav(blob, request)]
    if form == _SDRIQ:
        return [sdriq.read_sdriq(blob)]
    if form == signatures.MATLAB:
        from .matlab import read_matlab

        return read_matlab(blob.whole(), request, channels)
    if form == signatures.HDF5:
        from .hdf5 import read_hdf5

        return read_hdf5(blob.whole(), request, channels)
    if form == signatures.TEXT:
        from .text.reading import read_text

        return [read_text(blob.whole(), request)]
    if form.startswith("compressed") or form.endswith("archive"):
        advice = "unpack it, or pipe what it unpacks to into the name -"
    else:
        advice = "convert it to SigMF, MATLAB, .npy, WAV or text"
    raise InputError(f"{blob.name}: it is {form}, not samples in a form that is read; {advice}")


def _with_own_type(datasets: list[Dataset], form: str, request: RecordingRequest) -> list[Dataset]:
    first = datasets[0]
    if request.datatype not in (None, first.datatype):
        first.warnings.append(
            f"{first.name}: it is {form} and says what its samples are, so "
            f"{request.option('sample_format')} is ignored"
        )
    for dataset in datasets:
        dataset.type_is_certain = True
    return datasets


def _read_archive(
    blob: Blob, request: RecordingRequest, channels: int | None, depth: int
) -> list[Dataset]:
    archive = Archive(blob)
    names = archive.names
    if any(name.endswith((sigmf.META, sigmf.COLLECTION)) for name in names):
        return sigmf.read_archive(archive, request, channels)
    if names and all(name.endswith(".npy") for name in names):
        return _with_own_type(npy.read_npz(blob, archive, request, channels), "NumPy's", request)
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise InputError(f"{blob.name}: it is a spreadsheet or another document; save it as CSV")
    named = [n for n in names if request.member in (n, PurePosixPath(n).name)]
    if len(chosen := named or names) != 1:
        raise InputError(
            f"{blob.name}: the archive holds no {sigmf.META} file; choose one of its files with "
            f"{request.option('member')}: {', '.join(names[:12]) or 'it has none'}"
        )
    inner = replace(request, member=None) if named else request
    return _read_blob(archive.blob(chosen[0]), inner, channels, depth + 1)
