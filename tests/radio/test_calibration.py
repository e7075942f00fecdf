"""The estimator on a channel written out in NumPy, and the file."""

import json

import numpy as np
import pytest
from gnuradio.otfs_isac import InputError, load_calibration, load_config, random_frames
from gnuradio.otfs_isac.config.calibration import Calibration, calibrated_settings
from gnuradio.otfs_isac.radio.estimation import (
    Capture,
    Reference,
    capture_samples,
    estimate_calibration,
)
from gnuradio.otfs_isac.support.errors import RunError
from hypothesis import given
from hypothesis import strategies as st

CONFIG = load_config("b210").changed({"array.tx": 2, "array.rx": 3, "waveform.doppler_bins": 8})
TX_GAINS = np.array([0.8, 1.1j])
RX_GAINS = np.array([-1, 0.7 + 0.7j, 0.5j])
TX_DELAYS, RX_DELAYS = np.array([0.3, -0.3]), np.array([2.1, -0.6, -1.5])
REFLECTOR = Reference.reflector(7, -25)


@pytest.fixture(scope="module")
def sent():
    return random_frames(CONFIG, 240)[:, : capture_samples(CONFIG)]


def capture(sent, rng, loop_delay, level, leakage=0.0, extra_delay=0.0, rx_gains=RX_GAINS):
    spectra, cycles = np.fft.fft(sent, 9 << 15), np.fft.fftfreq(9 << 15)
    sine, echo_delay = np.sin(np.radians(-25)), 2 * 7 / 299792458 * 15.36e6
    leaks = leakage * np.exp(2j * np.pi * np.random.default_rng(2).random((3, 2)))

    def delayed(samples):
        return np.exp(-2j * np.pi * cycles * samples)

    received = np.zeros((3, len(cycles)), complex)
    for r, i in np.ndindex(3, 2):
        echo = level * np.exp(2j * np.pi * (0.5 * i + r) * sine) * delayed(echo_delay)
        line = delayed(loop_delay + extra_delay + TX_DELAYS[i] + RX_DELAYS[r])
        received[r] += TX_GAINS[i] * rx_gains[r] * (echo + leaks[r, i]) * line * spectra[i]
    received = np.fft.ifft(received)[:, : sent.shape[1]]
    noise = rng.normal(size=received.shape) + 1j * rng.normal(size=received.shape)
    return Capture(sent, received + noise / np.sqrt(2), extra_delay)


@pytest.mark.parametrize("loop_delay", [15.5, 1900.27])
def test_a_reflector_30_db_under_the_leakage_gives_every_channel(sent, rng, loop_delay):
    background = capture(sent, rng, loop_delay, 0, leakage=100)
    with_reflector = capture(sent, rng, loop_delay, 3, leakage=100, extra_delay=0.25)
    found = estimate_calibration(CONFIG, REFLECTOR, with_reflector, background)
    assert found.loop_delay_samples == pytest.approx(loop_delay, abs=0.01)
    np.testing.assert_allclose(found.tx_delays_samples, TX_DELAYS, atol=0.01)
    np.testing.assert_allclose(found.rx_delays_samples, RX_DELAYS, atol=0.01)
    for gains, truth in ((found.tx_gains, TX_GAINS), (found.rx_gains, RX_GAINS)):
        np.testing.assert_allclose(np.divide(gains, gains[0]), truth / truth[0], atol=0.01)


@pytest.mark.parametrize(
    ("scene", "message"),
    [
        ({"level": 0}, "only .* dB above the noise"),
        ({"level": 3, "rx_gains": [1, 0, 1]}, "nothing comes through receive antenna 1"),
        ({"level": 3, "leakage": 30}, "do not all see one path.*background"),
    ],
)
def test_a_bad_measurement_is_refused(sent, rng, scene, message):
    with pytest.raises(RunError, match=message):
        estimate_calibration(CONFIG, REFLECTOR, capture(sent, rng, 40, **scene))


EXAMPLE = Calibration(
    loop_delay_samples=101.25,
    tx_gains=tuple(TX_GAINS.tolist()),
    rx_gains=tuple(RX_GAINS.tolist()),
    tx_delays_samples=tuple(TX_DELAYS.tolist()),
    rx_delays_samples=tuple(RX_DELAYS.tolist()),
    settings=calibrated_settings(CONFIG),
    serials=("31A",),
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_the_file_survives_an_editor(tmp_path, encoding):
    path = tmp_path / "étalonnage 1.json"
    EXAMPLE.save(path)
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert load_calibration(path) == EXAMPLE
    load_calibration(path).check(CONFIG.changed({"radio.rx_antenna": "rx2", "link.code_rate": "1"}))


@pytest.mark.parametrize(
    "change",
    [
        {"waveform.carrier_hz": 2.4e9},
        {"waveform.sample_rate_hz": 30.72e6},
        {"array.rx": 2},
        {"radio.rx_gain_db": 30},
        {"radio.tx_channels": [1, 0]},
        {"radio.master_clock_hz": 15.36e6},
        {"radio.rx_antenna": "TX/RX"},
    ],
)
def test_other_settings_are_caught(change):
    with pytest.raises(InputError, match=f"made with {next(iter(change))} = "):
        EXAMPLE.check(CONFIG.changed(change))


def test_a_newer_file_is_refused(tmp_path):
    (path := tmp_path / "new.json").write_text(json.dumps(EXAMPLE.to_dict() | {"version": 2}))
    with pytest.raises(InputError, match=r"new\.json: version is 2"):
        load_calibration(path)


ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=6,
)


@given(st.sampled_from(list(EXAMPLE.to_dict())), ANY_JSON)
def test_a_damaged_value_is_an_input_error_or_harmless(key, value):
    try:
        calibration = Calibration.from_dict(EXAMPLE.to_dict() | {key: value})
        calibration.check(CONFIG)
    except InputError:
        return
    assert np.isfinite([calibration.loop_delay_samples, *calibration.tx_gains]).all()
