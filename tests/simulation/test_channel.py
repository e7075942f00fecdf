import numpy as np
import pytest
from gnuradio import blocks, gr, otfs_isac
from gnuradio.otfs_isac.config import scene_layout as scene
from scipy import stats

from reference import air
from reference.quiet_scenes import RATE_HZ, configured, error_db, tones

TARGET = {"range_m": 123.4, "velocity_mps": -31.0, "angle_deg": 17.0, "snr_db": 6, "phase_deg": 40}
FAR_TARGET = {"range_m": 90e3, "velocity_mps": 200.0, "angle_deg": -50.0}
PATH = {"delay_s": 1.23e-6, "doppler_hz": 4e3, "angle_deg": -30.0, "snr_db": 3, "phase_deg": 10}


def test_matches_an_ideal_delay_of_the_whole_stream(rng):
    config = configured(targets=[TARGET, FAR_TARGET], paths=[PATH, {"snr_db": 0}])
    tx = air.noise(rng, (3, 60_000))
    radar, link = otfs_isac.propagate(config, tx)
    assert error_db(radar, air.radar_echoes(config, tx)) < -40
    assert error_db(link, air.link_signal(config, tx)) < -40


def test_a_moving_target_walks_in_range_and_accelerates():
    target = {"range_m": 500, "velocity_mps": 300, "acceleration_mps2": 2e4}
    config = configured(1, 1, targets=[target], range_walk=True)
    index = np.arange(80_000)
    approach_m = 300 * index / RATE_HZ + 1e4 * (index / RATE_HZ) ** 2
    delay = 2 * (500 - approach_m) / air.SPEED_OF_LIGHT_MPS * RATE_HZ
    expected = tones(index - delay) * np.exp(4j * np.pi * approach_m / config.waveform.wavelength_m)
    radar, _ = otfs_isac.propagate(config, tones(index))
    assert error_db(radar[0, 3000:-3000], expected[3000:-3000]) < -50


def test_a_target_appears_turns_and_vanishes():
    target = {"range_m": 0, "angle_rate_deg_per_s": 1e3, "appears_s": 1e-3, "vanishes_s": 9e-3}
    config = configured(1, 2, targets=[target])
    radar, _ = otfs_isac.propagate(config, np.ones(300_000))
    lit = np.flatnonzero(radar[0])
    assert (lit[0], lit[-1]) == pytest.approx((1e-3 * RATE_HZ, 9e-3 * RATE_HZ), abs=1)
    angle_deg = np.degrees(np.arcsin(np.angle(radar[1, 250_000]) / np.pi))
    assert angle_deg == pytest.approx(250_000 / RATE_HZ * 1e3, abs=0.2)
    assert [len(scene.truth(config, frame)["detections"]) for frame in (0, 10, 40)] == [0, 1, 0]


@pytest.mark.parametrize("ppm", [-20, 700])
def test_the_link_receiver_has_its_own_carrier_and_clock(ppm):
    config = configured(1, 1, paths=[{"snr_db": 0}], clock_offset_ppm=ppm, carrier_offset_hz=3e4)
    _, link = otfs_isac.propagate(config, tones(np.arange(100_000)))
    assert len(link) == pytest.approx(100_000 * (1 + ppm * 1e-6), abs=1)
    times = np.arange(len(link)) / (1 + ppm * 1e-6)
    expected = tones(times) * np.exp(2j * np.pi * 3e4 * times / RATE_HZ)
    assert error_db(link[3000:-3000], expected[3000:-3000]) < -55


def test_noise_is_white_gaussian_seeded_and_independent():
    silence = np.zeros((3, 100_000))
    outputs = np.vstack(otfs_isac.propagate(configured(noise=True), silence))
    np.testing.assert_allclose(np.cov(outputs), np.eye(3), atol=0.015)
    assert stats.kstest(abs(outputs.ravel()) ** 2, "expon").pvalue > 0.01
    correlation = abs(np.fft.ifft(abs(np.fft.fft(outputs[0])) ** 2))
    assert correlation[1:].max() < 0.02 * correlation[0]
    assert (otfs_isac.propagate(configured(noise=True), silence)[1] == outputs[2]).all()
    assert (otfs_isac.propagate(configured(noise=True, seed=2), silence)[1] != outputs[2]).all()


@pytest.mark.parametrize(("profile", "last_ns"), [("epa", 410), ("eva", 2510), ("etu", 5000)])
def test_profiles_have_the_set_power_and_doppler(profile, last_ns):
    paths = scene.link_paths(configured(link_profile=profile, link_snr_db=13, link_doppler_hz=5e3))
    assert sum(10 ** (path.snr_db / 10) for path in paths) == pytest.approx(10**1.3)
    assert paths[-1].delay_s == pytest.approx(last_ns * 1e-9)
    assert 2e3 < max(abs(path.doppler_hz) for path in paths) <= 5e3


