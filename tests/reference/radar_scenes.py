"""Radar scenes through the NumPy air, which shares no code with the product's channel."""

import numpy as np
from gnuradio.otfs_isac import Radar, load_config, random_frames
from gnuradio.otfs_isac.evaluate.scoring import match

from . import air


def target(range_m, velocity_mps, angle_deg, snr_db, phase_deg=0):
    return {
        "range_m": range_m,
        "velocity_mps": velocity_mps,
        "angle_deg": angle_deg,
        "snr_db": snr_db,
        "phase_deg": phase_deg,
    }


def small_config(tx=2, rx=2, waveform=(), array=(), **radar):
    """2048 samples at 30.72 MS/s: cells of 4.88 m and 80.3 m/s, out to 312 m and 400 m/s."""
    frame = {
        "carrier_hz": 28e9,
        "subcarrier_spacing_hz": 480e3,
        "delay_bins": 64,
        "doppler_bins": 32,
        "prefix_samples": 64,
    }
    return load_config(
        {
            "waveform": frame | dict(waveform),
            "array": {"tx": tx, "rx": rx} | dict(array),
            "radar": {"false_alarm_probability": 1e-8} | radar,
        }
    )


def echoes(config, tx, targets):
    return air.radar_echoes(config.changed({"scene.targets": targets}), tx)


def noisy(rx, seed=1):
    return rx + air.noise(np.random.default_rng(seed), rx.shape)


def streams(config, targets, frames=None):
    """What is sent and received in one dwell, or in three single frames."""
    tx = random_frames(config, frames or max(3, config.radar.frames_per_dwell))
    return tx, noisy(echoes(config, tx, targets))


def noisy_air(config, tx):
    return air.radar_echoes(config, tx, np.random.default_rng(config.scene.seed))


def assert_finds(config, reports, targets, gate_cells=0.3):
    """Every report has these targets and nothing else. Returns the last one's, in their order."""
    assert reports
    for report in reports:
        found = match(config, targets, report["detections"], gate_cells)
        assert None not in found, report
        assert len(report["detections"]) == len(targets), report
    return found


def detect(config, targets, **options):
    return assert_finds(config, Radar(config)(*streams(config, targets)), targets, **options)


def feed(radar, config, tx, rx, frames, extra_delays=None):
    """The reports for these frames only."""
    samples, context = config.waveform.frame_samples, radar.context_samples
    padded = np.pad(tx, ((0, 0), (context, context)))
    reports = []
    for frame in frames:
        start = frame * samples
        reports += radar.process_frame(
            frame,
            padded[:, start : start + samples + 2 * context],
            rx[:, start : start + samples],
            0.0 if extra_delays is None else extra_delays[frame],
        )
    return reports + radar.flush()
