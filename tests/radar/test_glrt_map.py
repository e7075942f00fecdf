import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gnuradio.otfs_isac import GlrtMap
from gnuradio.otfs_isac.bindings import glrt_map as native
from gnuradio.otfs_isac.support.errors import InputError
from hypothesis import given, settings
from hypothesis import strategies as st

from reference import glrt_map as reference


def noise(antennas, samples, seed=0):
    parts = np.random.default_rng([seed, antennas]).standard_normal((antennas, samples, 2))
    return parts.astype(np.float32).view(np.complex64)[..., 0]


def assert_matches_definition(samples, tx, rx, delays, dopplers, checked=slice(None)):
    sent, received = noise(tx, samples, 1), noise(rx, samples, 2)
    glrt = GlrtMap(samples, tx, rx, delays, dopplers)
    expected = reference.correlations(sent, received, delays[checked], dopplers)
    error = glrt.correlate(sent, received)[..., checked] - expected
    assert abs(error).max() < 2e-5 * np.sqrt(samples)
    np.testing.assert_allclose(
        glrt(sent, received)[:, checked],
        (abs(expected) ** 2).sum(axis=(1, 2)),
        rtol=1e-4,
        atol=1e-5 * samples,
    )


def bins(reach):
    ranges = st.builds(
        lambda first, count, step: list(range(first, first + count * step, step)),
        st.integers(-reach, reach),
        st.integers(1, 20),
        st.sampled_from([1, 1, -1, 3, 50]),
    )
    return ranges | st.lists(st.integers(-reach, reach), min_size=1, max_size=8)


@settings(max_examples=120)
@given(
    samples=st.integers(1, 40) | st.integers(1, 3000),
    tx=st.integers(1, 5),
    rx=st.integers(1, 7),
    delays=bins(4000),
    dopplers=bins(10) | bins(4000),
    doppler_step=st.sampled_from([1, 1, 0.5, 0.37]),
)
def test_any_shape_matches_the_definition(samples, tx, rx, delays, dopplers, doppler_step):
    assert_matches_definition(samples, tx, rx, delays, [b * doppler_step for b in dopplers])


@settings(max_examples=60)
@given(
    samples=st.sampled_from([256, 512, 1280, 2048]),
    tx=st.integers(1, 3),
    rx=st.integers(1, 6),
    delays=bins(4000),
    first=st.integers(-300, 300),
    count=st.integers(3, 300),
    doppler_step=st.sampled_from([1, 1, 0.5, -1]),
    kept=st.sampled_from([[0, 1, 2], [0, 1], [2, 0, 1, 0]]),
)
def test_wide_spans_that_divide_the_fft_match_the_definition(
    samples, tx, rx, delays, first, count, doppler_step, kept
):
    """These take Doppler shifts as offsets into the spectra. Bins may be missing or repeated."""
    dopplers = [(first + b + k) * doppler_step for b in range(0, count, 3) for k in kept]
    assert_matches_definition(samples, tx, rx, delays, dopplers, slice(None, None, 5))


@pytest.mark.parametrize(
    ("samples", "tx", "rx", "delays", "dopplers", "stride"),
    [
        pytest.param(8192, 8, 8, range(384), range(-5, 6), 29, id="paper"),
        pytest.param(8192, 3, 7, range(384), range(-64, 64), 59, id="the paper's wide span"),
        pytest.param(1_000_003, 1, 2, range(-100, 284), range(-1, 2), 191, id="prime million"),
        pytest.param(30011, 1, 1, range(30011), range(2), 1501, id="every delay"),
        pytest.param(9001, 9, 17, range(20), range(2), 7, id="several tiles and batches"),
        pytest.param(601, 8, 8, range(300), range(-900, 900), 299, id="several Doppler groups"),
        pytest.param(50021, 1, 2, [9, 25000, -3, 9, 12000], [4, 4, -70, 5], 1, id="scattered"),
    ],
)
def test_large_shapes_match_the_definition(samples, tx, rx, delays, dopplers, stride):
    assert_matches_definition(samples, tx, rx, delays, dopplers, slice(None, None, stride))


def test_power_is_the_papers_statistic():
    sent, received = noise(2, 35), noise(3, 35)
    expected = [
        [reference.paper_statistic(sent, received, d, b) for d in (0, 6)] for b in (-2, 0.5)
    ]
    power = GlrtMap(35, 2, 3, [0, 6], [-2, 0.5])(sent, received)
    np.testing.assert_allclose(power, expected, rtol=1e-4)


