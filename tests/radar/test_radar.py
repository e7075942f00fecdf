"""The radar's interface: reports, bad input, keys, threads and vector paths."""

import json

import numpy as np
import pytest
from gnuradio.otfs_isac import InputError, Radar
from gnuradio.otfs_isac.bindings.glrt_map import force_vector_path, vector_paths
from gnuradio.otfs_isac.radar import radar_limits

from reference.radar_scenes import assert_finds, feed, small_config, streams, target

TARGETS = [target(100.3, 137, 20, 10), target(211, -150, -35, 0), target(30, 250, 5, -8)]
MODES = {
    "frame": {},
    "dwell": {"frames_per_dwell": 8, "remove_static": True, "max_speed_mps": 300},
}


@pytest.fixture(scope="module", params=MODES)
def scene(request):
    config = small_config(2, 3, **MODES[request.param])
    walls = [target(2, 0, 0, 30)] * config.radar.remove_static
    return config, *streams(config, TARGETS + walls, 3 * config.radar.frames_per_dwell)


def test_reports(scene):
    config, tx, rx = scene
    reports, frames = Radar(config)(tx, rx), config.radar.frames_per_dwell
    assert assert_finds(config, reports, TARGETS) == reports[-1]["detections"]
    assert json.loads(json.dumps(reports, allow_nan=False)) == reports
    assert [(item["frame"], item["frames"]) for item in reports] == [
        (dwell * frames, frames) for dwell in range(3)
    ]
    assert reports[2]["time_s"] == pytest.approx(2 * frames * 2112 / 30.72e6)
    found = reports[0]["detections"][0]
    assert found["delay_s"] == pytest.approx(2 * 100.3 / 299_792_458, rel=1e-3)
    assert found["doppler_hz"] == pytest.approx(2 * 137 * 28e9 / 299_792_458, rel=1e-2)
    assert reports[0]["warnings"] == []


def test_a_report_depends_on_neither_threads_nor_earlier_dwells(scene):
    config, tx, rx = scene
    reports, frames = Radar(config)(tx, rx), config.radar.frames_per_dwell
    assert Radar(config, threads=3)(np.asfortranarray(tx), rx) == reports
    assert feed(Radar(config), config, tx, rx, range(2 * frames, 3 * frames)) == reports[2:]


def test_frames_side_by_side_keep_their_order_their_maps_and_the_threshold():
    config = small_config()
    tx, rx = streams(config, TARGETS, 12)
    rx[0, [5 * 2112 + 9, -9]] = np.nan
    results = []
    for threads in (1, 3):
        radar = Radar(config, threads=threads)
        radar.set_false_alarm_probability(0.01)
        reports = radar(tx, rx)
        last_map = radar.last_map().power
        later = feed(radar, config, tx, rx, [2]), radar.last_map().power.tolist()
        results.append((reports, last_map.tolist(), later, radar.damaged_frames))
    assert results[0] == results[1]
    assert [report["frame"] for report in reports] == [0, 1, 2, 3, 4, 6, 7, 8, 9, 10]
    assert len(reports[-1]["detections"]) > len(TARGETS)


@pytest.mark.parametrize("path", vector_paths()[:-1])
def test_each_vector_path_agrees_with_the_plain_one(scene, path):
    config, tx, rx = scene
    results = []
    try:
        for name in ("plain", path):
            force_vector_path(name)
            results.append(Radar(config)(tx, rx)[0]["detections"])
    finally:
        force_vector_path(vector_paths()[0])
    assert_finds(config, [{"detections": results[1]}], results[0], gate_cells=0.003)


def test_map_and_angle_spectrum_peak_at_the_strongest_target(scene):
    config, tx, rx = scene
    radar = Radar(config)
    with pytest.raises(InputError, match="needs a report"):
        radar.angle_spectrum(100, 137, [0])
    radar(tx, rx)
    power, ranges_m, velocities_mps = radar.last_map()
    row, column = np.unravel_index(power.argmax(), power.shape)
    assert ranges_m[column] == pytest.approx(100.3, abs=2.5)
    assert velocities_mps[row] == pytest.approx(137, abs=np.diff(velocities_mps)[0] / 2)
    angles_deg = np.arange(-90, 91)
    assert angles_deg[radar.angle_spectrum(100, 137, angles_deg).argmax()] == 20


