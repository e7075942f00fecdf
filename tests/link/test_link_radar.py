"""Link frames must serve the radar as well as random data does."""

import numpy as np
import pytest
from gnuradio import otfs_isac

from reference import air


def dwell_sidelobes(config, stream, frames):
    """The power of each antenna pair's correlation over a dwell, at no Doppler, by lag."""
    grid = config.waveform
    bodies = stream.reshape(len(stream), frames, -1)[..., grid.prefix_samples :]
    spectra = np.fft.fft(bodies)
    sums = np.fft.ifft(np.einsum("ifk,jfk->ijk", spectra, spectra.conj()))
    return np.abs(sums[..., 1 : grid.prefix_samples]) ** 2


@pytest.mark.parametrize("code", ["convolutional", "ldpc"])
@pytest.mark.parametrize(("frames", "allowed_db"), [(1, 0.5), (32, 0.5), (256, 1.5)])
def test_filler_has_the_sidelobes_of_random_data(make_config, frames, allowed_db, code):
    config = make_config(tx=2, link__code=code)
    ours = dwell_sidelobes(config, otfs_isac.Transmitter(config).frames(frames), frames)
    random = dwell_sidelobes(config, otfs_isac.random_frames(config, frames), frames)
    assert 10 * np.log10(ours.mean() / random.mean()) < allowed_db
    assert ours.max() < 12 * ours.mean()


@pytest.mark.parametrize(("method", "frames"), [("coherent", 1), ("coherent", 64), ("paper", 1)])
def test_pilots_and_filler_cause_no_ghosts(make_config, rng, method, frames):
    targets = [
        {"range_m": 50, "velocity_mps": 0, "angle_deg": 20, "snr_db": 25},
        {"range_m": 700, "velocity_mps": 20, "angle_deg": -10, "snr_db": 10},
    ]
    config = make_config(
        tx=2,
        array__rx=2,
        scene__targets=targets,
        radar__method=method,
        radar__false_alarm_probability=1e-9,  # A long dwell has 120,000 cells
        radar__frames_per_dwell=frames,
    )
    sent = otfs_isac.Transmitter(config).frames(max(frames, 6))
    reports = otfs_isac.Radar(config)(sent, air.radar_echoes(config, sent, rng))
    assert len(reports) == max(6 // frames, 1)
    for report in reports:
        assert {round(detection["range_m"], -1) for detection in report["detections"]} == {50, 700}
