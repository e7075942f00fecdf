import numpy as np
import pytest
from gnuradio import otfs_isac
from gnuradio.otfs_isac.config.scene_layout import truth
from gnuradio.otfs_isac.simulation import bodies
from scipy import signal

from reference import air
from reference.quiet_scenes import configured, error_db, power_db, slow, tones

WAVELENGTH_M = air.SPEED_OF_LIGHT_MPS / 5.8e9


def echo(rate_hz, seconds, seed=1, **target):
    config = slow(rate_hz, targets=[{"range_m": 400, "snr_db": 7} | target], seed=seed)
    return otfs_isac.propagate(config, np.ones(round(rate_hz * seconds)))[0][0]


def velocity_spectrum(samples, rate_hz):
    frequencies_hz, power = signal.welch(
        samples, rate_hz, nperseg=2048, detrend=False, return_onesided=False
    )
    return frequencies_hz * WAVELENGTH_M / 2, power / power.sum()


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_walker_has_its_power_its_speed_and_faster_limbs(seed):
    samples = echo(4000, 20, seed, kind="person", velocity_mps=1.4)
    velocities, power = velocity_spectrum(samples, 4000)
    assert power_db(samples) == pytest.approx(7, abs=0.4)
    assert velocities @ power == pytest.approx(1.4, abs=0.15)
    assert power[velocities > 2 * 1.4].sum() > 0.01
    assert power[(velocities > 3.2 * 1.4) | (velocities < -0.5)].sum() < 1e-3


def test_a_taller_person_takes_fewer_steps():
    def strides_hz(height_m):
        samples = echo(4000, 16, kind="person", velocity_mps=1.4, size_m=height_m)
        likeness = abs(signal.correlate(samples, samples))[len(samples) + 2800 :][:3000]
        return 4000 / (2800 + likeness.argmax())

    # People walk at about 0.9 strides a second.
    assert 0.8 < strides_hz(1.95) < strides_hz(1.5) < 1.05


def test_a_standing_person_breathes():
    samples = echo(1000, 16, kind="person")
    spectrum = abs(np.fft.fft(samples))
    assert spectrum[1:100].argmax() + 1 == 4


def test_a_rotor_has_lines_at_its_blade_rate_out_to_its_tips():
    samples = echo(8000, 2, kind="rotor", size_m=0.6, rotation_hz=15, blades=4)
    power = abs(np.fft.fft(samples)) ** 2
    frequencies_hz = np.fft.fftfreq(len(samples), 1 / 8000)
    tip_hz = 2 * (2 * np.pi * 15 * 0.3) / WAVELENGTH_M
    assert power_db(samples) == pytest.approx(7, abs=0.1)
    assert power[np.round(frequencies_hz, 1) % 60 == 0].sum() > 0.999 * power.sum()
    assert power[abs(frequencies_hz) > 0.8 * tip_hz].sum() > 0.02 * power.sum()
    assert power[abs(frequencies_hz) > 1.2 * tip_hz].sum() < 1e-3 * power.sum()


def test_a_vehicle_is_as_long_as_it_is_said_to_be():
    target = {"kind": "vehicle", "range_m": 20, "velocity_mps": 10, "size_m": 6}
    config = slow(3e9, targets=[target])
    pulse = np.exp(-(((np.arange(2000) - 500) / 2) ** 2))
    power = abs(otfs_isac.propagate(config, pulse)[0][0]) ** 2
    ranges_m = (np.flatnonzero(power > 1e-3) - 500) * air.SPEED_OF_LIGHT_MPS / 6e9
    assert (ranges_m[0], ranges_m[-1]) == pytest.approx((17, 23), abs=0.3)


def test_a_vehicles_wheels_reach_from_rest_to_twice_its_speed():
    velocities, power = velocity_spectrum(echo(4000, 4, kind="vehicle", velocity_mps=10), 4000)
    assert power[abs(velocities - 10) < 0.5].sum() > 0.6
    assert min(power[velocities > 17].sum(), power[velocities < 3].sum()) > 1e-3
    assert power[abs(velocities - 10) > 12].sum() < 1e-4


