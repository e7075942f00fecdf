"""WAV and RF64, with I and Q as pairs of channels.

The chunks are walked here because `wave` and SciPy 1.10 read neither RF64, nor a stream, nor a
file whose recorder was killed before it wrote the length.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...support.errors import InputError
from ..contents import Dataset
from ..datatypes import Datatype
from ..limits import MAX_CHANNELS
from ..request import RecordingRequest
from ..storage.blob import Blob
from .conversion import PIECE_VALUES, Pairing, Rows, converted, real_valued
from .headerless import interleaved_dataset

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_MAX_CHUNKS = 256
# What programs write as the length while they do not know it. SoX rounds its own down.
_UNKNOWN_SIZES = (range(1), range(0x7FFFE000, 0x80000001), range(0xFFFFFF00, 2**32))


class _Format(NamedTuple):
    channels: int
    rate_hz: int
    component: Datatype
    """Of three bytes too, which only `_rows` can read."""

    @property
    def instant_bytes(self) -> int:
        return self.channels * self.component.component_bytes


def read_wav(blob: Blob, request: RecordingRequest) -> Dataset:
    if blob.read(8, 4) != b"WAVE":
        raise InputError(f"{blob.name}: it is no WAV file, though it is named or starts like one")
    order = ">" if blob.read(0, 4) == b"RIFX" else "<"
    try:
        chunks, first_byte, size = _chunks(blob, order)
        form = _format(blob.name, chunks[b"fmt "], order)
    except (KeyError, struct.error):
        raise InputError(f"{blob.name}: broken WAV header: it has no format or no data") from None
    samples = None if size is None else size // form.instant_bytes
    columns = range(form.channels)
    pairing = Pairing.requested(request, blob.name, [""] * form.channels, columns)
    if pairing is None and form.channels == 1:
        raise real_valued(blob.name, "a WAV file of one channel, an odd number", request, "pairs")
    if pairing is None and form.channels % 2:
        raise InputError(
            f"{blob.name}: it has {form.channels} WAV channels, an odd number, and I and Q come "
            f"in pairs; say which they are, as in {request.option('iq')} 0,1"
        )
    if pairing is None and form.component.component_bytes != 3:
        dataset = interleaved_dataset(blob, form.component, form.channels // 2, samples, first_byte)
    else:
        blob, pairing = blob.whole(), pairing or Pairing(columns)
        held, stray_bytes = divmod(blob.size - first_byte, form.instant_bytes)
        rows = _rows(blob, form, first_byte, held if samples is None else min(held, samples))
        dataset = converted(blob, blob.name, pairing.channels, pairing.apply(rows))
        dataset.cut_short = stray_bytes > 0 if samples is None else held < samples
    if not (pairing and pairing.columns == [0] and request.iq == "pairs"):
        dataset.sample_rate_hz = form.rate_hz or None
    dataset.frequencies_hz = _tuning(chunks.get(b"auxi", b""))
    return dataset


def _chunks(blob: Blob, order: str) -> tuple[dict[bytes, bytes], int, int | None]:
    """The openings of the chunks before the samples, and the samples' first byte and size."""
    chunks: dict[bytes, bytes] = {}
    position = 12
    for _ in range(_MAX_CHUNKS):
        name, size = struct.unpack(f"{order}4sI", blob.read(position, 8))
        position += 8
        if name == b"data":
            if b"ds64" in chunks and size == 2**32 - 1:
                size = struct.unpack_from("<Q", chunks[b"ds64"], 8)[0]
            return chunks, position, size if _is_final(blob, position, size) else None
        chunks[name] = blob.read(position, min(size, 64))
        position += size + size % 2
    raise KeyError("data")


def _is_final(blob: Blob, first_byte: int, size: int) -> bool:
    """False if the samples go on beyond it: the recorder was killed, or the count overflowed."""
    end = first_byte + size + size % 2
    if blob.pipe or end > blob.size:
        return not any(size in sizes for sizes in _UNKNOWN_SIZES)
    following = blob.read(end, 8)
    if len(following) < 8 or following[:3] in (b"ID3", b"TAG"):
        return True
    is_named = following[:4].replace(b" ", b"").replace(b"_", b"").isalnum()
    lengths = (int.from_bytes(following[4:], order) for order in ("little", "big"))
    return is_named and end + 8 + min(lengths) <= blob.size


def _format(source: str, chunk: bytes, order: str) -> _Format:
    code, channels, rate_hz, _, instant_bytes = struct.unpack_from(f"{order}HHIIH", chunk)
    if code == _EXTENSIBLE:
        code = struct.unpack_from(f"{order}I", chunk, 24)[0]
    if not 1 <= channels <= 2 * MAX_CHANNELS:
        raise InputError(f"{source}: {channels} WAV channels; the limit is {2 * MAX_CHANNELS}")
    width = instant_bytes / channels
    if width not in {_PCM: (1, 2, 3, 4), _FLOAT: (4, 8)}.get(code, ()):
        raise InputError(
            f"{source}: its WAV encoding, number {code} with {8 * width:g} bits, is compressed or "
            "unknown; save it as PCM or floating point"
        )
    kind = "f" if code == _FLOAT else "u" if width == 1 else "i"
    return _Format(channels, rate_hz, Datatype(kind, int(width), order == ">" and width > 1))


def _rows(blob: Blob, form: _Format, first_byte: int, samples: int) -> Iterator[Rows]:
    step, component = max(1, PIECE_VALUES // form.channels), form.component
    for start in range(0, samples, step):
        count = min(step, samples - start)
        raw = blob.read(first_byte + start * form.instant_bytes, count * form.instant_bytes)
        if component.component_bytes == 3:
            triples = np.frombuffer(raw, np.uint8).reshape(-1, 3)
            padded = np.zeros((len(triples), 4), np.uint8)
            padded[:, 1:] = triples[:, ::-1] if component.big_endian else triples
            yield padded.view("<i4").reshape(count, -1)
        else:
            yield np.frombuffer(raw, component.component_dtype).reshape(count, -1)


def _tuning(auxi: bytes) -> list[float]:
    """SpectraVue's chunk, which HDSDR and SDR# write too: two dates, then the centre in Hz."""
    if len(auxi) < 36:
        return []
    year, frequency_hz = struct.unpack_from("<H30xI", auxi)
    return [float(frequency_hz)] if 1990 < year < 2200 and frequency_hz else []
