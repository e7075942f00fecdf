"""Other people's measurements: two radios' own leakage, and a room seen at 77 GHz."""

import subprocess
import sys

import numpy as np
import pytest
from gnuradio.otfs_isac import Radar, load_config


@pytest.mark.parametrize(("name", "delay_samples"), [("leakage-a", 11.2), ("leakage-b", 11.3)])
@pytest.mark.parametrize("frames", [1, 4, 9])
def test_leakage_is_its_one_echo(shared, rng, name, delay_samples, frames):
    folder = shared / "measured" / name
    config = load_config(folder / "config.toml", {"radar.frames_per_dwell": frames})
    tx, rx = (np.load(folder / f"{side}.npy").ravel() for side in ("tx", "rx"))
    radar = Radar(config)
    for start in (0, *rng.integers(1, 900, 4)):
        gain = 10 ** rng.uniform(-4, 4) * np.exp(2j * np.pi * rng.uniform())
        for report in radar(tx[start:], gain * rx[start:]):
            echo, *others = report["detections"]
            assert echo["delay_s"] * config.waveform.sample_rate_hz == pytest.approx(
                delay_samples, abs=0.5
            )
            assert abs(echo["doppler_hz"]) < 0.02 * config.waveform.doppler_bin_hz
            assert 15 < echo["snr_db"] < 50
            assert all(-40 < other["snr_db"] < echo["snr_db"] - 20 for other in others)


def test_the_room_gives_its_two_movers(shared, tmp_path):
    folder = shared / "measured" / "room-77ghz"
    subprocess.run([sys.executable, folder / "make-recordings", tmp_path], check=True)
    sizes = {"radar.object_size_m": 0.6, "radar.object_speed_mps": 256}
    radar = Radar(load_config(folder / "config.toml", sizes))
    (report,) = radar(np.load(tmp_path / "tx.npy"), np.load(tmp_path / "rx.npy"))
    assert len(report["objects"]) <= 8
    for found, (velocity_mps, angle_deg) in zip(
        report["objects"][:2], [(-0.59, -6.5), (0.64, 14)], strict=True
    ):
        assert found["range_m"] == pytest.approx(3, abs=0.12)
        assert found["velocity_mps"] / 256 == pytest.approx(velocity_mps, abs=0.18)
        assert found["angle_deg"] == pytest.approx(angle_deg, abs=3)
