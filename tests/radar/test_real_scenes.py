"""Echoes that are no points, dwells that are cut short, and the same answer everywhere."""

import pickle

import numpy as np
import pytest
from gnuradio.otfs_isac import Radar, random_frames
from gnuradio.otfs_isac.evaluate import repeatability
from gnuradio.otfs_isac.evaluate.scoring import match
from scipy import signal

from reference import air
from reference.radar_scenes import assert_finds, echoes, feed, noisy, small_config, streams, target

FRAMES = 64  # 4.4 ms, in which a cell is 1.22 m/s
LEAKAGE = target(0.7, 0, 0, 40)


def room_config(**keys):
    keys = {"max_range_m": 100, "max_speed_mps": 30, "object_speed_mps": 15} | keys
    return small_config(frames_per_dwell=FRAMES, remove_static=True, **keys)


def swinging(config, tx, body, radians, cycles):
    """An echo whose phase swings so far, so many times in the dwell."""
    time = np.linspace(0, 1, tx.shape[1])
    return echoes(config, tx, [body]) * np.exp(1j * radians * np.sin(2 * np.pi * cycles * time))


def test_a_fan_that_fills_all_speeds_is_one_object():
    config = room_config()
    tx = random_frames(config, FRAMES)
    rx = echoes(config, tx, [LEAKAGE]) + swinging(config, tx, target(60, 0, 25, 10), 12, 3.3)
    (found,) = Radar(config)(tx, noisy(rx))[0]["objects"]
    assert (found["range_m"], found["angle_deg"]) == pytest.approx((60, 25), abs=0.5)


def test_a_fan_in_the_skirt_of_the_leakage_is_no_phase_noise():
    config = room_config()
    tx = random_frames(config, FRAMES)
    turning = np.exp(2j * np.pi * np.cumsum(np.linspace(-35, 35, tx.shape[1])) / tx.shape[1])
    rx = echoes(config, tx, [LEAKAGE]) + echoes(config, tx, [target(8, 0, 25, 0)]) * turning
    found = Radar(config)(tx, noisy(rx))[0]["detections"]
    assert found
    for part in found:
        assert (part["range_m"], part["angle_deg"]) == pytest.approx((8, 25), abs=1)


@pytest.mark.parametrize("snr_db", [-5, 3, 5, 7, 15])
def test_a_body_through_a_filter_that_cuts_its_band_is_at_one_range(snr_db):
    config = room_config()
    tx = random_frames(config, FRAMES)
    rx = swinging(config, tx, target(50.7, 0, 25, snr_db), 12, 3.3)
    rx = signal.fftconvolve(rx, [signal.firwin(65, 0.8)], "same", axes=1)
    (found,) = Radar(config)(tx, noisy(rx))[0]["objects"]
    assert (found["range_m"], found["angle_deg"]) == pytest.approx((50.7, 25), abs=0.5)


def test_a_faint_point_far_from_a_bodys_speed_is_found_at_its_own():
    config = room_config()
    tx = random_frames(config, FRAMES)
    faint = target(38, -21, 15, -33)  # 21 dB over the noise in its cell
    rx = echoes(config, tx, [LEAKAGE, faint])
    rx += swinging(config, tx, target(30, 10, -20, 15), 2, 1.1)
    (report,) = Radar(config)(tx, noisy(rx))
    assert len(report["objects"]) == 2
    assert match(config, [faint], report["objects"], 0.3) == report["objects"][1:]


@pytest.mark.parametrize("seed", range(3))
def test_a_body_in_a_crowd_takes_in_none_of_the_others(seed):
    config, rng = room_config(object_size_m=0), np.random.default_rng(seed)
    tx = random_frames(config, FRAMES)
    speeds = np.concatenate([np.linspace(-28, -4, 15), np.linspace(17, 29, 7)])
    crowd = [target(*rng.uniform([5, v, -50, -15], [95, v, 50, 5])) for v in speeds]
    rx = echoes(config, tx, crowd) + swinging(config, tx, target(30, 10, -20, 10), 2, 1.1)
    found = Radar(config)(tx, noisy(rx))[0]["detections"]
    others = [one for one in found if not 4 < one["velocity_mps"] < 15]
    assert len(crowd) - match(config, crowd, others).count(None) == len(others) >= 18


@pytest.mark.parametrize("budget", [0, 1])
def test_a_weak_body_at_a_strong_ones_speed(budget):
    config = room_config(refinement_budget=budget)
    tx = random_frames(config, FRAMES)
    # Only the refinement sees it two range cells from the strong one.
    bodies = [target(30, 10, -20, 15), target(40 if budget else 70, 10.5, 5, -20)]
    rx = swinging(config, tx, bodies[0], 2, 1.1) + swinging(config, tx, bodies[1], 1, 0.7)
    (report,) = Radar(config)(tx, noisy(rx + echoes(config, tx, [LEAKAGE])))
    assert report["refinement_limit_hit"] == (budget == 0)
    found = match(config, bodies, report["objects"], 2, gate_deg=5)
    assert found == report["objects"]
    assert [one["snr_db"] for one in found] == pytest.approx([15, -20], abs=2.5)


@pytest.mark.parametrize("frames", [[0], [0, 1], [3]])
def test_a_slow_mover_in_a_dwell_that_is_cut_short(frames):
    config = small_config(1, 2, frames_per_dwell=4, max_speed_mps=100)
    movers = [target(100, 33, 20, 0)]
    reports = feed(Radar(config), config, *streams(config, movers), frames)
    (found,) = assert_finds(config, reports, movers)
    assert found["snr_db"] == pytest.approx(0, abs=0.7)


def test_several_strong_echoes_through_one_filter():
    config = small_config(4, 4)
    targets = [target(186, -123, -39, 11), target(20, -199, 27, 9), target(222, -24, 54, 7)]
    tx = random_frames(config, 3)
    rx = signal.fftconvolve(echoes(config, tx, targets), [signal.firwin(65, 0.8)], "same", axes=1)
    found = assert_finds(config, Radar(config)(tx, noisy(rx)), targets)
    assert [one["snr_db"] for one in found] == pytest.approx([10, 8, 6], abs=0.7)


def test_static_leakage_of_a_signal_that_clicks_outside_its_band(rng):
    """OFDM symbols with no window, on half of the band."""
    waveform = {"delay_bins": 32, "sample_rate_hz": 30.72e6}
    config = small_config(1, 1, waveform, frames_per_dwell=9, remove_static=True, max_speed_mps=999)
    carriers = np.exp(0.5j * np.pi * rng.integers(4, size=(20, 1024)))
    carriers[:, 256:768] = 0
    tx = np.fft.ifft(carriers, norm="ortho").ravel()
    (report,) = Radar(config)(tx, noisy(350 * air.delayed(tx, 11.2)))
    assert report["detections"] == []


@pytest.mark.parametrize("seed", range(12))
def test_rounding_changes_no_firm_detection(seed):
    config, tx, rx = repeatability.random_scene(seed)
    usual = Radar(config)(tx, rx)[0]["detections"]
    for _, found in repeatability.variants(config, tx, rx, seed):
        assert repeatability.changed(config, usual, found) == 0


def test_a_pickled_radar_keeps_its_settings():
    config = small_config()
    radar, noise = Radar(config), streams(config, [])
    radar.set_false_alarm_probability(0.01)
    reports = pickle.loads(pickle.dumps(radar))(*noise)
    assert reports == radar(*noise)
    assert reports[0]["detections"]
