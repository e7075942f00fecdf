"""GNU Radio's File Meta format: segments, each described by a serialised PMT dictionary."""

import math
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

from ...support.errors import InputError
from ..contents import Dataset, Segment
from ..datatypes import Datatype
from ..limits import MAX_CHANNELS, MAX_FILE_META_SEGMENTS, MAX_METADATA_BYTES, MAX_STREAM_SAMPLES
from ..request import RecordingRequest
from ..storage.blob import Blob

HEADER_BYTES = 149
_COMPONENTS = {0: ("i", 1), 1: ("i", 2), 2: ("i", 4), 5: ("f", 4), 6: ("f", 8)}
_NUMBER_FORMATS = {b"\x03": ">i", b"\x04": ">d", b"\x0b": ">Q", b"\x0d": ">q"}
_TIME_TUPLE = struct.Struct(">5xxQxd")
# The sink adds up segment durations in floating point; less than this is its rounding.
_TIMING_NOISE_SAMPLES = 1e-3


class _Header(NamedTuple):
    item: tuple[int, int, bool]
    """Bytes, type code and whether it is complex."""
    rate_hz: float
    whole_s: int
    fraction_s: float
    frequency_hz: float | None
    length: int
    data_bytes: int


def _symbol(key: str) -> bytes:
    return b"\x02" + struct.pack(">H", len(key)) + key.encode()


def is_header(start: bytes) -> bool:
    return all(_symbol(key) in start[:HEADER_BYTES] for key in ("rx_rate", "strt", "cplx"))


def _after(serialised: bytes, key: str) -> bytes:
    """What follows a key. Keys come in any order, and unknown tags need no parsing this way."""
    start = serialised.index(_symbol(key)) + len(_symbol(key))
    return serialised[start : start + _TIME_TUPLE.size]


def _number(serialised: bytes, key: str) -> Any:
    value = _after(serialised, key)
    return struct.unpack_from(_NUMBER_FORMATS[value[:1]], value, 1)[0]


def _read_header(blob: Blob, position: int) -> _Header | None:
    """None if the file ends inside the header."""
    fixed = blob.read(position, HEADER_BYTES)
    if len(fixed) < HEADER_BYTES:
        return None
    try:
        length, data_bytes = int(_number(fixed, "strt")), int(_number(fixed, "bytes"))
        whole_s, fraction_s = _TIME_TUPLE.unpack(_after(fixed, "rx_time"))
        item = (
            int(_number(fixed, "size")),
            int(_number(fixed, "type")),
            _after(fixed, "cplx")[0] == 0,
        )
        rate_hz = float(_number(fixed, "rx_rate"))
        if not HEADER_BYTES <= length <= MAX_METADATA_BYTES or data_bytes < 0:
            raise ValueError(length)
        if not (0 < rate_hz < math.inf and math.isfinite(fraction_s)):
            raise ValueError(rate_hz)
    except (ValueError, KeyError, IndexError, OverflowError, struct.error):
        raise InputError(f"{blob.name}: broken File Meta header at byte {position}") from None
    try:
        extras = blob.read(position + HEADER_BYTES, length - HEADER_BYTES)
        frequency_hz = float(_number(extras, "rx_freq"))
    except (ValueError, KeyError, struct.error):
        frequency_hz = None
    return _Header(item, rate_hz, whole_s, fraction_s, frequency_hz, length, data_bytes)


def _walk(data: Blob, detached: Blob | None) -> Iterator[tuple[_Header, int, int]]:
    """Each header, with the first byte and the declared size of its samples."""
    headers = detached or data
    position = data_byte = 0
    for _ in range(MAX_FILE_META_SEGMENTS):
        header = _read_header(headers, position)
        if header is None:
            return
        position += header.length
        first_byte = data_byte if detached else position
        size = header.data_bytes
        # The size is filled in when a segment ends, so a killed sink leaves 0 in the last one.
        if size == 0 and not is_header(headers.read(position, HEADER_BYTES)):
            yield header, first_byte, max(0, data.size - first_byte)
            return
        yield header, first_byte, size
        data_byte += size
        position += 0 if detached else size
    raise InputError(f"{headers.name}: more than {MAX_FILE_META_SEGMENTS} segments")


def _item_type(header: _Header, source: str, request: RecordingRequest) -> tuple[Datatype, int]:
    item_bytes, code, is_complex = header.item
    datatype = request.datatype
    if datatype is None:
        if not is_complex or code not in _COMPONENTS:
            raise InputError(
                f"{source}: the samples are real-valued, and complex I/Q is needed; "
                f"if the label is wrong, give {request.option('sample_format')}"
            )
        datatype = Datatype(*_COMPONENTS[code])
    channels, stray_bytes = divmod(item_bytes, datatype.sample_bytes)
    if stray_bytes or not 1 <= channels <= MAX_CHANNELS:
        raise InputError(
            f"{source}: its items of {item_bytes} bytes are not 1 to {MAX_CHANNELS} "
            f"samples of {datatype.name}"
        )
    return datatype, channels


def read_file_meta(data: Blob, detached: Blob | None, request: RecordingRequest) -> Dataset:
    """A vector item is one instant of several channels. Jumps in `rx_time` are gaps."""
    pieces = [piece for piece in _walk(data, detached) if piece[2]]
    if not pieces:
        raise InputError(f"{data.name}: it holds no samples")
    first = pieces[0][0]
    datatype, channels = _item_type(first, data.name, request)
    dataset = Dataset(data.name, data, datatype, channels, [], first.rate_hz, metadata=detached)
    if first.whole_s or first.fraction_s:
        dataset.origin = (first.whole_s + first.fraction_s) * first.rate_hz
    frequencies = (header.frequency_hz for header, _, _ in pieces)
    dataset.frequencies_hz = list(dict.fromkeys(value for value in frequencies if value))
    end, delay_samples = 0, 0.0
    for header, first_byte, size in pieces:
        if (header.item, header.rate_hz) != (first.item, first.rate_hz):
            raise InputError(f"{data.name}: the sample rate or type changes at byte {first_byte}")
        elapsed_s = (header.whole_s - first.whole_s) + (header.fraction_s - first.fraction_s)
        exact = elapsed_s * first.rate_hz
        if not end - 1 < exact < MAX_STREAM_SAMPLES:
            raise InputError(
                f"{data.name}: rx_time jumps by {(exact - end) / first.rate_hz:.6g} s "
                f"at byte {first_byte}, which no gap explains"
            )
        start = max(end, round(exact))
        # Samples taken later than their place in the stream show each echo that much earlier.
        if abs(start - exact - delay_samples) > _TIMING_NOISE_SAMPLES:
            delay_samples = round(start - exact, 6)
            dataset.delay_changes.append((start, delay_samples))
        samples = max(0, min(size, data.size - first_byte)) // first.item[0]
        if samples:
            dataset.segments.append(Segment(start, samples, first_byte))
        end = start + samples
        if samples * first.item[0] != size:
            dataset.cut_short = True
            break
    return dataset
