"""Awkward waveforms, arrays and scenes, in single frames and in dwells."""

from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio.otfs_isac import Radar, random_frames
from hypothesis import given, settings
from hypothesis import strategies as st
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

PAIR = [target(100.3, 37, 20, 15), target(211, -150, -35, -8)]
GUARD_BAND = {"delay_bins": 48, "sample_rate_hz": 30.72e6}


@pytest.fixture(params=[1, 8], ids=["frame", "dwell"])
def make(request):
    def config(*arguments, **keys):
        keys = {"frames_per_dwell": request.param, "max_speed_mps": 300} | keys
        return small_config(*arguments, **keys)

    return config


def filtered(rx, taps):
    return signal.fftconvolve(rx, np.atleast_2d(taps), "same", axes=1)


@pytest.mark.parametrize(
    ("tx", "rx", "positions"),
    [
        (1, 4, {}),
        (4, 1, {}),
        (3, 3, {"tx_positions_m": [0, 0.004, 0.011], "rx_positions_m": [0.02, 0.026, 0.047]}),
        (2, 3, {"tx_spacing_wavelengths": 1.5, "rx_spacing_wavelengths": 0.5}),
    ],
)
def test_any_linear_array(make, tx, rx, positions):
    detect(make(tx, rx, array=positions), PAIR)


def test_an_ambiguous_array_lists_its_other_lobes(make):
    config = make(1, 4, array={"rx_spacing_wavelengths": 1.0})
    (found,) = Radar(config)(*streams(config, [target(100, 40, 45, 0)]))[0]["detections"]
    assert np.sin(np.radians(found["angle_deg"])) == pytest.approx(np.sqrt(0.5) - 1, abs=0.01)
    assert found["angle_aliases_deg"] == pytest.approx([45], abs=1)


@settings(max_examples=15)
@given(st.integers(5, 40), st.integers(7, 30), st.integers(1, 3), st.sampled_from([1, 5]))
def test_any_frame_size(delay_bins, doppler_bins, tx, frames):
    sizes = {"delay_bins": delay_bins, "doppler_bins": doppler_bins, "prefix_samples": 12}
    config = small_config(tx, 2, sizes, frames_per_dwell=frames)
    range_m = 5.4 * config.waveform.range_per_sample_m
    speed_mps = 1.3 * config.radar.velocity_resolution_mps(config.waveform)
    targets = [target(range_m, speed_mps, 25, 15)]
    assert_finds(config, Radar(config)(*streams(config, targets, 5)), targets)


@pytest.mark.parametrize("delay_bins", [48, 16])
def test_oversampled_waveforms(make, delay_bins):
    found = detect(make(waveform=GUARD_BAND | {"delay_bins": delay_bins}), PAIR)
    assert [item["snr_db"] for item in found] == pytest.approx([15, -8], abs=0.7)


@pytest.mark.parametrize("targets", [PAIR, [target(0, 0, 0, 0)]])
def test_without_noise(make, targets):
    config = make()
    tx, _ = streams(config, [])
    assert_finds(config, Radar(config)(tx, echoes(config, tx, targets)), targets, 0.01)


@pytest.mark.parametrize(("tx_scale", "rx_scale"), [(1e-25, 1e25), (3e4, 1e-7)])
def test_amplitude_scales_do_not_matter(make, tx_scale, rx_scale):
    config = make()
    tx, rx = streams(config, PAIR)
    plain = assert_finds(config, Radar(config)(tx, rx), PAIR)
    scaled = assert_finds(config, Radar(config)(tx * tx_scale, rx * rx_scale), PAIR)
    assert scaled[1]["snr_db"] == pytest.approx(plain[1]["snr_db"], abs=0.01)


def test_the_edges_of_the_span(make):
    detect(make(max_range_m=250), [target(0, 300, 20, 5), target(250, -300, -20, 5)])


def test_targets_outside_the_span_leave_no_ghosts(make):
    config = make(max_range_m=200)
    inside = [target(90, 30, 0, 0)]
    outside = [target(222, 50, 20, 20), target(140, 470, -20, 20)]
    assert_finds(config, Radar(config)(*streams(config, inside + outside)), inside)


