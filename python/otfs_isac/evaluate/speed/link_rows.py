"""The link: bytes to samples, and samples to bytes."""

import time
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...bindings import bench as native
from ...config import Config
from ...link import Receiver, Transmitter
from ...simulation.channel import propagate
from ..scenes.workloads import paper_frame
from .processes import usage_of_command
from .rows import (
    Benchmark,
    Measurement,
    Quantity,
    WrongResultError,
    at_least,
    at_most,
    milliseconds,
    speed_up,
)
from .timing import median_seconds, on_cores

_BATCH_SAMPLES = 40_000
_STREAM_SAMPLES = 2_000_000
_MOST_FRAMES = 200
_FADING_FRAMES = 192
_SETTLING_FRAMES = 64


def transmitter_seconds_a_frame(config: Config) -> float:
    transmitter = Transmitter(config)
    packet = np.random.default_rng(1).bytes(transmitter.packet_bytes_per_frame)
    frames = max(1, _BATCH_SAMPLES // config.waveform.frame_samples)

    def transmit() -> None:
        for _ in range(frames):
            transmitter.send(packet)
        transmitter.frames(frames)

    with on_cores(1):
        (seconds,) = median_seconds(transmit, budget_s=1)
    return seconds / frames


def receiver_seconds_a_frame(config: Config, threads: int) -> tuple[float, float]:
    """Through the scene's link paths, acquisition included. Also the share of packets delivered."""
    transmitter, random = Transmitter(config), np.random.default_rng(1)
    frames = min(max(4, _STREAM_SAMPLES // config.waveform.frame_samples), _MOST_FRAMES)
    packets = [random.bytes(transmitter.packet_bytes_per_frame) for _ in range(frames)]
    pieces = []
    for packet in packets:
        transmitter.send(packet)
        pieces.append(transmitter.frames(1))
    link_only = {"scene.targets": [], "scene.clutter_reflectors": 0, "scene.leakage_db": None}
    _, stream = propagate(config.changed(link_only), np.hstack(pieces))
    delivered: set[bytes] = set()

    def receive() -> None:
        receiver = Receiver(config, threads)
        for frame in [*receiver.process(stream), *receiver.flush()]:
            delivered.update(frame.packets)

    with on_cores(threads):
        (seconds,) = median_seconds(receive, budget_s=1)
    return seconds / frames, len(delivered.intersection(packets)) / frames


def _as_rate(config: Config, frame_s: float, **details: float) -> Measurement:
    return Measurement(
        Quantity(config.waveform.frame_samples / frame_s / 1e6, "MS/s"),
        milliseconds(frame_s),
        milliseconds(config.waveform.frame_duration_s),
        details,
    )


def _transmitter() -> Measurement:
    config = paper_frame(
        4, {"waveform.subcarrier_spacing_hz": 61.44e6 / 64, "link.modulation": "16qam"}
    )
    return _as_rate(config, transmitter_seconds_a_frame(config))


def _receiver() -> Measurement:
    config = paper_frame(
        2,
        {
            "link.modulation": "16qam",
            "scene.link_profile": "eva",
            "scene.link_snr_db": 28,
            "scene.link_doppler_hz": 5e3,
            "scene.carrier_offset_hz": 30e3,
        },
    )
    frame_s, delivered = receiver_seconds_a_frame(config, threads=2)
    if delivered < 0.9:
        raise WrongResultError(f"only {delivered:.0%} of the packets arrived")
    return _as_rate(config, frame_s, share_delivered=delivered)


def _fft_seconds() -> float:
    """The least of several runs, in this thread's time: others must not lengthen the unit."""
    count = 200
    transforms = native.fftw_transforms(8192, count)
    with on_cores(1):
        return min(timeit.repeat(transforms, timer=time.thread_time, repeat=9, number=1)) / count


def _faded(tx: int, doppler_hz: float, frames: int) -> tuple[Config, NDArray[np.complex64]]:
    config = paper_frame(
        tx,
        {
            "scene.targets": [],
            "link.code": "ldpc",
            "link.modulation": "16qam",
            "scene.link_profile": "eva",
            "scene.link_fading": True,
            "scene.link_snr_db": 25,
            "scene.link_doppler_hz": doppler_hz,
            "scene.carrier_offset_hz": 30e3,
            "scene.clock_offset_ppm": 5,
        },
    )
    return config, propagate(config, Transmitter(config).frames(frames))[1]


def _steady_seconds_a_frame(
    config: Config, stream: NDArray[np.complex64], threads: int, clock: Callable[[], float]
) -> tuple[float, float]:
    """The least of three runs, once the search has settled. Also the share of frames decoded."""
    frame_samples = config.waveform.frame_samples
    first, rest = np.split(stream, [_SETTLING_FRAMES * frame_samples], axis=-1)
    times = []
    with on_cores(threads):
        for _ in range(3):
            receiver = Receiver(config, threads)
            receiver.process(first)
            start = clock()
            receiver.process(rest)
            times.append(clock() - start)
    return min(times) * frame_samples / rest.size, receiver.frames_ok * frame_samples / stream.size


def in_ffts(frame_s: float, **details: float) -> Measurement:
    fft_s = _fft_seconds()
    return Measurement(
        Quantity(frame_s / fft_s, "FFTs"), milliseconds(frame_s), milliseconds(fft_s), details
    )


def _fading_cost(tx: int, doppler_hz: float) -> Measurement:
    config, stream = _faded(tx, doppler_hz, _FADING_FRAMES)
    frame_s, decoded = _steady_seconds_a_frame(config, stream, 1, time.process_time)
    if decoded < 0.9:
        raise WrongResultError(f"only {decoded:.0%} of the frames were decoded")
    return in_ffts(frame_s, share_decoded=decoded)


def _search_cost() -> Measurement:
    config = paper_frame(1, {})
    samples = 2 * _FADING_FRAMES * config.waveform.frame_samples
    noise = np.random.default_rng(1).standard_normal(2 * samples, np.float32).view(np.complex64)
    return in_ffts(_steady_seconds_a_frame(config, noise, 1, time.process_time)[0])


def _thread_gain() -> Measurement:
    config, stream = _faded(1, 30, 2 * _FADING_FRAMES)
    two, one = (_steady_seconds_a_frame(config, stream, n, time.perf_counter)[0] for n in (2, 1))
    return speed_up(two, one)


def _receive_peak(folder: Path, file_bytes: int) -> Quantity:
    sent, copy = folder / "sent.bin", folder / "copy.bin"
    sent.write_bytes(np.random.default_rng(1).bytes(file_bytes))
    config = ("paper-isi", "--set", "array.tx=1", "--set", "link.modulation=16qam")
    usage_of_command("transmit", *config, "--input", sent, "--output", folder / "file")
    usage = usage_of_command("receive", *config, "--rx", folder / "file", "--output", copy)
    if copy.read_bytes() != sent.read_bytes():
        raise WrongResultError("the file did not arrive whole")
    return Quantity(usage.peak_megabytes, "MB")


def _receive_growth(folder: Path) -> Measurement:
    short, long = (_receive_peak(folder, file_bytes) for file_bytes in (200_000, 2_000_000))
    return Measurement(Quantity(long.value / short.value, "x"), long, short)


def receiver_memory(folder: Path) -> Benchmark:
    return Benchmark(
        "memory_receiver",
        "Peak memory, receive, a file of 2 MB",
        "0.2 MB",
        at_most(1.1, "x"),
        partial(_receive_growth, folder),
    )


LINK = [
    Benchmark(
        "transmitter",
        "Transmitter, bytes to samples, 4 antennas, 16-QAM 1/2, one core",
        "a frame on the air",
        at_least(61.44, "MS/s"),
        _transmitter,
    ),
    Benchmark(
        "receiver",
        "Receiver, samples to bytes, 2 antennas, EVA at 5 kHz, 16-QAM 1/2, two cores",
        "a frame on the air",
        at_least(3.84, "MS/s"),
        _receiver,
    ),
    *(
        Benchmark(
            f"receiver_{tx}_tx_{doppler_hz}_hz",
            f"Receiver, a frame, {tx} tx, Rayleigh EVA at {doppler_hz} Hz, LDPC 16-QAM 1/2, 25 dB",
            "an FFT",
            at_most(goal, "FFTs"),
            partial(_fading_cost, tx, doppler_hz),
        )
        for tx, doppler_hz, goal in [(1, 30, 47), (2, 30, 94), (1, 1000, 300), (2, 5000, 1000)]
    ),
    Benchmark(
        "receiver_search",
        "Receiver, a frame's time of noise, searching 150 kHz to each side",
        "an FFT",
        at_most(94, "FFTs"),
        _search_cost,
    ),
    Benchmark(
        "receiver_threads",
        "Receiver, a frame, 1 tx, Rayleigh EVA at 30 Hz, two threads",
        "one thread",
        at_least(1.8, "x"),
        _thread_gain,
    ),
]
