import numpy as np
import pytest
from gnuradio import otfs_isac
from gnuradio.otfs_isac import link, waveform
from scipy.special import erfc

from reference import air
from reference import lmmse as dense


def random_paths(rng, config, count=4, doppler_bins=2):
    grid = config.waveform
    return [
        {
            "delay_s": rng.uniform(0, grid.prefix_samples) / grid.sample_rate_hz,
            "doppler_hz": rng.uniform(-doppler_bins, doppler_bins) * grid.doppler_bin_hz,
            "gains": air.noise(rng, config.array.tx) / np.sqrt(count),
        }
        for _ in range(count)
    ]


def dense_case(rng, config, track, noise_power, probes, frame=3):
    """Our symbols and variances, and the dense ones."""
    shape, tx = (config.waveform.delay_bins, config.waveform.doppler_bins), config.array.tx
    windows, native_windows = waveform.search_masks(config, frame), None
    if track:
        beam, amplitudes = air.noise(rng, tx), rng.uniform(0.4, 1.5, shape)
        native_windows = waveform.track_windows(beam, amplitudes)
        windows = np.multiply.outer(beam / np.linalg.norm(beam), amplitudes)
        windows /= np.sqrt(np.mean(amplitudes**2))
    paths = random_paths(rng, config)
    matrix = dense.channel_matrix(config.waveform, paths, windows, frame)
    body = matrix @ air.noise(rng, matrix.shape[1])
    body += np.sqrt(noise_power) * air.noise(rng, len(matrix))
    demodulator = otfs_isac.LmmseDemodulator(config, probes)
    ours = demodulator(body, paths, noise_power, native_windows, frame)
    return [part.ravel("F") for part in ours], dense.unbiased_estimate(matrix, body, noise_power)


@pytest.mark.parametrize("track", [False, True])
@pytest.mark.parametrize(
    ("grid", "tx", "guard"),
    [
        ((8, 8), 2, 1),
        ((7, 5), 3, 1),
        ((9, 4), 1, 1),
        ((13, 1), 2, 1),
        ((1, 12), 1, 1),
        ((8, 6), 4, 1.25),
    ],
)
def test_matches_the_dense_estimate(make_config, rng, grid, tx, guard, track):
    config = make_config(grid, tx, prefix=10, waveform__sample_rate_hz=30.72e6 * guard)
    (symbols, variances), (expected, expected_variances) = dense_case(
        rng, config, track, 0.02, None
    )
    np.testing.assert_allclose(variances, expected_variances, rtol=2e-3)
    np.testing.assert_allclose(symbols, expected, atol=2e-3)


@pytest.mark.parametrize("track", [False, True])
def test_a_few_probes_give_nearly_the_dense_variances(make_config, rng, track):
    config = make_config((32, 16), 2, prefix=40)
    (symbols, variances), (expected, expected_variances) = dense_case(rng, config, track, 0.01, 16)
    assert variances.mean() == pytest.approx(expected_variances.mean(), rel=0.06)
    assert np.mean(np.abs(symbols - expected) ** 2) < 0.01 * variances.mean()


def scene_frame(config, rng, frame):
    """A frame of the paper's signal through the scene's paths: its samples and its symbols."""
    stream = air.link_signal(config, otfs_isac.random_frames(config, frame + 2), rng)
    points = waveform.constellation(config.link.modulation)
    sent = np.random.default_rng([1, frame]).choice(points, config.waveform.grid_bins)
    return stream.reshape(frame + 2, -1)[frame], sent


@pytest.mark.parametrize(("grid", "tx"), [((64, 128), 2), ((1024, 8), 1)])
def test_is_unbiased_and_reports_the_variance_that_is_measured(make_config, rng, grid, tx):
    paths = [
        {"delay_s": delay_s, "doppler_hz": doppler_hz, "angle_deg": angle_deg, "snr_db": 9}
        for delay_s, doppler_hz, angle_deg in [(1e-6, 0, 0), (3.1e-6, 4e3, 40), (9e-6, -6e3, -25)]
    ]
    config = make_config(grid, tx, "16qam", scene__paths=paths)
    samples, sent = scene_frame(config, rng, 1)
    symbols, variances = link.LmmseDemodulator(config)(
        samples, link.known_paths(config), 1, frame=1
    )
    symbols = symbols.ravel("F")
    assert np.vdot(sent, symbols) / np.vdot(sent, sent) == pytest.approx(1, abs=0.015)
    assert np.mean(np.abs(symbols - sent) ** 2) == pytest.approx(variances.mean(), rel=0.05)


@pytest.mark.parametrize(
    ("modulation", "snr_db"), [("bpsk", 1), ("qpsk", 5), ("16qam", 12), ("64qam", 18)]
)
def test_symbol_errors_in_white_noise_agree_with_theory(make_config, rng, modulation, snr_db):
    path = {"delay_s": 5 / 30.72e6, "doppler_hz": 900, "angle_deg": 20, "snr_db": snr_db}
    config = make_config((128, 256), 2, modulation, scene__paths=[path])
    samples, sent = scene_frame(config, rng, 0)
    symbols, _ = link.LmmseDemodulator(config)(samples, link.known_paths(config), 1)
    points = waveform.constellation(modulation)
    errors = np.sum(points[np.abs(symbols.ravel("F")[:, None] - points).argmin(1)] != sent)

    snr, order = 10 ** (snr_db / 10), len(points)
    axis = (1 - order**-0.5) * erfc(np.sqrt(1.5 * snr / (order - 1)))
    expected = sent.size * (erfc(np.sqrt(snr)) / 2 if order == 2 else 1 - (1 - axis) ** 2)
    assert errors == pytest.approx(expected, abs=3.5 * np.sqrt(expected))


def test_a_silent_bin_has_an_infinite_variance(make_config, rng):
    config = make_config((4, 4), prefix=2)
    amplitudes = np.ones((4, 4))
    amplitudes[1, 2] = 0
    symbols, variances = link.LmmseDemodulator(config)(
        air.noise(rng, 16), random_paths(rng, config), 0.1, waveform.track_windows([1], amplitudes)
    )
    assert np.array_equal(np.isinf(variances), amplitudes == 0)
    assert np.array_equal(symbols == 0, amplitudes == 0)


PATH = {"delay_s": 0, "doppler_hz": 0, "gains": [1]}


@pytest.mark.parametrize(
    ("samples", "paths", "noise_power", "message"),
    [
        (17, [PATH], 1, "17 samples; a body has 16"),
        (16, [], 1, "has 0 paths"),
        (16, [PATH] * 49, 1, "has 49 paths"),
        (16, [PATH | {"gains": [1, 1]}], 1, "2 gains for 1"),
        (16, [PATH | {"delay_s": np.nan}], 1, "NaN"),
        (16, [{"delay_s": 0}], 1, "doppler_hz"),
        (16, [PATH], 0, "noise_power"),
    ],
)
def test_bad_input_names_its_cause(make_config, samples, paths, noise_power, message):
    with pytest.raises(otfs_isac.InputError, match=message):
        link.LmmseDemodulator(make_config((4, 4), prefix=2))(np.ones(samples), paths, noise_power)
