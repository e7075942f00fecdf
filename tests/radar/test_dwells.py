import numpy as np
import pytest
from gnuradio.otfs_isac import Radar, propagate, random_frames
from gnuradio.otfs_isac.config.scene_layout import truth
from gnuradio.otfs_isac.radar import radar_limits
from scipy import signal

from reference import air
from reference.radar_scenes import (
    assert_finds,
    detect,
    echoes,
    feed,
    noisy,
    small_config,
    streams,
    target,
)

FRAMES = 64  # 4.4 ms, in which a cell is 1.22 m/s
WALKER = [target(31, 4.4, 20, -25)]
WALLS = [target(0.7, 0, 0, 50), target(22, 0, -40, 30), target(33, 0, 22, 30)]


def dwell_config(**keys):
    return small_config(**{"frames_per_dwell": FRAMES, "max_range_m": 100} | keys)


@pytest.fixture(scope="module")
def room():
    """What is sent, the walls' echoes and the walker's, each channel through its own filter."""
    config = dwell_config(remove_static=True)
    tx = random_frames(config, FRAMES)
    taps = np.array([signal.firwin(41, cutoff) for cutoff in (0.85, 0.87)])
    walls, walker = (
        signal.fftconvolve(echoes(config, tx, targets), taps, "same", axes=1)
        for targets in (WALLS, WALKER)
    )
    return config, tx, walls, walker


def test_velocity_resolution_matches_the_dwell():
    detect(dwell_config(), [target(50, 3, 10, -20), target(50, 4.3, 10, -20, 70)])


def test_no_ambiguity_at_the_frame_rate():
    config = dwell_config(max_speed_mps=200)
    frame_rate_mps = FRAMES * radar_limits(config).velocity_resolution_mps
    detect(config, [target(50, 10 + 2 * frame_rate_mps, 10, 10), target(50, 10, 10, -25)])


def test_a_target_one_frame_rate_outside_the_span_is_not_folded_in():
    config = dwell_config(max_speed_mps=10)
    speed_mps = 5 + FRAMES * radar_limits(config).velocity_resolution_mps
    assert_finds(config, Radar(config)(*streams(config, [target(50, speed_mps, 10, 10)])), [])


def test_a_fast_strong_target_does_not_hide_a_weak_one():
    found = detect(dwell_config(), [target(40, 45, -20, 25), target(80, -7, 10, -33)])
    assert found[0]["snr_db"] == pytest.approx(25, abs=0.7)


@pytest.mark.parametrize("walks", [True, False])
def test_range_walk_is_fitted_and_warned_of(walks):
    config = small_config(
        1, 2, {"carrier_hz": 1e9}, frames_per_dwell=FRAMES, max_range_m=100, max_speed_mps=2000
    ).changed({"scene.targets": [target(60, 1500, 10, 0)], "scene.range_walk": walks})
    assert radar_limits(config).range_walk_speed_mps == pytest.approx(1020, rel=0.01)
    tx = random_frames(config, FRAMES)
    reports = Radar(config)(tx, propagate(config, tx)[0])
    (found,) = assert_finds(config, reports, truth(config, 0, FRAMES)["detections"])
    assert found["snr_db"] == pytest.approx(0, abs=0.5)
    assert "range walk" in reports[0]["warnings"][0]


def test_an_accelerating_target_is_one_target():
    moving = target(60, 10, 10, 0) | {"acceleration_mps2": 150}
    config = dwell_config().changed({"scene.targets": [moving]})
    tx = random_frames(config, FRAMES)
    reports = Radar(config)(tx, propagate(config, tx)[0])
    assert_finds(config, reports, truth(config, 0, FRAMES)["detections"])


def test_static_returns_go_down_to_the_noise(room):
    config, tx, walls, walker = room
    (found,) = assert_finds(config, Radar(config)(tx, noisy(walls + walker)), WALKER)
    (alone,) = assert_finds(config, Radar(config)(tx, noisy(walker)), WALKER)
    assert found["snr_db"] == pytest.approx(alone["snr_db"], abs=0.3)
    kept = Radar(config.changed({"radar.remove_static": False}))(tx, noisy(walls + walker))
    assert kept[0]["detections"][0]["velocity_mps"] == pytest.approx(0, abs=0.01)


def test_static_removal_follows_drift_phase_noise_and_dc(room, rng):
    config, tx, walls, walker = room
    time = np.linspace(0, 1, tx.shape[1])
    drift = 1 + np.outer([0.02j, -0.01 + 0.01j], time)
    phase = np.cumsum(rng.standard_normal(len(time))) * np.radians(2) / np.sqrt(len(time))
    rx = noisy((walls * drift + walker) * np.exp(1j * phase)) + 10
    (found,) = assert_finds(config, Radar(config)(tx, rx), WALKER)
    assert found["snr_db"] > -29


@pytest.mark.parametrize(
    "frames",
    [
        [frame for frame in range(FRAMES) if frame % 7 != 3],
        [*range(10), *range(40, FRAMES)],
        range(0, FRAMES, 2),
        range(FRAMES // 2, FRAMES),
        [*range(8), *range(FRAMES - 8, FRAMES)],
    ],
)
def test_missing_frames_leave_the_rest_at_their_true_times(room, frames):
    config, tx, walls, _ = room
    movers = [target(31, 9, 20, -20), target(70, -20, -10, 5)]
    reports = feed(Radar(config), config, tx, noisy(walls + echoes(config, tx, movers)), frames)
    assert_finds(config, reports, movers)
    assert (reports[0]["frame"], reports[0]["frames"]) == (0, len(frames))


def test_a_delay_that_changes_within_the_dwell(room):
    config, tx, walls, walker = room
    rx, change = walls + walker, 30 * config.waveform.frame_samples
    rx[:, change:] = air.delayed(rx, 0.37)[:, change:]
    frames = [frame for frame in range(FRAMES) if frame != 30]
    delays = np.where(np.arange(FRAMES) < 30, 0, 0.37)
    assert_finds(config, feed(Radar(config), config, tx, noisy(rx), frames, delays), WALKER)


def test_a_strong_mover_is_not_taken_for_static():
    (found,) = detect(dwell_config(remove_static=True), [target(40, 4.4, 20, 25)])
    assert found["snr_db"] == pytest.approx(25, abs=0.5)


def test_the_paper_method_shares_dwells_and_static_removal(room):
    config, tx, walls, _ = room
    movers = [target(70, -20, -10, -15)]
    radar = Radar(config.changed({"radar.method": "paper"}))
    assert_finds(config, radar(tx, noisy(walls + echoes(config, tx, movers))), movers, 0.5)
