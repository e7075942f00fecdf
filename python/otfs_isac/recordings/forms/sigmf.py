"""SigMF recordings, collections and archives."""

from pathlib import Path, PurePosixPath
from typing import NamedTuple

from ...support.errors import InputError
from ..contents import Dataset, Segment
from ..datatypes import Datatype, parse_datatype
from ..limits import MAX_CHANNELS, MAX_FILES
from ..request import RecordingRequest
from ..storage import compression
from ..storage.blob import Blob
from ..storage.places import Archive, Place, inner_name
from .metadata import Fields, load_metadata
from .signatures import OPENING_BYTES, describe

META = ".sigmf-meta"
DATA = ".sigmf-data"
COLLECTION = ".sigmf-collection"
SIGMF_VERSION = "1.2.0"
EXTENSION = {"name": "otfs_isac", "version": "1.1.0", "optional": True}
# These describe the equipment or the signal, and change nothing in how samples are stored.
_HARMLESS_EXTENSIONS = {"antenna", "capture_details", "signal", "spatial", "traceability"}
_MAX_INDEX = 2**64


class _Capture(NamedTuple):
    sample_start: int
    lost_before: int
    header_bytes: int
    delay_samples: float
    gain_db: float


def sidecar_of(data: Path) -> Path | None:
    """The metadata file beside a raw file that describes it through `core:dataset`."""
    for candidate in (Path(f"{data}{META}"), data.with_suffix(META)):
        if candidate.is_file():
            header = load_metadata(Blob.of_file(candidate)).get("global")
            if isinstance(header, dict) and header.get("core:dataset") == data.name:
                return candidate
    return None


def read_archive(
    archive: Archive, request: RecordingRequest, channels: int | None
) -> list[Dataset]:
    """The archive's collection, its only recording, or the one that the request names."""
    collections = [name for name in archive.names if name.endswith(COLLECTION)]
    recordings = [name for name in archive.names if name.endswith(META)]
    choices = collections or recordings
    if request.member is not None:
        choices = [
            name
            for name in collections + recordings
            if request.member in (name, name.rpartition(".")[0], PurePosixPath(name).stem)
        ]
    if len(choices) != 1:
        stems = ", ".join(name.rpartition(".")[0] for name in (collections + recordings)[:12])
        raise InputError(
            f"{archive.name}: choose one of its recordings with {request.option('member')}: {stems}"
        )
    if choices[0].endswith(COLLECTION):
        return read_collection(archive, choices[0], request)
    return [read_pair(archive, choices[0], request, channels)]


def read_collection(place: Place, name: str, request: RecordingRequest) -> list[Dataset]:
    """The members, in the order of `core:streams`, whose entries are objects or pairs."""
    blob = place.blob(name)
    collection = Fields(load_metadata(blob).get("collection"), blob.name, "`collection`")
    streams = collection.items("core:streams")
    if not 1 <= len(streams) <= MAX_FILES:
        raise InputError(
            f"{blob.name}: core:streams has {len(streams)} entries; it must have 1 to {MAX_FILES}"
        )
    datasets = []
    for entry in streams:
        members = (
            dict(zip(("name", "hash"), entry, strict=False)) if isinstance(entry, list) else entry
        )
        stream = Fields(members, blob.name, "an entry of core:streams")
        stem = (stream.text("name") or "").removesuffix(META).removesuffix(DATA)
        member = inner_name(place, name, stem + META, blob.name)
        if not place.has(member):  # archives give each recording a folder of its own
            nested = inner_name(place, name, f"{stem or '.'}/{stem}{META}", blob.name)
            member = nested if place.has(nested) else member
        if request.verify_hash and stream.text("hash"):
            place.blob(member).check_sha512(stream.text("hash"), blob.name)
        datasets.append(read_pair(place, member, request, None))
    return datasets


