"""The map beside the direct method, and its kernels beside the core's limits."""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ...bindings import bench as native
from ...radar.glrt_map import GlrtMap
from .rows import Benchmark, Measurement, Quantity, WrongResultError, at_least, speed_up
from .timing import Work, median_seconds, on_cores

PAPER_SAMPLES = 8192
PAPER_DELAYS = 384
# How the map cuts up the paper's frame.
_BLOCK_SIZE, _BLOCKS = 1024, 13
_CACHED_BYTES = 8 << 20


def _streams(antennas: int, samples: int) -> NDArray[np.complex64]:
    parts = np.random.default_rng(1).standard_normal((2, antennas, 2 * samples), np.float32)
    return parts.view(np.complex64)


def tuned_map(antennas: int, bins: int, threads: int = 1, samples: int = PAPER_SAMPLES) -> Work:
    dopplers = range(-(bins // 2), bins - bins // 2)
    glrt = GlrtMap(samples, antennas, antennas, range(PAPER_DELAYS), dopplers, threads)
    return partial(glrt, *_streams(antennas, samples))


def direct_map(antennas: int, bins: int) -> Work:
    tx, rx = _streams(antennas, PAPER_SAMPLES)
    return native.direct_map(tx, rx, PAPER_DELAYS, -(bins // 2), bins)


def _against_direct(antennas: int, bins: int) -> Measurement:
    with on_cores(1):
        tuned, direct = tuned_map(antennas, bins), direct_map(antennas, bins)
        expected = np.asarray(direct())
        error = float(abs(np.asarray(tuned()) - expected).max() / expected.max())
        if not error < 1e-4:
            raise WrongResultError(f"the two maps differ by {error:.1e} of their peak")
        ours_s, direct_s = median_seconds(tuned, direct, budget_s=3 if bins > 100 else 1.5)
    return speed_up(ours_s, direct_s, largest_difference=error)


def _on_two_threads() -> Measurement:
    with on_cores(2):
        two_s, one_s = median_seconds(tuned_map(8, 128, threads=2), tuned_map(8, 128), budget_s=2)
    return speed_up(two_s, one_s)


def _share_of_limit(work: Work, amount: float, limit: Work, most: float, unit: str) -> Measurement:
    with on_cores(1):
        work_s, limit_s = median_seconds(work, limit, budget_s=0.5)
    ours, peak = amount / work_s / 1e9, most / limit_s / 1e9
    return Measurement(Quantity(100 * ours / peak, "%"), Quantity(ours, unit), Quantity(peak, unit))


def _share_of_arithmetic(work: Work, operations: float) -> Measurement:
    limit = partial(native.run_multiply_adds, 200_000)
    return _share_of_limit(work, operations, limit, limit(), "Gflop/s")


def _products(of_memory: bool) -> Measurement:
    antennas = shifts = 8
    work = native.cross_spectra(_BLOCK_SIZE, antennas, _BLOCKS, shifts)
    points = shifts * _BLOCKS * _BLOCK_SIZE
    if of_memory:
        read_bytes = points * 2 * antennas * 8
        limit = native.memory_reads(_CACHED_BYTES)
        return _share_of_limit(work, read_bytes, limit, _CACHED_BYTES, "GB/s")
    return _share_of_arithmetic(work, 8 * points * antennas**2)


def _transforms(of_fftw: bool) -> Measurement:
    count = 500
    work = native.vector_transforms(_BLOCK_SIZE, count)
    if not of_fftw:
        return _share_of_arithmetic(work, count * 5 * _BLOCK_SIZE * math.log2(_BLOCK_SIZE))
    with on_cores(1):
        fftw = native.fftw_transforms(_BLOCK_SIZE, count)
        ours_s, fftw_s = median_seconds(work, fftw, budget_s=0.5)
    ours, baseline = (Quantity(1e6 * seconds / count, "us") for seconds in (ours_s, fftw_s))
    return Measurement(Quantity(fftw_s / ours_s, "x"), ours, baseline)


MAP = [
    *(
        Benchmark(
            f"map_{antennas}x{antennas}_{bins}_bins",
            f"Map, {antennas}x{antennas}, {bins} Doppler bins, one core",
            "direct",
            at_least(goal, "x"),
            partial(_against_direct, antennas, bins),
        )
        for antennas, bins, goal in [(8, 11, 6), (8, 128, 10), (2, 11, 3)]
    ),
    Benchmark(
        "map_two_threads",
        "Map, 8x8, 128 Doppler bins, two threads",
        "one thread",
        at_least(1.7, "x"),
        _on_two_threads,
    ),
]

KERNELS = [
    Benchmark(f"kernel_{name}", work, baseline, None, measure)
    for name, work, baseline, measure in [
        (
            "products_arithmetic",
            "Cross-spectra, 8x8: arithmetic",
            "multiply-adds alone",
            partial(_products, False),
        ),
        (
            "products_memory",
            "Cross-spectra, 8x8: spectra read",
            "reading 8 MB alone",
            partial(_products, True),
        ),
        (
            "fft_arithmetic",
            "1024-point FFT, as 5 N log2 N",
            "multiply-adds alone",
            partial(_transforms, False),
        ),
        ("fft_fftw", "1024-point FFT", "FFTW", partial(_transforms, True)),
    ]
]
