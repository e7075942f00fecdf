"""`calibrate` and `live` on the simulated radio."""

import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import zmq
from gnuradio import gr
from gnuradio.otfs_isac import InputError, blocks, load_config, open_recording
from gnuradio.otfs_isac.bindings.radio_blocks import Fault, mailbox
from gnuradio.otfs_isac.evaluate.radio import (
    SlowReader,
    calibrated,
    follow,
    is_right,
    opened,
    placement_errors,
)
from gnuradio.otfs_isac.live.transceiver import LiveRun
from gnuradio.otfs_isac.radio.estimation import Reference
from gnuradio.otfs_isac.radio.health import HealthWarnings
from gnuradio.otfs_isac.simulation.usrp import SimulatedUhd
from gnuradio.otfs_isac.support.messages import from_pmt
from radio_streams import B210

LIVE = [sys.executable, "-m", "gnuradio.otfs_isac", "live", "--simulate", "--no-gui"]


def short_preset(name):
    """A short hold, and a fast target in a shorter dwell, keep the test quick."""
    target = {"range_m": 31, "velocity_mps": 9, "angle_deg": -22, "snr_db": -10}
    changes = {"radio.fault_wait_s": 0.002, "radar.frames_per_dwell": 32}
    return load_config(name).changed({**changes, "scene.targets": [target]})


@pytest.mark.parametrize("preset", ["b210", "x310", "n310", "x410"])
def test_a_target_is_placed_through_the_flaws_live_and_in_replay(preset, tmp_path, cli):
    config = short_preset(preset)
    top, device = opened(config)
    calibration = calibrated(top, device, config)
    [report] = follow(LiveRun(top, device, config, calibration, 32, tmp_path / "run"))
    assert is_right(config, report) and report["front_end"]["cancelled_db"] > 1
    if preset == "b210":
        assert lines(cli("radar", "run").stdout) == [report]


def test_it_is_not_placed_without_calibration(slow_config):
    [report] = follow(LiveRun(*opened(slow_config), slow_config, None, frames=8))
    [(range_cells, _, degrees)] = placement_errors(slow_config, report)
    assert range_cells > 0.1 or degrees > 1


@pytest.mark.parametrize(("model", "survives"), [("x310", True), ("x410", False)])
def test_only_some_radios_keep_their_phases_over_a_restart(slow_config, model, survives):
    clock_hz = {"x310": 200e6, "x410": 250e6}[model]
    config = slow_config.changed({"radio.model": model, "radio.master_clock_hz": clock_hz})
    calibration = calibrated(*opened(config), config, Reference.cable(0))
    restarted = config.changed({"radio.simulated_phase_seed": 2})
    [report] = follow(LiveRun(*opened(restarted), restarted, calibration, frames=8))
    assert is_right(config, report) == survives
    other_unit = config.changed({"radio.simulated_seed": 2})
    with pytest.raises(InputError, match="made on the radio simulated-1-0"):
        opened(other_unit)[1].prepare(calibration)


def test_a_beam_is_corrected_for_the_transmit_phases(slow_config):
    snr_db = {}
    for mode in ("search", "track"):
        config = slow_config.changed(
            {
                "waveform.mode": mode,
                "design.tradeoff": 1,
                "radio.simulated_seed": 4,
                "design.link_angle_deg": 0,
            }
        )
        top, device = opened(config)
        calibration = calibrated(top, device, config)
        [report] = follow(LiveRun(top, device, config, calibration, frames=8))
        assert is_right(config, report)
        snr_db[mode] = report["detections"][0]["snr_db"]
    assert abs(np.angle(calibration.tx_gains[1])) > 1  # Enough to spoil an uncorrected beam
    assert snr_db["track"] - snr_db["search"] == pytest.approx(3, abs=0.4)