def read_pair(place: Place, name: str, request: RecordingRequest, channels: int | None) -> Dataset:
    """One recording. `channels` stands in for `core:num_channels` if the user gives a layout."""
    metadata = place.blob(name)
    document = Fields(load_metadata(metadata), metadata.name, "the document")
    header = Fields(document.members.get("global"), metadata.name, "`global`")
    _check_extensions(header)
    warnings: list[str] = []
    datatype = _datatype(header, request, warnings)
    if request.header_bytes:
        raise InputError(
            f"{metadata.name}: SigMF gives a header's size as core:header_bytes; "
            f"drop {request.option('header_bytes')}"
        )
    if request.layout == "sequential":
        raise InputError(
            f"{metadata.name}: SigMF is always interleaved; drop {request.option('layout')}"
        )
    assumed = channels if channels and (request.layout or request.stored_channels) else 1
    channels = header.count("core:num_channels", assumed, 1, MAX_CHANNELS)
    entries = document.items("captures") or [{}]
    captures = [Fields(entry, metadata.name, "a capture") for entry in entries]
    data, cut_short = _data_blob(place, name, header), False
    if not captures[0].count("core:header_bytes", 0) and request.header_bytes is None:
        data, cut_short = _bare_samples(data, metadata.name)
    if request.verify_hash and header.text("core:sha512"):
        data.check_sha512(header.text("core:sha512"), metadata.name)
    elif request.verify_hash:
        warnings.append(f"{metadata.name}: it has no core:sha512 to check")

    frequencies = (capture.number("core:frequency") for capture in captures)
    dataset = Dataset(
        metadata.name,
        data,
        datatype,
        channels,
        [],
        sample_rate_hz=header.number("core:sample_rate") or None,
        frequencies_hz=list(dict.fromkeys(value for value in frequencies if value)),
        stored_config=header.members.get("otfs_isac:config"),
        stored_calibration=header.members.get("otfs_isac:calibration"),
        start_time=str(captures[0].members.get("core:datetime") or "") or None,
        metadata=metadata,
        warnings=warnings,
    )
    parsed, dataset.origin = _parse_captures(header, captures)
    _lay_out(dataset, parsed, header.count("core:trailing_bytes", 0))
    _apply_closing_note(dataset, document)
    dataset.cut_short |= cut_short
    return dataset


def _check_extensions(header: Fields) -> None:
    for entry in header.items("core:extensions"):
        if not isinstance(entry, dict):
            continue
        extension = Fields(entry, header.source, "an extension")
        name, version = str(entry.get("name")).strip().lower(), str(entry.get("version")).strip()
        if name == EXTENSION["name"]:
            if version.split(".")[0] != "1":
                raise InputError(
                    f"{header.source}: it uses version {version} of the otfs_isac extension, "
                    "and this release reads version 1"
                )
        elif name not in _HARMLESS_EXTENSIONS and not extension.flag("optional", True):
            raise InputError(f"{header.source}: it requires the unsupported extension {name!r}")


def _datatype(header: Fields, request: RecordingRequest, warnings: list[str]) -> Datatype:
    declared, given = header.text("core:datatype"), request.datatype
    option = request.option("sample_format")
    if given is None:
        if declared is None:
            raise InputError(f"{header.source}: core:datatype is missing; give {option}")
        return parse_datatype(declared, header.source, f"; if the label is wrong, give {option}")
    if declared is not None and declared.strip().lower() != given.name:
        warnings.append(f"{header.source}: reading it as {given.name} ({option}), not {declared}")
    return given


def _data_blob(place: Place, name: str, header: Fields) -> Blob:
    named = header.text("core:dataset")
    if named:
        return place.blob(inner_name(place, name, named, header.source))
    data = name.removesuffix(META) + DATA
    if header.flag("core:metadata_only", False) and not place.has(data):
        raise InputError(f"{header.source}: it is marked core:metadata_only, and has no samples")
    packed = (data + suffix for suffix in ("", *compression.SUFFIXES))
    return place.blob(next(filter(place.has, packed), data))


