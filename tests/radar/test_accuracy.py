"""Short versions of the measurements in docs/radar-results.md.

Targets go through the NumPy air, but for the walker, whose room is the channel model's.
"""

import json

import numpy as np
import pytest
from gnuradio.otfs_isac import Radar, load_config
from gnuradio.otfs_isac.evaluate import radar as evaluate
from gnuradio.otfs_isac.evaluate.radar import Trials

from reference.radar_scenes import assert_finds, noisy_air, small_config


def trials(count):
    return Trials(count, air=noisy_air)


@pytest.mark.parametrize("preset", ["paper-isi", "paper-ici"])
@pytest.mark.parametrize("moved", [False, True])
def test_third_target_at_minus_30_db(preset, moved):
    row = evaluate.weak_target(load_config(preset), trials(10), moved)
    assert row["all five found"] >= 0.9
    assert row["extra a frame"] <= 0.1


@pytest.mark.parametrize("snr_db", [-15, 10])
def test_errors_meet_the_bound_and_the_stated_deviations(snr_db):
    config = small_config(4, 4).changed({"scene.range_walk": False})  # As in the NumPy air
    row = evaluate.accuracy(config, trials(150), snr_db)
    assert row["found"] == 1
    assert np.all((row["RMSE / bound"] > 0.8) & (row["RMSE / bound"] < 1.2))
    assert row["real / stated"] == pytest.approx([1, 1, 1], abs=0.25)
    assert row["RMS SNR error, dB"] < 0.5


@pytest.mark.parametrize(
    ("antennas", "beamformed", "keys"),
    [
        (1, False, {}),
        (2, False, {}),
        (8, False, {}),
        (8, True, {}),
        (2, False, {"cfar": "ordered_statistic"}),
        (2, False, {"cfar_training_cells": 2}),
        (2, False, {"frames_per_dwell": 4, "remove_static": True}),
    ],
)
def test_false_alarms_follow_the_setting(antennas, beamformed, keys):
    config = small_config(antennas, antennas, false_alarm_probability=1e-3, **keys)
    assert 0.5 < evaluate.false_alarms(config, Trials(130), beamformed)["measured / set"] < 2


@pytest.mark.parametrize("axis", range(3))
def test_half_a_cell_apart(axis):
    config = load_config("paper-isi").changed({"array": {"tx": 2, "rx": 4}})
    assert evaluate.close_pair(config, trials(10), axis) == {"both found": 1, "extra a frame": 0}


def test_thirty_targets():
    row = evaluate.crowd(load_config("paper-isi"), trials(2))
    assert row["fewest found"] >= 28
    assert row["most extra"] <= 1


def test_walker_in_a_room():
    changes = {"scene.front_end_passband": 0.8, "scene.phase_noise_deg": 2}
    config = evaluate.room_config().changed(changes | {"scene.leakage_drift_deg_per_s": 20})
    row = evaluate.walker(config, Trials(1))
    assert row["found"] == 1
    assert row["angle RMSE, deg"] < 4
    assert row["most extra"] <= 1


def outside_recording(folder, dtype):
    config = load_config(folder / "config.toml")
    tx, rx = (
        np.fromfile(folder / f"{name}.sigmf-data", dtype).astype(np.float32).view(np.complex64)
        for name in ("tx", "rx")
    )
    return config, Radar(config)(
        tx.reshape(-1, config.array.tx).T, rx.reshape(-1, config.array.rx).T
    )


@pytest.mark.parametrize("name", ["isi", "ici"])
def test_outside_simulator(shared, name):
    folder = shared / "recordings" / name
    config, reports = outside_recording(folder, np.int16)
    truth = json.loads((folder / "truth.json").read_text())
    assert len(reports) == 3
    found = assert_finds(config, reports, truth, gate_cells=0.01)
    assert [item["snr_db"] for item in found] == pytest.approx(
        [item["snr_db"] for item in truth], abs=0.5
    )


def test_one_gps_satellite_is_one_detection(shared):
    _, reports = outside_recording(shared / "recordings" / "gps", np.float32)
    assert len(reports) == 2
    for report in reports:
        (found,) = report["detections"]
        assert found["delay_s"] * 4e6 == pytest.approx(3705, abs=2)
        assert found["doppler_hz"] == pytest.approx(9750, abs=300)
        assert found["angle_deg"] is None