def test_the_cube_holds_each_pairs_phase_over_unit_noise(scene):
    config, tx, rx = scene
    radar = Radar(config)
    radar(tx, rx)
    values, ranges_m, velocities_mps = radar.last_cube()
    cell = values[abs(velocities_mps - 137).argmin(), abs(ranges_m - 100.3).argmin()]
    places = np.add.outer(config.tx_positions_wavelengths, config.rx_positions_wavelengths)
    steering = np.exp(2j * np.pi * places * np.sin(np.radians(20)))
    assert abs(np.vdot(steering, cell)) ** 2 > 0.98 * steering.size * np.sum(abs(cell) ** 2)
    radar(*streams(config, [], config.radar.frames_per_dwell))
    assert np.mean(abs(radar.last_cube().values) ** 2) == pytest.approx(1, abs=0.15)
    radar(tx, 0 * rx)
    assert np.array_equal(radar.last_cube().values, np.zeros_like(values))


@pytest.mark.parametrize(("sent", "received"), [(0, 0), (1, 0), (0, 1)])
def test_silence_gives_empty_reports(scene, sent, received):
    config, tx, rx = scene
    reports = Radar(config)(tx * sent, rx * received)
    assert [report["detections"] for report in reports] == [[]] * 3


@pytest.mark.parametrize(("side", "value"), [(0, np.nan), (1, np.nan), (1, 1j * np.inf)])
def test_a_bad_sample_spoils_only_its_own_frame(scene, side, value):
    config, *both = scene
    both = [stream.copy() for stream in both]
    both[side][1, config.waveform.frame_samples + 5] = value
    radar = Radar(config)
    reports = radar(*both)
    assert_finds(config, reports, TARGETS)
    assert sum(report["frames"] for report in reports) == 3 * config.radar.frames_per_dwell - 1
    assert radar.damaged_frames == 1


def test_a_clipping_channel_is_named(scene):
    config, tx, rx = scene
    rx, limit = rx.copy(), 2 * rx.real.std()
    rx[1] = rx[1].real.clip(-limit, limit) + 1j * rx[1].imag.clip(-limit, limit)
    assert Radar(config)(tx, rx)[0]["warnings"] == ["receive channel 1 is clipping: lower its gain"]


@pytest.mark.parametrize(("limit", "hit"), [(2, True), (3, False)])
def test_the_target_limit_keeps_the_strongest(scene, limit, hit):
    config, tx, rx = scene
    reports = Radar(config.changed({"radar.max_targets": limit}))(tx, rx)
    assert_finds(config, reports, TARGETS[:limit])
    assert reports[0]["target_limit_hit"] == hit


@pytest.mark.parametrize(
    "change",
    [
        {"radar.cfar": "ordered_statistic"},
        {"radar.cfar_guard_cells": 5},
        {"radar.cfar_training_cells": 3},
        {"radar.false_alarm_probability": 3e-3},
    ],
)
def test_each_threshold_key_changes_the_result(change):
    config = small_config(false_alarm_probability=1e-2)
    tx, rx = streams(config, [], 10)
    counts = [
        [len(report["detections"]) for report in Radar(each)(tx, rx)]
        for each in (config, config.changed(change))
    ]
    assert counts[0] != counts[1]


def test_the_threshold_can_change_while_running():
    config = small_config()
    radar, (tx, rx) = Radar(config), streams(config, [])
    assert not radar(tx, rx)[0]["detections"]
    radar.set_false_alarm_probability(0.02)
    assert radar(tx, rx)[0]["detections"]


def test_bad_calls(scene):
    config, tx, rx = scene
    with pytest.raises(InputError, match=r"array\.rx is 3"):
        Radar(config)(tx, rx[:2])
    with pytest.raises(InputError, match="must rise"):
        feed(Radar(config), config, tx, rx, [1, 1])
    with pytest.raises(InputError, match="tx has shape"):
        Radar(config).process_frame(0, tx, rx)
    with pytest.raises(InputError, match="threads is 0"):
        Radar(config, threads=0)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"max_range_m": 400}, r"allows at most 312\.3"),
        ({"max_speed_mps": 1e6}, "half the sample rate"),
        ({"method": "fft", "frames_per_dwell": 2}, "single frames"),
        ({"frames_per_dwell": 65536, "max_speed_mps": 5000}, "GB, and the limit is 8"),
    ],
)
def test_bad_settings(keys, message):
    with pytest.raises(InputError, match=message):
        Radar(small_config(**keys))


def test_limits_say_when_angles_are_ambiguous():
    assert radar_limits(small_config(1, 1)).unambiguous_angle_deg is None
    assert radar_limits(small_config(4, 4)).notes == ()
    assert radar_limits(small_config(2, 4)).track_unambiguous_angle_deg == pytest.approx(30)
    sparse = radar_limits(small_config(1, 4, array={"rx_spacing_wavelengths": 1}))
    assert "ambiguous" in sparse.notes[0]
    assert sparse.unambiguous_angle_deg == pytest.approx(30)