def _bare_samples(data: Blob, source: str) -> tuple[Blob, bool]:
    """The data unpacked, and whether their end was lost."""
    cut_short = False
    if kind := compression.compression_of(data.read(0, OPENING_BYTES)):
        data, cut_short = compression.unpack(data, kind)
    if what := describe(data.read(0, OPENING_BYTES)):
        raise InputError(f"{data.name}: it is {what}, not the bare samples that {source} describes")
    return data, cut_short


def _parse_captures(header: Fields, captures: list[Fields]) -> tuple[list[_Capture], int | None]:
    """Captures counted from the file's first sample, and that sample's index in the stream."""
    offset = header.count("core:offset", 0, 0, _MAX_INDEX)
    if len(captures) > 1 and any("core:sample_start" not in c.members for c in captures[1:]):
        raise InputError(f"{header.source}: a capture after the first has no core:sample_start")
    starts = [capture.count("core:sample_start", 0, 0, _MAX_INDEX) for capture in captures]
    # Indices are absolute by the specification, but some writers count them from the file.
    base = offset if min(starts) >= offset else 0
    parsed: list[_Capture] = []
    origin, lead = None, 0
    for start, capture in sorted(zip(starts, captures, strict=True), key=lambda pair: pair[0]):
        position = start - base
        index = capture.count("core:global_index", -1, 0, _MAX_INDEX)
        if not parsed:
            lead = index - position if index >= 0 else offset
            origin = lead if index >= 0 or offset else None
        # A capture that gives no index, such as one for a retune, continues the one before.
        lost = index - position - lead if index >= 0 else 0
        if lost < 0:
            raise InputError(
                f"{header.source}: core:global_index runs backwards by {-lost} samples "
                f"at core:sample_start {start}"
            )
        lead += lost
        delay_samples = capture.number("otfs_isac:delay_samples") or 0.0
        parsed.append(
            _Capture(
                position if parsed else 0,
                lost,
                capture.count("core:header_bytes", 0),
                delay_samples,
                capture.number("otfs_isac:gain_db") or 0.0,
            )
        )
    return parsed, origin


def _lay_out(dataset: Dataset, captures: list[_Capture], trailing_bytes: int) -> None:
    instant_bytes = dataset.channels * dataset.datatype.sample_bytes
    end_byte = dataset.blob.size - trailing_bytes
    header_bytes = lost = 0
    delay_samples = gain_db = 0.0
    for capture, following in zip(captures, [*captures[1:], None], strict=True):
        header_bytes += capture.header_bytes
        lost += capture.lost_before
        first_byte = header_bytes + capture.sample_start * instant_bytes
        available, stray_bytes = divmod(max(0, end_byte - first_byte), instant_bytes)
        declared = following.sample_start - capture.sample_start if following else available + 1
        start = capture.sample_start + lost
        if samples := min(available, declared):
            dataset.segments.append(Segment(start, samples, first_byte))
            if capture.delay_samples != delay_samples:
                delay_samples = capture.delay_samples
                dataset.delay_changes.append((start, delay_samples))
            if capture.gain_db != gain_db:
                gain_db = capture.gain_db
                dataset.gain_changes.append((start, gain_db))
        if available < declared:
            dataset.cut_short = stray_bytes > 0
            return


def _apply_closing_note(dataset: Dataset, document: Fields) -> None:
    """Our writer's last act is an annotation with the stream's length."""
    annotations = document.members.get("annotations")
    for entry in annotations if isinstance(annotations, list) else []:
        if isinstance(entry, dict) and "otfs_isac:stream_samples" in entry:
            note = Fields(entry, document.source, "an annotation")
            if note.count("core:sample_count", 0) == sum(s.samples for s in dataset.segments):
                dataset.closed_samples = note.count("otfs_isac:stream_samples", 0)
            return
