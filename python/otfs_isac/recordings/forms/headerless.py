"""Files that hold nothing but samples, as UHD's examples and most SDR programs write them."""

import re
from pathlib import PurePosixPath

from ...support.errors import InputError
from ..contents import Dataset, Segment
from ..datatypes import Datatype, is_datatype, parse_datatype
from ..request import RecordingRequest
from ..sniff import likely_datatype
from ..storage.blob import Blob
from .signatures import opening_stands_out, unknown_header

_GQRX_NAME = re.compile(r"gqrx_\d{8}_\d{6}_(?P<frequency>\d+)_(?P<rate>\d+)_fc\.raw")
_REAL_SUFFIXES = (".f32", ".f64", ".s32", ".s16", ".s8", ".u16", ".u8")


def datatype_of(name: str, request: RecordingRequest) -> Datatype | None:
    """The one that the user gives, or else the one in the file's name."""
    path = PurePosixPath(name)
    advice = f"; if they are I and Q in turn, give {request.option('sample_format')}"
    if request.sample_format is not None:
        return request.datatype
    if path.suffix.lower() in _REAL_SUFFIXES:
        raise InputError(f"{name}: its name says that the samples are real-valued{advice}")
    if _GQRX_NAME.fullmatch(path.name):
        return Datatype("f", 4)
    return parse_datatype(path.suffix, name, advice) if is_datatype(path.suffix) else None


def read_headerless(blob: Blob, request: RecordingRequest, channels: int) -> list[Dataset]:
    if not blob.size:
        raise InputError(f"{blob.name}: it is empty, and so holds no samples")
    datatype, first_byte = datatype_of(blob.name, request), request.header_bytes or 0
    if request.header_bytes is None and (header := unknown_header(blob, datatype)):
        raise InputError(
            f"{blob.name}: it starts with a header of an unknown form: {header}. Give the "
            f"header's size with {request.option('header_bytes')}, or 0 if these are samples"
        )
    if datatype is None:
        guess = likely_datatype(blob, first_byte)
        raise InputError(
            f"{blob.name}: the file has no metadata, so give its sample format with "
            f"{request.option('sample_format')} (fc32, sc16, sc8 or a SigMF datatype)"
            + (f"; it looks like {guess.name}" if guess else "")
        )
    if request.layout == "sequential" and channels > 1:
        blob = blob.whole()
        size = max(0, blob.size - first_byte)
        samples, stray_bytes = divmod(size, channels * datatype.sample_bytes)
        if stray_bytes:
            raise InputError(
                f"{blob.name}: {size} bytes do not divide into {channels} equal channels of "
                f"{datatype.name}, so where each begins is unknown"
            )
        return sequential_datasets(blob, datatype, channels, samples, first_byte)
    dataset = interleaved_dataset(blob, datatype, channels, None, first_byte)
    if request.header_bytes is None and opening_stands_out(blob, datatype):
        dataset.warnings.append(
            f"{blob.name}: its first values are far larger than the rest. If they are a header, "
            f"every range is wrong until {request.option('header_bytes')} gives its size"
        )
    if tuning := _GQRX_NAME.fullmatch(PurePosixPath(blob.name).name):
        dataset.sample_rate_hz = float(tuning["rate"]) or None
        dataset.frequencies_hz = [float(tuning["frequency"])]
    return [dataset]


def interleaved_dataset(
    blob: Blob, datatype: Datatype, channels: int, samples: int | None, first_byte: int
) -> Dataset:
    """`samples` a channel, of which the blob may have lost the end. None is all that it has."""
    available, stray_bytes = divmod(
        max(0, blob.size - first_byte), channels * datatype.sample_bytes
    )
    held = available if samples is None else min(samples, available)
    return Dataset(
        blob.name,
        blob,
        datatype,
        channels,
        [Segment(0, held, first_byte)] if held else [],
        cut_short=not blob.pipe and (stray_bytes > 0 if samples is None else held < samples),
        open_ended=samples is None,
    )


def sequential_datasets(
    blob: Blob, datatype: Datatype, channels: int, samples: int, first_byte: int
) -> list[Dataset]:
    """One whole channel after another."""
    starts = (first_byte + index * samples * datatype.sample_bytes for index in range(channels))
    return [interleaved_dataset(blob.whole(), datatype, 1, samples, start) for start in starts]
