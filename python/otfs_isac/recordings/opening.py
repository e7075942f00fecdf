"""Opening a recording: checks against the configuration, and warnings."""

import math
import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..config import Config
from ..support.errors import InputError
from .contents import Dataset
from .forms.choice import read_datasets
from .forms.sigmf import META
from .limits import MAX_CHANNELS, MAX_FILES, MAX_STREAM_SAMPLES
from .recording import Recording
from .request import RecordingRequest, with_open_pipes
from .sniff import likely_datatype
from .streamed import StreamedRecording

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
_RATE_TOLERANCE = 1e-6
_WHOLE_HERTZ = 1.0  # WAV and SDRangel store no fraction.
_CARRIER_TOLERANCE = 1e-3


class RecordingWarning(UserWarning):
    """What a command would say on stderr about a recording."""


def open_recording(
    paths: Paths,
    config: Config | None = None,
    *,
    channels: int | None = None,
    sample_format: str | None = None,
    layout: str | None = None,
    channel_order: Sequence[int] | None = None,
    stored_channels: int | None = None,
    conjugate: bool = False,
    member: str | None = None,
    start_s: float = 0.0,
    duration_s: float | None = None,
    verify_hash: bool = False,
    iq: str | Sequence[int | str] | None = None,
    decimal: str | None = None,
    header_bytes: int | None = None,
    ignore_rate: bool = False,
) -> Recording:
    """Opens SigMF, MATLAB, HDF5, NumPy, WAV, text, File Meta or headerless files, or a stream.

    Each of the recording's `warnings` is also raised as a RecordingWarning.

    Args:
        paths: one recording, or one file a channel. "-" is standard input.
        config: its rate must match the file's, and stands in where the file has none.
        channels: how many the caller needs; any other number is an error.
        sample_format: a SigMF datatype, or fc32, sc16, cs16 and the like. For headerless files.
        layout: "interleaved", or "sequential" for one whole channel after another.
        channel_order: the stored channels to use, in order, counted from 0.
        stored_channels: how many a headerless file holds, if not all are used.
        conjugate: mirror the spectrum.
        member: which variable of a file, or which recording of an archive.
        start_s, duration_s: a span of time; its first sample becomes sample 0.
        verify_hash: read everything once to check SigMF's SHA-512 sums.
        iq: where real numbers hold I and Q: their columns or variables, "pairs", or "real".
        decimal: "point" or "comma", for text that could have either.
        header_bytes: how much to skip at the start of a file that is otherwise bare samples.
        ignore_rate: use the configuration's sample rate, whatever the file says.
    """
    request = request_for(
        paths,
        sample_format=sample_format,
        layout=layout,
        channel_order=channel_order,
        stored_channels=stored_channels,
        conjugate=conjugate,
        member=member,
        verify_hash=verify_hash,
        iq=iq,
        decimal=decimal,
        header_bytes=header_bytes,
        ignore_rate=ignore_rate,
    )
    recording = open_request(request, config, channels, start_s=start_s, duration_s=duration_s)
    for warning in recording.warnings:
        warnings.warn(warning, RecordingWarning, stacklevel=2)
    return recording


def request_for(
    paths: Paths,
    channel_order: Sequence[int] | None = None,
    iq: str | Sequence[int | str] | None = None,
    **options: Any,
) -> RecordingRequest:
    """From the arguments of `open_recording` that say how to read the files."""
    names = [paths] if isinstance(paths, str | os.PathLike) else paths
    return RecordingRequest(
        tuple(os.fspath(name) for name in names),
        channel_order=None if channel_order is None else tuple(channel_order),
        iq=iq if iq is None or isinstance(iq, str) else ",".join(map(str, iq)),
        **options,
    )


@dataclass(frozen=True)
class Opening:
    """How a recording was opened, so that it can be opened again, elsewhere or otherwise."""

    request: RecordingRequest
    config: Config | None
    channels: int | None
    start_s: float
    duration_s: float | None

    def open(self, **changes: Any) -> Recording:
        """`changes` are to the request."""
        return open_request(
            replace(self.request, **changes),
            self.config,
            self.channels,
            start_s=self.start_s,
            duration_s=self.duration_s,
        )


