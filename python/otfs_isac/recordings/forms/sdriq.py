"""SDRangel's .sdriq files: a header of 32 bytes that ends with its own CRC, then one channel."""

import struct
import zlib

from ...support.errors import InputError
from ..contents import Dataset
from ..datatypes import Datatype
from ..storage.blob import Blob
from .headerless import interleaved_dataset

# Sample rate, centre frequency, start time, bits a component, padding and CRC-32.
_HEADER = struct.Struct("<IQQI4xI")


def is_header(start: bytes) -> bool:
    if len(start) < _HEADER.size:
        return False
    *_, bits, crc = _HEADER.unpack_from(start)
    return bits in (16, 24) and crc == zlib.crc32(start[: _HEADER.size - 4])


def read_sdriq(blob: Blob) -> Dataset:
    start = blob.read(0, _HEADER.size)
    if not is_header(start):
        raise InputError(f"{blob.name}: its SDRangel header is damaged, or of an old version")
    rate_hz, frequency_hz, _, bits, _ = _HEADER.unpack(start)
    datatype = Datatype("i", 2 if bits == 16 else 4)
    dataset = interleaved_dataset(blob, datatype, 1, None, _HEADER.size)
    dataset.sample_rate_hz = rate_hz or None
    dataset.frequencies_hz = [float(frequency_hz)] if frequency_hz else []
    return dataset
