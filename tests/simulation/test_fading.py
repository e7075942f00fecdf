import json

import numpy as np
import pytest
from gnuradio import otfs_isac
from gnuradio.otfs_isac.config.scene_layout import link_paths
from scipy import signal, special, stats

from reference.quiet_scenes import configured, power_db, slow

RATE_HZ, DOPPLER_HZ = 20_000, 200
TAP = {"snr_db": 0, "fading": True, "max_doppler_hz": DOPPLER_HZ}


def gains(path=TAP, samples=300_000, sent=(1,), **keys):
    config = slow(RATE_HZ, len(sent), paths=[path], **keys)
    return otfs_isac.propagate(config, np.outer(sent, np.ones(samples)))[1]


def test_a_rayleigh_tap_fades_as_deeply_and_as_often_as_theory_says():
    tap = gains()
    assert power_db(tap) == pytest.approx(0, abs=0.1)
    assert stats.kstest(abs(tap[::50]) ** 2, "expon").statistic < 0.025
    assert np.mean(abs(tap) ** 2 < 0.01) == pytest.approx(0.01, rel=0.2)
    crossings = np.sum(np.diff((abs(tap) > 0.5).astype(int)) == 1) * RATE_HZ / len(tap)
    assert crossings == pytest.approx(np.sqrt(2 * np.pi) * DOPPLER_HZ * 0.5 / np.e**0.25, rel=0.06)


@pytest.mark.parametrize(
    ("spectrum", "theory"), [("jakes", special.j0), ("flat", lambda x: np.sinc(x / np.pi))]
)
def test_a_taps_autocorrelation_is_its_spectrums(spectrum, theory):
    tap = gains(link_doppler_spectrum=spectrum)
    measured = signal.correlate(tap, tap)[len(tap) - 1 :][:120] / len(tap)
    expected = theory(2 * np.pi * DOPPLER_HZ * np.arange(120) / RATE_HZ)
    np.testing.assert_allclose(measured, expected, atol=0.06)


def test_a_rician_tap_has_its_steady_wave_and_its_distribution():
    tap = gains(TAP | {"k_factor_db": 6, "doppler_hz": 140})
    k = 10**0.6
    steady = np.mean(tap * np.exp(-2j * np.pi * 140 * np.arange(len(tap)) / RATE_HZ))
    assert abs(steady) ** 2 == pytest.approx(k / (k + 1), rel=0.03)
    rice = stats.rice(np.sqrt(2 * k), scale=np.sqrt(0.5 / (k + 1)))
    assert stats.kstest(abs(tap[::50]), rice.cdf).statistic < 0.025


@pytest.mark.parametrize(("correlation", "expected"), [("none", 0), ("full", 1)])
def test_antennas_fade_apart_or_alike(correlation, expected):
    keys = {"link_antennas": 2, "link_antenna_correlation": correlation, "samples": 100_000}
    pairs = np.vstack([gains(sent=sent, **keys) for sent in ((1, 0), (0, 1))])
    np.testing.assert_allclose(abs(np.corrcoef(pairs)[np.triu_indices(4, 1)]), expected, atol=0.1)


@pytest.mark.parametrize("letter", "abcde")
def test_a_tdl_profile_has_the_set_delay_spread_and_power(letter):
    config = configured(link_profile=f"tdl-{letter}", link_delay_spread_s=3e-7, link_snr_db=10)
    paths = link_paths(config)
    delays_s, powers = np.transpose([(p.delay_s, 10 ** (p.snr_db / 10)) for p in paths])
    assert powers.sum() == pytest.approx(10)
    assert np.sqrt(np.cov(delays_s, aweights=powers, ddof=0)) == pytest.approx(3e-7, rel=0.01)
    assert paths[0].k_factor_db == {"d": pytest.approx(13.3), "e": pytest.approx(22)}.get(letter)
    assert all(path.fading for path in paths)


@pytest.mark.parametrize("letter", "abcde")
def test_a_tdl_profile_is_the_standards(shared, letter):
    table = json.loads((shared / "standards" / f"TDL-{letter.upper()}.json").read_text())
    paths = link_paths(configured(link_profile=f"tdl-{letter}", link_delay_spread_s=1e-6))
    assert [1e6 * path.delay_s for path in paths] == pytest.approx(table["delays"][table["los"] :])
    assert np.diff([path.snr_db for path in paths[1:]]) == pytest.approx(
        np.diff(table["powers"][1 + table["los"] :])
    )


def test_a_fading_profile_decorrelates_over_frequency_as_its_delays_say():
    config = configured(1, 1, link_profile="eva", link_fading=True, link_doppler_hz=1e5)
    index = np.arange(150_000)
    low, high = (
        otfs_isac.propagate(config, tone)[1] / tone
        for tone in (np.ones(len(index)), np.exp(2j * np.pi * 1e6 / 30.72e6 * index))
    )
    expected = sum(
        10 ** (path.snr_db / 10) * np.exp(-2j * np.pi * 1e6 * path.delay_s)
        for path in link_paths(config)
    )
    assert abs(np.mean(high * low.conj()) - expected) < 0.06 * 10**2.5
