"""Algorithm 2's parts against dense matrices and a general optimiser."""

import numpy as np
import pytest
from gnuradio.otfs_isac import InputError, design
from gnuradio.otfs_isac.design import rates
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from reference import design as reference

POSITIONS = np.arange(4) / 2


def random_paths(rng, shape, paths=5, snr_db=20):
    gains = rng.normal(size=paths) + 1j * rng.normal(size=paths)
    gains *= 10 ** (snr_db / 20) / np.linalg.norm(gains)
    return shape, gains, rng.uniform(0, 2 * shape[0], paths), rng.uniform(-2, 2, paths)


def summed_snr(parts, angles_deg, snrs_db):
    """From the definition, for a beamformer given as real and imaginary parts."""
    weights = (parts[:4] + 1j * parts[4:]) / np.linalg.norm(parts)
    return sum(
        10 ** (snr_db / 10)
        * abs(np.sum(weights * np.exp(2j * np.pi * POSITIONS * np.sin(np.radians(angle))))) ** 2
        for angle, snr_db in zip(angles_deg, snrs_db, strict=True)
    )


def parts_of(beamformer):
    return np.concatenate([beamformer.real, beamformer.imag])


@pytest.mark.parametrize("tradeoff", [0, 0.3, 0.6, 1])
def test_beamformer_matches_a_general_optimiser(rng, tradeoff):
    radar, link = ([20, 5, -50], [3, 0, -2]), ([-30, 40], [4, -3])

    def loss(parts):
        return -tradeoff * summed_snr(parts, *radar) - (1 - tradeoff) * summed_snr(parts, *link)

    best = min((minimize(loss, rng.normal(size=8)) for _ in range(3)), key=lambda run: run.fun)
    ours = design.tradeoff_beamformer(
        design.snr_matrix(POSITIONS, *radar), design.snr_matrix(POSITIONS, *link), tradeoff
    )
    assert np.linalg.norm(ours) == pytest.approx(1)
    assert loss(parts_of(ours)) == pytest.approx(best.fun, rel=1e-7)
    overlap = np.vdot(ours, best.x[:4] + 1j * best.x[4:]) / np.linalg.norm(best.x)
    assert abs(overlap) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    ("radar", "link"),
    [(([20, 5], [3, 0]), ([-30, 40], [0, -6])), (([0], [-30]), ([30], [0]))],
    ids=["general", "orthogonal directions"],
)
def test_constrained_beamformer_matches_a_general_optimiser(rng, radar, link):
    constraint = {"type": "ineq", "fun": lambda parts: summed_snr(parts, *link) - 2.5}
    runs = [
        minimize(
            lambda parts: -np.log(summed_snr(parts, *radar)),
            rng.normal(size=8),
            constraints=constraint,
            tol=1e-10,
        )
        for _ in range(4)
    ]
    ours = design.constrained_beamformer(
        design.snr_matrix(POSITIONS, *radar), design.snr_matrix(POSITIONS, *link), 2.5
    )
    assert summed_snr(parts_of(ours), *link) == pytest.approx(2.5)
    best = np.exp(-min(run.fun for run in runs if run.success))
    assert summed_snr(parts_of(ours), *radar) == pytest.approx(best, rel=1e-5)


def test_water_filling_matches_a_general_optimiser(rng):
    gains = design.LinkChannel(*random_paths(rng, (3, 4), snr_db=-8)).bin_gains()
    best = minimize(
        lambda powers: -np.log1p(powers * gains.ravel()).sum(),
        np.ones(12),
        bounds=[(0, None)] * 12,
        constraints={"type": "eq", "fun": lambda powers: powers.sum() - 12},
        tol=1e-13,
    )
    ours = design.water_fill(gains)
    assert (ours == 0).any()
    np.testing.assert_allclose(ours.ravel(), best.x, atol=1e-3)


@given(st.lists(st.floats(0, 1e20), min_size=1, max_size=30))
def test_water_filling_spends_the_budget_on_the_best_bins(gains):
    powers = design.water_fill(gains)
    assert powers.mean() == pytest.approx(1)
    assert powers.min() >= 0
    assert np.all(np.diff(powers[np.argsort(gains)]) >= 0)


@pytest.mark.parametrize("shape", [(5, 3), (7, 1), (1, 4), (1, 1), (8, 6)])
def test_covariance_and_rate_match_the_dense_equations(rng, shape):
    paths = random_paths(rng, shape)
    amplitudes = rng.uniform(0, 1.5, shape)
    correlation = reference.correlation_matrix(*paths)
    covariance = reference.lmmse_covariance(correlation, amplitudes)
    diagonal = correlation.diagonal().real.reshape(shape, order="F")

    channel = design.LinkChannel(*paths)
    quality = design.link_quality(channel, amplitudes)
    np.testing.assert_allclose(design.lmmse_covariance(channel, amplitudes), covariance, atol=1e-6)
    np.testing.assert_allclose(
        design.approximate_covariance(channel, amplitudes), 1 / (1 + amplitudes**2 * diagonal), 1e-5
    )
    assert quality.rate_bits_per_symbol == pytest.approx(reference.rate_bits_per_symbol(covariance))
    assert quality.mean_square_error == pytest.approx(covariance.diagonal().real.mean(), rel=1e-5)
    assert not quality.estimated


def test_the_estimate_for_large_grids_is_close_to_the_exact_figures(rng, monkeypatch):
    channel = design.LinkChannel(*random_paths(rng, (16, 16), snr_db=25))
    amplitudes = rng.uniform(0.5, 1.3, channel.shape)
    exact = design.link_quality(channel, amplitudes)
    monkeypatch.setattr(rates, "EXACT_BINS", 0)
    estimate = design.link_quality(channel, amplitudes)
    assert estimate.estimated
    assert estimate.rate_bits_per_symbol == pytest.approx(exact.rate_bits_per_symbol, abs=0.03)
    assert estimate.mean_square_error == pytest.approx(exact.mean_square_error, rel=0.05)


def test_bad_arguments_are_named(rng):
    matrix = design.snr_matrix(POSITIONS, 0, 0)
    with pytest.raises(InputError, match=r"1\.5.*between 0 and 1"):
        design.tradeoff_beamformer(matrix, matrix, 1.5)
    with pytest.raises(InputError, match="finite"):
        design.water_fill([1, np.nan])
    with pytest.raises(InputError, match=r"8192 bins.*4096"):
        design.lmmse_covariance(design.LinkChannel(*random_paths(rng, (64, 128))), np.ones(1))
