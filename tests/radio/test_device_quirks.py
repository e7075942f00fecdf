"""What UHD's source says that the devices do, and that the radio block survives it."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import blocks, gr
from gnuradio.otfs_isac import InputError, load_config
from gnuradio.otfs_isac.bindings.radio_blocks import Fault, raise_priority
from gnuradio.otfs_isac.simulation.usrp_blocks import SimulatedSource
from radio_streams import B210, assert_every_unmarked_stretch_is_right, opened, stream

FAULTS = ("overflows", "underflows", "late_packets", "frames_damaged", "receive_restarts")
ONE_BY_ONE = {"array.tx": 1, "array.rx": 1}


def assert_clean(run):
    assert (run.failure, [run.health[name] for name in FAULTS]) == ("", [0] * len(FAULTS))
    assert not run.invalid.any()
    assert_every_unmarked_stretch_is_right(run)


def run_silence(config, seconds, prepare):
    """At a preset's own rate, where only the counts and the simulator's history are of interest."""
    device, top = opened(config.changed({"scene": {"noise": False}})), gr.top_block()
    prepare(device.simulator)
    device.prepare(None, round(seconds / config.waveform.frame_duration_s))
    for port in range(config.array.tx):
        top.connect(blocks.null_source(8), (device, port))
    for port in range(device.sent_ports.stop):
        top.connect((device, port), blocks.null_sink(8))
    top.run()
    return device


@pytest.mark.parametrize("model", [B210, {}], ids=["b210", "x310"])
def test_a_packet_left_from_the_last_run_and_a_late_first_sample_are_no_faults(cable, model):
    device = opened(config := cable.changed(model))
    for _ in range(3):
        assert_clean(run := stream(config, 0.1, device=device))
        assert device._usrp.rx.block.max_output_buffer(0) == -1  # Or the next run's would shrink
    assert run.extra_delay[0] == (-5 / 64 if model else 0)


def test_an_rfnoc_radio_gets_a_new_burst_after_an_underflow(cable):
    run = stream(cable, 2.2, [("underflow", 0.3, 0.05)])
    assert (run.health["underflows"], run.health["transmit_restarts"]) == (1, 1)
    [outage] = run.simulator.device.history()
    assert run.health["late_packets"] and outage.samples > 1 << 17  # Its buffer had to drain.
    assert np.flatnonzero(run.invalid)[0] == 75000
    assert_every_unmarked_stretch_is_right(run)


def test_at_a_presets_rate_transmission_is_back_within_0_3_s():
    config = load_config("n310").changed(ONE_BY_ONE)
    device = run_silence(config, 0.4, lambda radio: radio.request_fault("underflow", 0.08, 0.005))
    [fault] = device.simulator.device.history()
    assert fault.fault == Fault.underflow
    assert 0.04 < fault.samples / config.waveform.sample_rate_hz < 0.3


@pytest.mark.parametrize(
    ("arguments", "faults"), [("", 0), ("num_recv_frames=16,num_send_frames=16", 1)]
)
def test_a_b210_bridges_a_pause_of_10_ms_but_not_with_uhds_own_buffers(arguments, faults):
    config = load_config("b210").changed({"radio.args": arguments, "radio.fault_wait_s": 0.004})
    health = run_silence(config, 0.05, lambda radio: radio.request_stall(0.01, 0.01)).health()
    assert (health["overflows"], health["underflows"]) == (faults, faults)


def test_a_blocks_thread_gets_real_time_priority_where_that_is_allowed():
    top, sink = gr.top_block(), blocks.null_sink(8)
    top.connect(blocks.null_source(8), blocks.throttle(8, 1e5), sink)
    assert not raise_priority(sink)
    top.start()
    raised = raise_priority(sink)
    policies = [os.sched_getscheduler(int(thread)) for thread in os.listdir("/proc/self/task")]  # noqa: PTH208
    top.stop()
    top.wait()
    probe = "import os; os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(1))"
    allowed = subprocess.run([sys.executable, "-c", probe], capture_output=True, check=False)
    assert policies.count(os.SCHED_RR) == raised == (allowed.returncode == 0)


@pytest.mark.parametrize("reference", ["internal", "external"])
def test_an_x310_keeps_its_phases_and_its_transmit_skew(cable, reference):
    errors = []
    for start in (1, 2):
        changes = {"radio.simulated_phase_seed": start, "radio.clock_source": reference}
        simulator = opened(cable.changed(changes)).simulator
        errors.append([simulator.channel_error(side, 1) for side in ("tx", "rx")])
    assert errors[0] == errors[1]


def test_a_b210_does_not_reload_its_clock_during_the_run(cable):
    assert_clean(stream(cable.changed(B210 | {"radio.time_source": "external"}), 1.3))


def test_streams_that_the_device_refuses_are_refused_as_it_opens():
    with pytest.raises(InputError, match=r"radio\.master_clock_hz.*61\.44 MHz is too fast for 2"):
        opened(load_config("b210").changed({"radio.master_clock_hz": 61.44e6}))


def test_a_receiver_that_stays_stopped_is_started_again(cable):
    run = stream(cable.changed(B210), 2, [("missed_restart", 0.1)])
    assert (run.health["receive_restarts"], run.health["transmit_restarts"]) == (1, 0)
    assert np.flatnonzero(run.invalid)[0] == 25000
    assert_every_unmarked_stretch_is_right(run)


def test_a_receiver_that_never_starts_ends_the_run_with_a_reason(cable, monkeypatch):
    monkeypatch.setattr(SimulatedSource, "issue_stream_cmd", lambda *_: None)
    device = run_silence(cable.changed(B210 | ONE_BY_ONE), 60, lambda _: None)
    assert "gives no samples" in device.failure()


def test_a_gain_change_is_a_short_gap_and_then_a_tag(cable):
    config = cable.changed({"scene.targets.0.snr_db": 20})
    device = opened(config)

    class Operator(gr.sync_block):
        def work(self, inputs, _):
            if self.nitems_read(0) >= 500_000:  # More than all buffers hold
                device.set_rx_gain(19 + 6)
            return len(inputs[0])

    run = stream(config, 4.5, device=device, tap=Operator("operator", [np.complex64], None))
    step = np.flatnonzero(run.gain_db)[0]
    assert run.gain_db[-1] == 6 and run.invalid[step - 1] and not run.invalid[step:].any()
    first_lost = np.flatnonzero(run.invalid)[0]
    before, after = run.received[0, first_lost - 4000 : first_lost], run.received[0, step:][:4000]
    assert 10 * np.log10(np.var(after) / np.var(before)) == pytest.approx(6, abs=0.5)


BROKEN_DRIVER = """
import sys, time
from gnuradio.otfs_isac.__main__ import main
from gnuradio.otfs_isac.simulation.usrp import SimulatedUhd
from gnuradio.otfs_isac.simulation.usrp_blocks import SimulatedSource

how, calls = sys.argv.pop(1), []

def fail(*_):
    calls.append(None)
    if how != "start" or len(calls) > 2:  # The set-up starts both blocks once.
        print("failing", file=sys.stderr, flush=True)
        time.sleep(1000 * (how == "hang"))
        raise RuntimeError("the cable is out")

if how == "start":
    SimulatedUhd.make_streamer = fail
else:
    SimulatedSource.issue_stream_cmd = fail
main()
"""


@pytest.mark.parametrize(
    ("how", "message"),
    [("start", "did not start: its driver"), ("throw", "cable is out"), ("hang", "did not stop")],
)
def test_a_broken_driver_ends_the_command_with_a_message(slow_file, how, message):
    command = [
        sys.executable,
        "-c",
        BROKEN_DRIVER,
        how,
        "live",
        slow_file,
        "--simulate",
        "--no-gui",
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as live:
        try:
            next(line for line in live.stderr if "failing" in line)
            if how == "hang":
                live.send_signal(signal.SIGINT)
            said = live.stderr.read()
            live.wait(timeout=30)
        finally:
            live.kill()
    assert live.returncode == 1 and message in said.splitlines()[-1], said
