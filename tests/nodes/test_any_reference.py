"""The radar on a reference that has no frames, no prefix and no grid."""

import json

import numpy as np
import pytest
from gnuradio import otfs_isac
from scipy import signal

from reference.air import SPEED_OF_LIGHT_MPS, delayed, noise


def passive(carrier_hz, rate_hz, **radar):
    waveform = {"carrier_hz": carrier_hz, "sample_rate_hz": rate_hz}
    return otfs_isac.load_config({"waveform": waveform, "radar": radar})


@pytest.mark.parametrize("dwell_s", [0.002, 0.004])
def test_the_gps_capture_gives_its_satellite(cli, shared, tmp_path, dwell_s):
    (tmp_path / "gps.toml").write_text(
        "[waveform]\ncarrier_hz = 1575.42e6\nsample_rate_hz = 4e6\n"
        f"[radar]\ndwell_s = {dwell_s}\nmax_speed_mps = 1100\n"
    )
    folder = shared / "recordings/gps"
    printed = cli("radar", "gps.toml", "--tx", folder / "tx", "--rx", folder / "rx").stdout
    reports = [json.loads(line) for line in printed.splitlines()]
    assert len(reports) == round(0.004 / dwell_s)
    for report in reports:
        assert report["detections"][0]["delay_s"] * 4e6 == pytest.approx(3705, abs=2)
        assert report["detections"][0]["doppler_hz"] == pytest.approx(9750, abs=300)


def test_a_broadcast_shows_a_target_80_db_under_its_direct_signal(rng):
    rate_hz, samples = 8e6, 400_000
    config = passive(600e6, rate_hz, dwell_s=0.05, remove_static=True, max_speed_mps=100)
    broadcast = signal.lfilter(signal.firwin(63, 0.9), 1, noise(rng, samples + 6000))
    broadcast /= broadcast.std()
    doppler = np.exp(2j * np.pi * 240 / rate_hz * np.arange(len(broadcast)))
    received = (
        10 ** (50 / 20) * delayed(broadcast, 0.3)
        + 10 ** (25 / 20) * delayed(broadcast, 310.6)
        + 10 ** (-30 / 20) * delayed(broadcast, 2000.4) * doppler
        + noise(rng, len(broadcast))
    )
    # Both recordings begin in the middle of the programme.
    (report,) = otfs_isac.Radar(config)(broadcast[5000:], received[5000:])
    (found,) = report["detections"]
    assert found["delay_s"] * rate_hz == pytest.approx(2000.4, abs=0.2)
    assert found["doppler_hz"] == pytest.approx(240, abs=3)
    assert found["snr_db"] == pytest.approx(-30, abs=2)


@pytest.mark.parametrize(("rate_hz", "dwell_s"), [(2.4e6, 1), (8e6 * 8 / 7, 0.0371), (2e5, 0.001)])
def test_the_dwell_is_as_asked_and_the_grid_is_not_stored(rate_hz, dwell_s):
    config = passive(1e8, rate_hz, dwell_s=dwell_s)
    made_s = config.radar.frames_per_dwell * config.waveform.frame_duration_s
    assert 0.95 * dwell_s <= made_s <= dwell_s * (1 + 1e-9)
    assert set(config.to_dict()["waveform"]) == {"carrier_hz", "sample_rate_hz"}
    assert otfs_isac.load_config(config.to_dict()) == config


def test_range_is_not_limited_by_a_prefix():
    config = passive(1e8, 2e6, dwell_s=0.5, max_range_m=1e6)
    assert config.radar.range_span_m(config.waveform) == 1e6 > 4096 * SPEED_OF_LIGHT_MPS / 4e6


def test_a_dwell_in_seconds_also_suits_a_grid():
    assert otfs_isac.load_config("b210", ["radar.dwell_s=0.1"]).radar.frames_per_dwell == 185


@pytest.mark.parametrize(
    ("radar", "cause"),
    [
        ({}, "radar.dwell_s"),
        ({"dwell_s": 1e-6}, "at least 128"),
        ({"dwell_s": 1e-3, "max_range_m": 1e5}, "half of radar.dwell_s, which is 74948 m"),
        ({"dwell_s": "soon"}, "radar.dwell_s must be a number"),
        ({"dwell_s": 1, "frames_per_dwell": 4}, "frames_per_dwell needs a grid"),
    ],
)
def test_what_is_missing_is_named(radar, cause):
    with pytest.raises(otfs_isac.InputError, match=cause):
        passive(1e8, 2e6, **radar)