def test_a_stream_that_is_not_cyclic_is_read_past_the_frame():
    samples, margin, delays = 1500, 700, [-700, -2, 0, 5, 699]
    sent, received = noise(2, samples + 2 * margin), noise(3, samples)
    found = native.GlrtMap(samples, 2, 3, delays, [0, 1.5], 1, False).correlate(sent, received)
    for column, delay in enumerate(delays):
        stretch = sent[:, margin - delay :][:, :samples]
        expected = reference.correlations(stretch, received, [0], [0, 1.5])
        np.testing.assert_allclose(found[..., column], expected[..., 0], atol=1e-3)


@pytest.mark.parametrize("path", native.vector_paths()[:-1])
@pytest.mark.parametrize(
    ("samples", "tx", "rx", "delays", "dopplers"),
    [
        (5, 1, 1, 3, 5),
        (1021, 3, 7, 33, 5),
        (4099, 5, 2, 385, 5),
        (9973, 2, 3, 900, 5),
        (20011, 1, 1, 7001, 5),
        (8192, 2, 7, 384, 99),
    ],
)
def test_each_vector_path_matches_the_plain_one(
    vector_path_restored, path, samples, tx, rx, delays, dopplers
):
    sent, received = noise(tx, samples, 1), noise(rx, samples, 2)
    results = []
    for name in (path, "plain"):
        native.force_vector_path(name)
        assert native.vector_path() == name
        glrt = GlrtMap(samples, tx, rx, range(delays), range(-2, dopplers - 2))
        results.append((glrt.correlate(sent, received), glrt(sent, received)))
    for vector, plain in zip(*results, strict=True):
        assert abs(vector - plain).max() < 3e-6 * abs(plain).max()
    # Fused multiply-adds round differently, so equal bits would mean that nothing was forced.
    assert not (path.startswith("avx") and np.array_equal(results[0][0], results[1][0]))


def test_the_environment_forces_a_vector_path():
    script = "from gnuradio.otfs_isac.bindings.glrt_map import vector_path; print(vector_path())"
    environment = os.environ | {"OTFS_ISAC_VECTOR_PATH": "plain"}
    output = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert output.strip() == "plain"


@pytest.mark.parametrize(("samples", "dopplers"), [(3001, 13), (40009, 13), (4096, 150)])
def test_bits_do_not_depend_on_threads_or_earlier_calls(samples, dopplers):
    sent, received = noise(3, samples), noise(4, samples)
    single = GlrtMap(samples, 3, 4, range(200), range(-6, dopplers - 6))
    for threads in (2, 5):
        threaded = GlrtMap(samples, 3, 4, range(200), range(-6, dopplers - 6), threads)
        assert np.isnan(threaded(sent * np.nan, received)).all()
        assert np.array_equal(threaded(sent, received), single(sent, received))
        assert np.array_equal(threaded.correlate(sent, received), single.correlate(sent, received))


def test_python_threads_can_share_a_map():
    glrt = GlrtMap(4096, 2, 2, range(100), range(9), threads=2)
    frames = [(noise(2, 4096, seed), noise(2, 4096, seed + 50)) for seed in range(16)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda frame: glrt(*frame), frames))
    assert np.array_equal(together, [glrt(*frame) for frame in frames])


def test_any_dtype_and_layout_gives_the_same_map():
    sent, received = noise(2, 300), noise(3, 300)
    glrt = GlrtMap(np.int64(300), 2, 3, np.arange(9.0), np.arange(-1, 2, dtype=np.int8))
    expected = glrt(sent, received)
    strided = np.repeat(received, 2, axis=1)[:, ::2]
    assert np.array_equal(glrt(np.asfortranarray(sent, complex), strided), expected)
    assert np.array_equal(glrt(sent.tolist(), received.astype(">c16")), expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"samples": 0}, "samples is 0"),
        ({"tx": -1}, "tx is -1"),
        ({"rx": 5000}, "rx is 5000, but must be from 1 to 1024"),
        ({"delays": []}, "number of delays is 0"),
        ({"delays": 384}, "delays must be a list or range"),
        ({"delays": [0.5]}, "whole number, not 0.5"),
        ({"dopplers": [np.nan]}, "finite number, not nan"),
        ({"threads": 0}, "threads is 0"),
    ],
)
def test_a_bad_shape_is_named(change, message):
    good = {"samples": 16, "tx": 1, "rx": 2, "delays": [0], "dopplers": [0]}
    with pytest.raises(InputError, match=message):
        GlrtMap(**good | change)


def test_a_body_of_the_wrong_shape_is_named():
    with pytest.raises(InputError, match=r"rx_body has shape \(16, 2\), not \(2, 16\)"):
        GlrtMap(16, 1, 2, [0], [0])(noise(1, 16), noise(2, 16).T)
