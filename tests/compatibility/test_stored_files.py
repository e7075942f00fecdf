"""Files as releases wrote them. Never regenerate these: a new version adds a folder."""

import json
from pathlib import Path

import pytest
from gnuradio import otfs_isac

VERSION1 = Path(__file__).parent / "version1"


def test_a_version_1_recording_replays_with_its_stored_configuration(cli):
    (found,) = json.loads(cli("radar", VERSION1 / "run").stdout)["detections"]
    assert (found["range_m"], found["velocity_mps"], found["angle_deg"]) == pytest.approx(
        (60, 30, 15), abs=0.5
    )


def test_version_1_link_frames_decode(cli, tmp_path):
    cli("receive", VERSION1 / "config.toml", "--rx", VERSION1 / "link", "--output", "file")
    assert (tmp_path / "file").read_bytes() == b"stored by version 1"


def test_a_version_1_calibration_opens_whole():
    path = VERSION1 / "calibration.json"
    stored, calibration = json.loads(path.read_text()), otfs_isac.load_calibration(path)
    assert calibration.loop_delay_samples == stored["loop_delay_samples"]
    assert (len(calibration.tx_gains), len(calibration.rx_gains)) == (2, 2)
