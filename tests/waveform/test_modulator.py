import numpy as np
import pytest
from gnuradio import otfs_isac
from gnuradio.otfs_isac import waveform
from hypothesis import given
from hypothesis import strategies as st

from reference import air
from reference import waveform as reference


def small_config(**changes):
    grid = {"delay_bins": 15, "doppler_bins": 6, "prefix_samples": 11}
    rates = {"carrier_hz": 5.8e9, "subcarrier_spacing_hz": 1e5}
    return otfs_isac.load_config({"waveform": grid | rates | changes, "array": {"tx": 4}})


@given(st.integers(1, 17), st.integers(1, 12), st.integers(1, 4))
def test_matches_the_dense_equation(delay_bins, doppler_bins, tx):
    rng = np.random.default_rng(delay_bins)
    grid = air.noise(rng, (delay_bins, doppler_bins))
    windows = air.noise(rng, (tx, delay_bins, doppler_bins))
    expected = reference.modulate(grid, windows)
    np.testing.assert_allclose(otfs_isac.modulate(grid, windows), expected, atol=1e-5)
    strided = np.asfortranarray(windows.astype(np.clongdouble))
    np.testing.assert_allclose(otfs_isac.modulate(grid, strided), expected, atol=1e-5)


def test_wrong_shapes_are_named():
    with pytest.raises(otfs_isac.InputError, match=r"\(4, 3\) and \(2, 3, 4\)"):
        otfs_isac.modulate(np.ones((4, 3)), np.ones((2, 3, 4)))


def test_masks_are_disjoint_equal_and_new_in_each_frame():
    masks = [waveform.search_masks(small_config(), frame) for frame in (0, 4)]
    for mask in masks:
        assert (mask.sum(axis=0) == 1).all()
        assert sorted(mask.sum(axis=(1, 2))) == [22, 22, 23, 23]
    assert (masks[0] != masks[1]).any()
    assert (masks[0] != waveform.search_masks(small_config(seed=2), 0)).any()


@pytest.mark.parametrize("rate_hz", [1.5e6, 2e6, 1.55e6])
def test_frames_are_masked_symbols_with_a_prefix_and_a_guard_band(rate_hz):
    config = small_config(sample_rate_hz=rate_hz)
    frame = otfs_isac.random_frames(config, 3)[:, 2 * config.waveform.frame_samples :]
    body = frame[:, 11:]
    np.testing.assert_array_equal(frame[:, :11], body[:, -11:])
    spectrum = np.fft.fft(body.sum(axis=0))[np.r_[0:45, -45:0]] * 90 / body.shape[1]
    grid = np.fft.ifft(spectrum).reshape(6, 15).T @ reference.dft_matrix(6)
    np.testing.assert_allclose(abs(grid.real), 0.5**0.5, atol=1e-5)
    expected = reference.modulate(grid, waveform.search_masks(config, 2))
    np.testing.assert_allclose(body, reference.interpolate(expected, body.shape[1]), atol=1e-5)


def test_track_mode_multiplies_antenna_i_by_entry_i():
    beamformer = np.array([2, 2j, -2, 2])
    stream = otfs_isac.random_frames(small_config(), 1, windows=waveform.track_windows(beamformer))
    np.testing.assert_allclose(stream, np.outer(beamformer / 2, stream[0]), atol=1e-6)
    assert np.sum(abs(stream[:, 11:]) ** 2) == pytest.approx(90, rel=1e-5)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam", "64qam"])
def test_constellations_are_gray_coded_with_unit_power(modulation):
    points = waveform.constellation(modulation)
    assert np.mean(abs(points) ** 2) == pytest.approx(1)
    distances = abs(points[:, None] - points)
    neighbours = np.argwhere(np.isclose(distances, distances[distances > 0].min(), rtol=1e-4))
    assert all(int(first ^ second).bit_count() == 1 for first, second in neighbours)