@pytest.mark.parametrize("rate_hz", [15e6, 1e9])
def test_every_part_has_its_own_delay(monkeypatch, rate_hz):
    swings = bodies.Swing(0.4, 3, 1), bodies.Swing(-0.3, 7, 2)
    cluster = bodies.Cluster(tuple(bodies.Part(1, (swing,)) for swing in swings))
    monkeypatch.setattr(bodies, "body", lambda *_: [cluster])
    index = np.arange(40_000)
    expected = 0
    for amplitude_m, frequency_hz, phase_rad in swings:
        towards_m = amplitude_m * np.sin(2 * np.pi * frequency_hz * index / rate_hz + phase_rad)
        delay = 2 * (30 - towards_m) / air.SPEED_OF_LIGHT_MPS * rate_hz
        expected += tones(index - delay) * np.exp(4j * np.pi * towards_m / WAVELENGTH_M)
    config = slow(rate_hz, targets=[{"kind": "person", "range_m": 30}])
    radar, _ = otfs_isac.propagate(config, tones(index))
    assert error_db(radar[0, 3000:-3000], expected[3000:-3000]) < -45


def test_a_second_node_hears_both_legs_on_its_own_clock():
    target = {"range_m": 400, "velocity_mps": 90, "angle_deg": 20, "angle_rate_deg_per_s": 5}
    offsets = {"carrier_offset_hz": 9e3, "clock_offset_ppm": 20, "direct_path_snr_db": 0}
    config = configured(2, 2, targets=[target], range_walk=True, leakage_db=30, **offsets)
    node = {"baseline_m": 300, "transmitter_angle_deg": -55, "receiver_angle_deg": -55}
    config = config.changed({"bistatic": node, "radar.frames_per_dwell": 8})
    weights = np.array([1, 0.5j])
    radar, _ = otfs_isac.propagate(config, np.outer(weights, tones(np.arange(50_000))))

    rate_hz, wavelength_m = config.waveform.sample_rate_hz, config.waveform.wavelength_m
    times_s = np.arange(radar.shape[1]) / (1 + 20e-6) / rate_hz
    place = (400 - 90 * times_s) * np.exp(1j * np.radians(20 + 5 * times_s))
    leg = place - 300 * np.exp(1j * np.radians(-55))
    path_m = abs(place) + abs(leg)
    departure_deg = np.degrees(np.angle(-leg))  # Its array faces the other way.

    def heard(length_m, departure_deg, arrival_deg):
        gain = air.steering(config.tx_positions_wavelengths, departure_deg) @ weights
        turns = (length_m[0] - length_m) / wavelength_m + 9e3 * times_s
        wave = tones((times_s - length_m / air.SPEED_OF_LIGHT_MPS) * rate_hz)
        steering = air.steering(config.rx_positions_wavelengths, arrival_deg)
        return gain * np.outer(steering, wave * np.exp(2j * np.pi * turns))

    expected = heard(path_m, departure_deg[0], 20) + heard(np.full(1, 300), -55, -55)
    assert error_db(radar[:, 3000:-3000], expected[:, 3000:-3000]) < -50

    (told,) = truth(config, 0)["detections"]
    middle = config.waveform.frame_samples // 2
    assert told["extra_path_m"] == pytest.approx(path_m[middle] - 300)
    assert told["velocity_mps"] == pytest.approx(-np.diff(path_m)[middle] * rate_hz / 2, rel=1e-4)
    sines = np.sin(np.radians([told["departure_deg"], departure_deg[middle]]))
    assert sines[0] == pytest.approx(sines[1])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"targets": [{"range_m": 1, "blades": 2}]}, "targets.0.blades has no effect"),
        ({"paths": [{"k_factor_db": 3}]}, "without fading = true"),
        ({"interferers": [{"offset_hz": 16e6}]}, "offset_hz is 1.6e"),
        ({"interferers": [{"kind": "bursts", "burst_s": 1e-9}]}, "at least one sample"),
        ({"flaws": {"tx_image_db": -30}}, "did you mean scene.flaws.tx_image_dbc"),
    ],
)
def test_a_scene_that_cannot_be_meant_is_refused(keys, message):
    with pytest.raises(otfs_isac.InputError, match=message):
        configured(**keys)