def test_leakage_has_its_level_and_drifts(rng):
    tx = air.noise(rng, (3, 40_000)) / np.sqrt(3)
    radar, _ = otfs_isac.propagate(configured(leakage_db=50), tx)
    np.testing.assert_allclose(np.mean(abs(radar) ** 2, axis=1), 1e5, rtol=0.03)
    drifting, _ = otfs_isac.propagate(configured(leakage_db=50, leakage_drift_deg_per_s=100), tx)
    assert -80 < error_db(drifting, radar) < -57  # At most 0.13 degrees by the end


def test_clutter_is_fixed_and_within_its_range():
    impulse = np.zeros(3000)
    impulse[500] = 1
    config = configured(1, 1, clutter_reflectors=20, clutter_range_m=500, clutter_snr_db=10)
    power = abs(otfs_isac.propagate(config, impulse)[0][0]) ** 2
    assert power[495:610].sum() > 0.98 * power.sum()
    assert 2 < power.sum() < 200


def test_the_front_end_passes_its_band_only():
    impulse = np.zeros(1000)
    impulse[500] = 1
    config = configured(1, 2, targets=[{"range_m": 0}], front_end_passband=0.6)
    response = abs(np.fft.fft(otfs_isac.propagate(config, impulse)[0]))
    frequency = abs(np.fft.fftfreq(1000))
    np.testing.assert_allclose(response[:, frequency < 0.3], 1, atol=0.25)
    assert response[:, frequency > 0.4].max() < 0.01
    assert abs(response[0] - response[1]).max() > 0.01


def test_phase_noise_is_common_with_the_set_level_and_corner():
    keys = {"phase_noise_deg": 3, "phase_noise_bandwidth_hz": 1e5}
    radar, _ = otfs_isac.propagate(
        configured(1, 2, targets=[{"range_m": 0}], **keys), np.ones(200_000)
    )
    phase = np.angle(radar)
    np.testing.assert_allclose(phase[0], phase[1], atol=1e-6)
    assert np.degrees(phase[0].std()) == pytest.approx(3, rel=0.05)
    lag = round(RATE_HZ / (2 * np.pi * 1e5))
    assert np.corrcoef(phase[0, lag:], phase[0, :-lag])[0, 1] == pytest.approx(1 / np.e, abs=0.05)


def test_the_loop_delay_delays_the_radar_alone():
    config = configured(1, 1, targets=[{"range_m": 0}], paths=[{}])
    radar, link = otfs_isac.propagate(
        config.changed({"radar.loop_delay_samples": 7}), np.eye(1, 99)
    )
    assert (abs(radar).argmax(), abs(link).argmax()) == (7, 0)


@pytest.mark.parametrize(("cut", "with_link"), [(97, True), (100_000, False)])
def test_cutting_the_stream_changes_nothing(rng, run_flowgraph, cut, with_link):
    config = configured(
        targets=[TARGET, TARGET | {"kind": "person"}],
        paths=[PATH | {"fading": True, "max_doppler_hz": 1e3}],
        interferers=[{"kind": "bursts", "burst_s": 2e-5}],
        flaws={"tx_image_dbc": -30, "distortion_dbc": -30, "synthesiser_noise_deg": 1},
        noise=True,
        clock_offset_ppm=300,
        phase_noise_deg=1,
    )
    tx = air.noise(rng, (3, 36_900)).astype(np.complex64)
    radar, link = otfs_isac.propagate(config, tx)

    channel = otfs_isac.Channel(config)
    pieces = [channel.process(tx[:, n : n + cut]) for n in range(0, 36_900, cut)]
    pieces.append(channel.process(tx[:, :0], last=True))
    np.testing.assert_array_equal(np.hstack([piece[0] for piece in pieces]), radar)

    top, block = gr.top_block(), otfs_isac.blocks.channel_model(config)
    for port, stream in enumerate(tx):
        top.connect(blocks.vector_source_c(stream), (block, port))
    sinks = [blocks.vector_sink_c() for _ in range(2 + with_link)]
    for port, sink in enumerate(sinks):
        top.connect((block, port), sink)
    run_flowgraph(top, max_noutput_items=cut)
    for sink, expected in zip(sinks, [*radar, link], strict=False):
        np.testing.assert_array_equal(sink.data(), expected)
        assert {str(tag.key) for tag in sink.tags()} == {"rx_time", "rx_rate", "rx_freq"}