@pytest.mark.parametrize("cause", ["far echo", "interferer", "strong echo", "nothing"])
def test_a_floor_that_something_raises_is_warned_of(make, rng, cause):
    config = make(waveform={"prefix_samples": 256}, max_range_m=200)
    other = {"far echo": [target(1100, 50, 20, 20)], "strong echo": [target(150, 50, 20, 55)]}
    tx, rx = streams(config, [target(90, 30, 0, 0), *other.get(cause, [])])
    if cause == "interferer":
        rx += np.outer([10, 10j], air.noise(rng, rx.shape[1]))
    warnings = Radar(config)(tx, rx)[0]["warnings"]
    assert sum("raises the floor" in warning for warning in warnings) == (
        cause in ("far echo", "interferer")
    )
    assert len(warnings) == {"far echo": 2, "interferer": 1}.get(cause, 0)


@pytest.mark.parametrize("snr_db", [-8, 5, 25])
@pytest.mark.parametrize("kind", ["sharp", "gentle", "causal"])
def test_a_band_limited_front_end_makes_no_more_targets(make, snr_db, kind):
    config, targets = make(), [target(150.3, 37, 20, snr_db)]
    tx, _ = streams(config, [])
    rx = echoes(config, tx, targets)
    rx = {
        "sharp": lambda: filtered(rx, signal.firwin(65, 0.8)),
        "gentle": lambda: signal.filtfilt(*signal.butter(3, 0.8), rx),
        "causal": lambda: signal.lfilter(*signal.butter(4, 0.8), rx),
    }[kind]()
    assert_finds(config, Radar(config)(tx, noisy(rx)), targets, 1 if kind == "causal" else 0.3)


def test_two_targets_in_line_through_a_front_end(make):
    config, targets = make(), [target(100, 37, 20, 15), target(160, 37, 20, 5)]
    tx, _ = streams(config, [])
    rx = noisy(filtered(echoes(config, tx, targets), signal.firwin(65, 0.8)))
    assert_finds(config, Radar(config)(tx, rx), targets)


@pytest.mark.parametrize("axis", ["range_m", "velocity_mps", "angle_deg"])
@pytest.mark.parametrize("phase_deg", [0, 180])
def test_half_a_cell_apart_in_and_out_of_phase(make, axis, phase_deg):
    config = make()
    frames, waveform = config.radar.frames_per_dwell, config.waveform
    half_cells = {
        "range_m": waveform.range_resolution_m / 2,
        "velocity_mps": config.radar.velocity_resolution_mps(waveform) / 2,
        "angle_deg": np.degrees(np.arcsin(0.25)),
    }
    # The phase is that at the middle of the dwell and of the array.
    middle_s = (frames * waveform.frame_samples + 64 * (frames == 1)) / 2 / 30.72e6
    turned_deg = {
        "velocity_mps": 720 * half_cells["velocity_mps"] / waveform.wavelength_m * middle_s,
        "angle_deg": 360 * 0.25 * 0.75,
    }
    first = target(100, 37, 0, 6)
    second = first | {axis: first[axis] + half_cells[axis]}
    second["phase_deg"] = phase_deg - turned_deg.get(axis, 0)
    reports = Radar(config)(*streams(config, [first, second], frames + 1))
    assert_finds(config, reports[:1], [first, second], 0.2)


def test_dc_offsets_are_not_noise(make):
    config = make()
    tx, rx = streams(config, PAIR)
    found = assert_finds(config, Radar(config)(tx, rx + np.array([[10], [-4j]])), PAIR)
    assert found[1]["snr_db"] == pytest.approx(-8, abs=0.7)


def beamformed(config, tx, angle_deg):
    weights = air.steering(config.tx_positions_wavelengths, angle_deg).conj()
    return np.outer(weights, tx.sum(axis=0)) / np.sqrt(len(tx))