def test_auto_mode_closes_its_loop_through_the_radio(slow_config):
    config = slow_config.changed({"waveform.mode": "auto", "radar.tracking": True})
    top, device = opened(config)
    reports = list(follow(LiveRun(top, device, config, calibrated(top, device, config), 800)))
    assert not reports[0]["beamformed"] and any(report["beamformed"] for report in reports)
    assert [round(track["angle_deg"]) for track in reports[-1]["tracks"]] == [20]


def test_the_radio_replaces_the_channel_model_as_it_is(slow_config, run_flowgraph):
    calibration = calibrated(*opened(slow_config), slow_config)
    top, reports = gr.top_block(), mailbox(100)
    device = blocks.radio(slow_config, simulate=SimulatedUhd(slow_config, paced=False))
    device.prepare(calibration, frames=400)
    transmitter = blocks.transmitter(slow_config)
    radar = blocks.radar(slow_config, calibration=calibration)
    for port in range(2):
        top.connect((transmitter, port), (device, port), (radar, 2 + port))
        top.connect((transmitter, port), (radar, port))
    top.msg_connect(radar, "reports", reports, "in")
    run_flowgraph(top)
    assert [is_right(slow_config, from_pmt(report)) for report in reports.take()] == [True] * 50


def test_a_hundred_faults_cost_only_the_frames_that_they_hit(slow_config):
    rates = {"radio.simulated_overflows_per_s": 3, "radio.simulated_underflows_per_s": 3}
    steady = slow_config.changed(B210)
    calibration = calibrated(*opened(steady), steady)
    config = steady.changed(rates)
    top, device = opened(config)
    frames, size = 2600, config.waveform.frame_samples
    reports = list(follow(LiveRun(top, device, config, calibration, frames)))
    health, delay = device.health(), round(calibration.loop_delay_samples)
    faults = [f for f in device.simulator.device.history() if f.position < frames * size]
    assert len(faults) >= 100
    for name in ("overflow", "underflow"):
        assert health[f"{name}s"] == sum(f.fault == getattr(Fault, name) for f in faults)

    def hit_frames(doubt_samples):
        hit = np.zeros(frames, bool)
        for fault in faults:
            begin, end = fault.position, fault.position + fault.samples
            if fault.fault == Fault.overflow:
                begin, end = begin - delay, end - delay
            elif doubt_samples:
                begin, end = begin - delay, end + doubt_samples
            hit[max(0, int(begin // size)) : int(np.ceil(round(end) / size))] = True
        return hit.reshape(-1, 8).sum(axis=1)

    used = np.zeros(frames // 8, int)
    for report in reports:
        used[report["frame"] // 8] = report["frames"]
        assert is_right(config, report), report
    # The device does not say where in a packet it resumed.
    surely_whole = 8 - hit_frames(2048 + 256)
    assert (surely_whole <= used)[surely_whole >= 4].all() and (used <= 8 - hit_frames(0)).all()
    assert used[used > 0].min() >= 4
    assert used.sum() + health["frames_damaged"] == health["frames"] == frames
    assert health["unmarked_faults"] == health["frames_dropped"] == 0


def test_a_slow_host_drops_whole_dwells_and_says_so(slow_config):
    calibration = calibrated(*opened(slow_config), slow_config)
    config = slow_config.changed({"radio.simulated_real_time": True})
    top, device = opened(config)
    run = LiveRun(top, device, config, calibration, frames=400)

    run.feed(_reader := SlowReader(250e3), [0])
    said, backlogs_s = [], []
    warnings = HealthWarnings(said.append)
    reports = list(
        follow(run, lambda now: (warnings.update(now), backlogs_s.append(now["backlog_s"])))
    )
    health = device.health()
    assert any("too slow" in message for message in said)
    assert 10 <= health["dwells_dropped"] <= 40
    used = sum(report["frames"] for report in reports)
    assert used + health["frames_dropped"] + health["frames_damaged"] == 400
    assert all(is_right(config, report) for report in reports)
    if not health["frames_damaged"]:  # A busy test machine can cause real overflows.
        assert {report["frames"] for report in reports} == {8}
        assert len(reports) + health["dwells_dropped"] == 50
        assert max(backlogs_s) < 1


def test_a_reader_that_outstays_the_buffers_spares_the_transmitter(slow_config, tmp_path, cli):
    calibration = calibrated(*opened(slow_config), slow_config)
    config = slow_config.changed({"radio.simulated_real_time": True})
    top, device = opened(config)
    run = LiveRun(top, device, config, calibration, frames=400, record=tmp_path / "run")

    class Stalling(gr.sync_block):
        def work(self, inputs, _):
            while self.nitems_read(0) > 30000 and device.health()["time_s"] < 2.8:
                time.sleep(0.02)
            return len(inputs[0])

    run.feed(_reader := Stalling("stalling", [np.complex64], None), [0])
    reports, health = list(follow(run)), device.health()
    assert health["dwells_dropped"] > 25 and all(is_right(config, report) for report in reports)
    if not health["frames_damaged"]:
        assert {report["frames"] for report in reports} == {8}
        assert len(reports) + health["dwells_dropped"] == 50
        assert health["underflows"] == health["transmit_restarts"] == 0
    assert lines(cli("radar", "run", status=3).stdout) == reports


def lines(text):
    return [json.loads(line) for line in text.splitlines()]


def test_replaying_a_recording_gives_the_same_reports(cli, slow_config, slow_file):
    b210 = [word for key, value in B210.items() for word in ("--set", f"{key}={value}")]
    cli("calibrate", slow_file, "--simulate", "--cable", "--output", "unit.json", *b210)
    keys = ["radar.calibration=unit.json", "radar.tracking=true"]
    keys += ["radio.simulated_overflows_per_s=4", "radio.simulated_underflows_per_s=4"]
    options = [word for key in keys for word in ("--set", key)] + b210
    live = cli(
        *("live", slow_file, "--simulate", "--no-gui", "--duration", 1, "--record", "a run"),
        *options,
        status=3,
    )
    assert all(is_right(slow_config, report) for report in lines(live.stdout))
    assert lines(live.stdout)[-1]["tracks"]
    assert "overflows so far" in live.stderr
    (slow_file.parent / "unit.json").unlink()
    assert lines(cli("radar", "a run", status=3).stdout) == lines(live.stdout)


def test_ctrl_c_closes_the_files_and_reports_are_published(slow_config, slow_file, tmp_path):
    options = ["--calibrate-range", "6", "--record", "run", "--publish", "127.0.0.1:*"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with (
        subprocess.Popen([*LIVE, slow_file, *options], cwd=tmp_path, text=True, **pipes) as live,
        zmq.Context() as context,
        context.socket(zmq.SUB) as subscriber,
    ):
        try:
            subscriber.connect(live.stderr.readline().split()[-1])
            subscriber.subscribe("")
            assert subscriber.poll(60_000)
            published = subscriber.recv_json()
            live.send_signal(signal.SIGINT)
            printed, _ = live.communicate(timeout=20)
        finally:
            live.kill()
    assert live.returncode == 0
    assert published in lines(printed) and is_right(slow_config, published)
    recording = open_recording(tmp_path / "run" / "radar", slow_config)
    assert recording.samples >= 8 * 2112 and not recording.cut_short


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["b210", "--simulate"], 1, "no display. Add --no-gui"),
        (["paper-isi", "--no-gui"], 2, "asks for no radio"),
        (["b210", "--simulate", "--no-gui", "--set", "array.rx=4"], 2, "too few channels"),
        (
            ["b210", "--simulate", "--no-gui", "--set", "radar.loop_delay_samples=2e4"],
            2,
            "0 to 16384",
        ),
        (["b210", "--simulate", "--duration", "nan"], 2, "--duration is nan"),
    ],
)
def test_one_message_says_what_to_do(cli, arguments, status, message):
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    env = {name: value for name, value in os.environ.items() if name not in hidden}
    result = cli("live", *arguments, status=status, env=env)
    assert message in result.stderr and result.stderr.count("\n") == 1