def open_request(
    request: RecordingRequest,
    config: Config | None,
    channels: int | None,
    needed_by: str = "",
    *,
    start_s: float = 0.0,
    duration_s: float | None = None,
) -> Recording:
    """As `open_recording`. `needed_by` is the key that asks for `channels`, such as array.rx."""
    if not 1 <= len(request.paths) <= MAX_FILES:
        raise InputError(f"a recording has 1 to {MAX_FILES} files, not {len(request.paths)}")
    (request,) = with_open_pipes(request)
    name = request.pipes[first].name if (first := request.paths[0]) in request.pipes else first
    name += f" and {len(request.paths) - 1} more" * (len(request.paths) > 1)
    if channels is not None and not 1 <= channels <= MAX_CHANNELS:
        raise InputError(
            f"{name}: {channels} channels are wanted; the limit is 1 to {MAX_CHANNELS}"
        )
    check_span(start_s, duration_s)
    expected = request.stored_channels or channels or len(request.channel_order or ()) or None
    try:
        datasets = read_datasets(request, expected)
    except OSError as error:
        raise InputError(f"{error.filename or name}: {error.strerror}") from None
    order = _channel_order(name, datasets, request, channels, needed_by)
    rate_hz = _common_rate(datasets, config, request)
    notes = list(_start_together(name, datasets))
    longest = max(dataset.samples for dataset in datasets)
    if not any(dataset.segments for dataset in datasets):
        raise InputError(f"{datasets[0].blob.name}: it holds no samples")
    if longest > MAX_STREAM_SAMPLES:
        raise InputError(f"{name}: {longest} samples long; the limit is {MAX_STREAM_SAMPLES}")

    first_sample, max_samples = 0, None
    if start_s or duration_s is not None:
        if rate_hz is None:
            raise InputError(f"{name}: it has no sample rate, so a span needs a configuration")
        first_sample = round(min(start_s * rate_hz, longest))
        if first_sample == longest:
            raise InputError(f"{name}: it ends at {longest / rate_hz:.6g} s, before {start_s:g} s")
        max_samples = None if duration_s is None else round(min(duration_s * rate_hz, longest))

    kind = StreamedRecording if any(dataset.blob.pipe for dataset in datasets) else Recording
    recording = kind(name, datasets, order, request.conjugate, first_sample, max_samples)
    recording._opening = Opening(request.for_other_process(), config, channels, start_s, duration_s)
    recording.sample_rate_hz = rate_hz
    if config is not None:
        recording.carrier_hz = recording.carrier_hz or config.waveform.carrier_hz
    notes += _warnings(recording, request, config)
    recording.warnings = list(dict.fromkeys(notes + recording.warnings))
    return recording


def check_span(start_s: float, duration_s: float | None) -> None:
    if not 0 <= start_s < math.inf:
        raise InputError(f"the start is {start_s} s, and must be 0 or more")
    if duration_s is not None and not 0 < duration_s < math.inf:
        raise InputError(f"the duration is {duration_s} s, and must be more than 0")


def _channel_order(
    name: str,
    datasets: list[Dataset],
    request: RecordingRequest,
    channels: int | None,
    needed_by: str,
) -> Sequence[int]:
    stored = sum(dataset.channels for dataset in datasets)
    option = request.option("channel_order")
    if stored > MAX_CHANNELS:
        raise InputError(f"{name}: {stored} channels; the limit is {MAX_CHANNELS}")
    if request.stored_channels not in (None, stored):
        raise InputError(
            f"{name}: it has {stored} channels, and {request.option('stored_channels')} "
            f"is {request.stored_channels}"
        )
    order = request.channel_order or range(stored)
    if max(order) >= stored:
        advice = f"; if a headerless file holds more, give {request.option('stored_channels')}"
        raise InputError(
            f"{name}: {option} names channel {max(order)}, and it has only 0 to {stored - 1}"
            + advice * (request.sample_format is not None)
        )
    if channels not in (None, len(order)):
        has = f"{option} names" if request.channel_order else "it has"
        wanted = f"{needed_by} is {channels}" if needed_by else f"{channels} must be read"
        advice = f"; choose among them with {option}" if len(order) > (channels or 0) else ""
        plural = "s" * (len(order) > 1)
        raise InputError(f"{name}: {has} {len(order)} channel{plural}, and {wanted}{advice}")
    return order