def test_track_mode_reports_the_lobe_in_the_beam(make):
    config, targets = make(4, 4), [target(100, 37, 40, 0)]
    tx = beamformed(config, streams(config, [])[0], 40)
    reports = Radar(config)(tx, noisy(echoes(config, tx, targets)))
    (found,) = assert_finds(config, reports, targets)
    assert reports[0]["beamformed"]
    assert found["snr_db"] == pytest.approx(6, abs=0.5)
    assert len(found["angle_aliases_deg"]) == 3


@pytest.mark.parametrize("remove_static", [False, True])
def test_a_dwell_across_a_change_of_mode(remove_static):
    config = small_config(4, 2, frames_per_dwell=16, max_speed_mps=200, remove_static=remove_static)
    tx = random_frames(config, 16)
    change = 11 * config.waveform.frame_samples
    tx[:, change:] = beamformed(config, tx[:, change:], 20)
    walls = [target(3, 0, 0, 40), target(70, 0, 25, 25)] * remove_static
    reports = Radar(config)(tx, noisy(echoes(config, tx, PAIR + walls)))
    assert_finds(config, reports, PAIR)
    assert not reports[0]["beamformed"]


def test_calibration_is_taken_out(make):
    config = make(waveform=GUARD_BAND)
    calibration = SimpleNamespace(
        tx_gains=np.array([1.2j, -0.7]),
        rx_gains=np.array([0.9, 1.1 * np.exp(2j)]),
        tx_delays_samples=[0.3, -0.3],
        rx_delays_samples=[-0.4, 0.4],
        loop_delay_samples=37.3,
    )
    tx = random_frames(config, 9)
    sent = [air.delayed(*pair) for pair in zip(tx, calibration.tx_delays_samples, strict=True)]
    rx = echoes(config, calibration.tx_gains[:, None] * sent, PAIR)
    delays = np.add(calibration.rx_delays_samples, 37.3)
    rx = [air.delayed(*pair) for pair in zip(rx, delays, strict=True)]
    rx = calibration.rx_gains[:, None] * noisy(np.array(rx))
    assert_finds(config, Radar(config, calibration=calibration)(tx, rx), PAIR, 0.1)


def test_transmit_delays_do_not_hide_a_beam(make):
    config, targets = make(waveform=GUARD_BAND), [target(100, 37, 40, 0)]
    calibration = SimpleNamespace(
        tx_gains=[1, 1],
        rx_gains=[1, 1],
        tx_delays_samples=[0.3, -0.3],
        rx_delays_samples=[0, 0],
        loop_delay_samples=0,
    )
    tx = beamformed(config, streams(config, [])[0], 35)
    sent = np.array([air.delayed(tx[0], 0.3), air.delayed(tx[1], -0.3)])
    reports = Radar(config, calibration=calibration)(tx, noisy(echoes(config, sent, targets)))
    assert_finds(config, reports, targets)
    assert reports[0]["beamformed"]


@pytest.mark.parametrize("delay_samples", [100.4, -20.5])
def test_loop_delay(make, delay_samples):
    config = make(loop_delay_samples=delay_samples)
    tx = random_frames(config, 9)
    rx = noisy(air.delayed(echoes(config, tx, PAIR), delay_samples))
    assert_finds(config, Radar(config)(tx, rx)[:1], PAIR, 0.1)


@pytest.mark.parametrize(("dynamic_range_db", "ghosts"), [(None, True), (20, False)])
def test_cell_dynamic_range_hides_array_errors(dynamic_range_db, ghosts):
    config = small_config(2, 4, cell_dynamic_range_db=dynamic_range_db)
    tx, rx = streams(config, [target(100, 37, 20, 20)])
    rx *= np.array([[1.05], [1], [0.95 + 0.05j], [1]])
    assert (len(Radar(config)(tx, rx)[1]["detections"]) > 1) == ghosts


def test_a_dead_channel_is_named_and_left_out(make):
    config = make(2, 4)
    tx, rx = streams(config, PAIR)
    rx[2] = 0
    reports = feed(Radar(config), config, tx, rx, range(config.radar.frames_per_dwell))
    assert_finds(config, reports, PAIR)
    assert reports[0]["warnings"] == ["receive channel 2 is dead, and was left out"]
