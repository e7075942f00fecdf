import numpy as np
import pytest
from gnuradio import otfs_isac
from scipy import signal

from reference import air
from reference.quiet_scenes import RATE_HZ, configured, error_db, power_db, slow

WIRE = {"targets": [{"range_m": 0}], "paths": [{"snr_db": 0}]}
INDEX = np.arange(40_000)
INNER = slice(4000, 36_000)


def heard(sent, rx=1, **flaws):
    return otfs_isac.propagate(configured(1, rx, flaws=flaws, **WIRE), sent)


def tone(frequency):
    return np.exp(2j * np.pi * frequency * INDEX)


def line(samples, frequency):
    return np.mean((samples * tone(-frequency))[..., INNER], axis=-1)


@pytest.mark.parametrize("key", ["tx_image_dbc", "rx_image_dbc"])
def test_an_image_has_its_level_and_varies_over_the_band(key):
    for samples in heard(tone(0.1), **{key: -35}):
        assert power_db(line(samples, -0.1)) == pytest.approx(-35, abs=0.01)
    low, middle, high = (
        line(heard(tone(f), **{key: -35, "image_variation": 0.4})[0], -f)
        for f in (-0.25, 0.001, 0.25)
    )
    assert abs((high - low) / middle) == pytest.approx(0.8, abs=0.01)


def test_carrier_leak_goes_through_the_air_and_dc_does_not():
    def dc_db(snr_db, **flaws):
        config = configured(1, 1, targets=[{"range_m": 0, "snr_db": snr_db}], flaws=flaws)
        return power_db(line(otfs_isac.propagate(config, tone(0.1))[0], 0))

    assert dc_db(20, carrier_leak_dbc=-40) == pytest.approx(-20, abs=0.01)
    assert dc_db(20, dc_offset_db=5) == pytest.approx(5, abs=0.01)


@pytest.mark.parametrize("level_dbc", [-45, -25])
def test_distortion_has_its_level_and_leaves_the_signal_as_it_was(rng, level_dbc):
    sent = signal.resample(air.noise(rng, 20_000), 80_000)  # All of its spread stays in band.
    out = heard(sent, distortion_dbc=level_dbc)[0][0]
    assert np.vdot(sent, out) / np.vdot(sent, sent) == pytest.approx(1, abs=0.003)
    assert error_db(out, sent) == pytest.approx(level_dbc, abs=0.5)


def test_distortion_is_third_order_does_not_alias_and_has_memory():
    def products_db(scale, low, high, **more):
        out = heard(scale * (tone(low) + tone(high)), distortion_dbc=-45, **more)[0]
        return np.array([power_db(line(out, f)) for f in (2 * low - high, 2 * high - low)])

    plain = products_db(0.5, -0.08, 0.08)
    np.testing.assert_allclose(plain - products_db(0.25, -0.08, 0.08), 18, atol=0.2)
    assert plain[0] == pytest.approx(plain[1], abs=0.01)
    assert abs(np.diff(products_db(0.5, -0.08, 0.08, distortion_memory=0.4))) > 0.5
    within, beyond = products_db(0.5, 0.1, 0.4)
    assert beyond < within - 40


def test_a_synthesisers_noise_has_its_level_its_plateau_and_its_slope():
    keys = {"synthesiser_noise_deg": 1.5, "synthesiser_bandwidth_hz": 3e5}
    radar, link = heard(np.ones(600_000), rx=2, **keys)
    np.testing.assert_allclose(radar[0], radar[1], atol=1e-6)
    # Two loops, each with nine tenths of the variance. The reference's tenth cancels.
    phase = np.angle(radar[0])
    assert np.degrees(phase.std()) == pytest.approx(1.5 * np.sqrt(1.8), rel=0.03)
    frequencies_hz, density = signal.welch(phase, RATE_HZ, nperseg=2048, detrend=False)
    theory = 2 * phase.var() / (np.pi * 3e5) / (1 + (frequencies_hz / 3e5) ** 2)
    for low_hz in (2e4, 2e5, 2e6):
        band = (frequencies_hz > low_hz) & (frequencies_hz < 2 * low_hz)
        assert np.mean(density[band] / theory[band]) == pytest.approx(1, abs=0.2)
    assert np.corrcoef(phase, np.angle(link))[0, 1] == pytest.approx(0.48, abs=0.06)


def test_converters_round_and_clip(rng):
    sent = air.noise(rng, 40_000)
    step = 2 * 10 / 2**8
    out = heard(sent, adc_bits=8, adc_full_scale_db=20)[0][0]
    assert np.mean(abs(out - sent) ** 2) == pytest.approx(step**2 / 6, rel=0.03)
    assert heard(sent, adc_bits=8, adc_full_scale_db=0)[0].real.min() == -1
    coarse, fine = (error_db(heard(sent, dac_bits=bits)[1], sent) for bits in (6, 10))
    assert coarse - fine == pytest.approx(24.1, abs=0.2)


def test_gains_and_flaws_drift_as_far_as_is_set():
    def swing_db(sent, **flaws):
        config = slow(1e5, flaws=flaws | {"drift_period_s": 2}, **WIRE)
        return np.ptp(
            20 * np.log10(abs(otfs_isac.propagate(config, np.full(300_000, sent))[0][0, 9:-9]))
        )

    assert swing_db(0, dc_offset_db=0, flaw_drift_db=1) == pytest.approx(2, abs=0.1)
    assert 0.02 < swing_db(1, gain_drift_db=0.1) <= 0.4


def test_one_key_makes_the_radio_perfect():
    out, _ = heard(tone(0.1), tx_image_dbc=-20, adc_bits=4, enabled=False)
    assert error_db(out[0], tone(0.1)) < -120


def test_a_tone_has_its_frequency_level_and_direction():
    source = {"offset_hz": -0.2 * RATE_HZ, "snr_db": 30, "angle_deg": 10, "reaches": "radar"}
    config = configured(1, 2, interferers=[source])
    radar, link = otfs_isac.propagate(config, np.zeros(len(INDEX)))
    lines = line(radar, -0.2)
    assert power_db(lines) == pytest.approx(30, abs=0.01)
    assert np.angle(lines[1] / lines[0]) == pytest.approx(np.pi * np.sin(np.radians(10)), abs=1e-4)
    assert not link.any()


def test_bursts_have_their_share_length_level_and_band():
    source = {"kind": "bursts", "snr_db": 40, "duty": 0.2, "burst_s": 3e-5, "offset_hz": 5e6}
    config = configured(1, 1, interferers=[source | {"bandwidth_hz": 8e6}])
    link = otfs_isac.propagate(config, np.zeros(600_000))[1]
    on = link != 0
    assert on.mean() == pytest.approx(0.2, rel=0.08)
    assert on.sum() / np.sum(np.diff(on.astype(int)) == 1) == pytest.approx(921, rel=0.08)
    assert power_db(link[on]) == pytest.approx(40, abs=0.15)
    frequencies_hz, density = signal.welch(link, RATE_HZ, return_onesided=False, nperseg=1024)
    assert density[abs(frequencies_hz - 5e6) < 4.1e6].sum() > 0.99 * density.sum()