def _common_rate(
    datasets: list[Dataset], config: Config | None, request: RecordingRequest
) -> float | None:
    rate_hz = config.waveform.sample_rate_hz if config else None
    source = "waveform.sample_rate_hz"
    for dataset in datasets:
        own_hz = dataset.sample_rate_hz
        if own_hz is None or request.ignore_rate:
            continue
        if own_hz <= 0:
            raise InputError(f"{dataset.name}: its sample rate is {own_hz:.10g} Hz")
        if rate_hz is None:
            rate_hz, source = own_hz, f"that of {dataset.name}"
        if not math.isclose(own_hz, rate_hz, rel_tol=_RATE_TOLERANCE, abs_tol=_WHOLE_HERTZ):
            raise InputError(
                f"{dataset.name}: its sample rate is {own_hz:.10g} Hz, "
                f"and {source} is {rate_hz:.10g}; if the file is wrong, "
                f"give {request.option('ignore_rate')}"
            )
    return rate_hz


def _start_together(name: str, datasets: list[Dataset]) -> Iterator[str]:
    """Delays each channel's file by as much as it started later on the recorder's clock."""
    origins = [dataset.origin for dataset in datasets if dataset.origin is not None]
    if len(origins) < len(datasets):
        if len({dataset.start_time for dataset in datasets} - {None}) > 1:
            yield f"{name}: its files differ in core:datetime, and are taken to start together"
        return
    for dataset, origin in zip(datasets, origins, strict=True):
        if late := round(origin - min(origins)):
            yield f"{dataset.name}: it starts {late} samples after the earliest channel"
            dataset.segments = [s._replace(start=s.start + late) for s in dataset.segments]
            dataset.delay_changes = [(at + late, delay) for at, delay in dataset.delay_changes]
            dataset.gain_changes = [(at + late, gain) for at, gain in dataset.gain_changes]
            dataset.origin, dataset.closed_samples = min(origins), None


def _warnings(
    recording: Recording, request: RecordingRequest, config: Config | None
) -> Iterator[str]:
    probed = set()
    for dataset in recording._datasets:
        yield from dataset.warnings
        if dataset.cut_short:
            yield f"{dataset.blob.name}: the file is cut short, in the middle of its samples"
        if dataset.blob.name not in probed and dataset.segments and not dataset.type_is_certain:
            probed.add(dataset.blob.name)
            yield from _type_warning(dataset, request)
        if dataset.name.endswith(META):
            unfinished = dataset.name.removesuffix(META) + ".partial"
            if Path(unfinished + META).is_file():
                yield f"{dataset.name}: a later run did not finish, and left {unfinished}"
        if dataset.noted_rate and config and not request.ignore_rate:
            yield from _rate_warning(dataset.name, *dataset.noted_rate, config)
        if len(dataset.frequencies_hz) > 1:
            first_hz, second_hz = dataset.frequencies_hz[:2]
            yield f"{dataset.name}: it is retuned from {first_hz:.10g} to {second_hz:.10g} Hz"
    if config is not None and recording.carrier_hz is not None:
        carrier_hz = config.waveform.carrier_hz
        if not math.isclose(recording.carrier_hz, carrier_hz, rel_tol=_CARRIER_TOLERANCE):
            yield (
                f"{recording.name}: it was tuned to {recording.carrier_hz:.10g} Hz; velocities "
                f"and angles follow waveform.carrier_hz, {carrier_hz:.10g}"
            )
    if recording.gaps:
        yield (
            f"{recording.name}: {sum(count for _, count in recording.gaps)} samples are missing in "
            f"{len(recording.gaps)} gap(s), the first at sample {recording.gaps[0][0]}"
        )


def _type_warning(dataset: Dataset, request: RecordingRequest) -> Iterator[str]:
    segment = max(dataset.segments, key=lambda segment: segment.samples)
    size = segment.samples * dataset.channels * dataset.datatype.sample_bytes
    if guess := likely_datatype(dataset.blob, segment.byte_offset, size, dataset.datatype):
        yield (
            f"{dataset.blob.name}: the samples look like {guess.name}, not "
            f"{dataset.datatype.name}; if they are, give {request.option('sample_format')} "
            f"{guess.name}"
        )


def _rate_warning(source: str, variable: str, value: float, config: Config) -> Iterator[str]:
    rate_hz = config.waveform.sample_rate_hz
    if not any(math.isclose(value * unit, rate_hz, rel_tol=1e-4) for unit in (1, 1e3, 1e6, 1e9)):
        yield (
            f"{source}: the file's {variable} is {value:.10g}, and the samples are taken to be at "
            f"waveform.sample_rate_hz, {rate_hz:.10g}"
        )
