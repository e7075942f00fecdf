"""Every block through lock() and unlock(), stop and start, a second run, and deletion.

Each rig is a flowgraph that runs for ever, with probes that judge what comes out of it.
"""

import contextlib
import gc
import socket
import threading
import weakref
from functools import partial

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr, otfs_isac, uhd
from gnuradio.otfs_isac import blocks
from gnuradio.otfs_isac.bindings.radio_blocks import mailbox
from gnuradio.otfs_isac.evaluate.radio import calibrated, opened, slow_config
from gnuradio.otfs_isac.simulation.usrp import SimulatedUhd
from gnuradio.otfs_isac.support.messages import from_pmt
from radio_streams import playing_source

FOR_EVER = 1 << 60
CONFIG = slow_config().changed(
    {
        "array.tx": 1,
        "radar.frames_per_dwell": 4,
        "radar.false_alarm_probability": 1e-9,
        "link.max_carrier_offset_hz": 0,
        "scene.paths": [{"snr_db": 30}],
    }
)


class Rig:
    def __init__(self):
        self.top, self.made, self.probes, self.heads = gr.top_block(), {}, {}, []

    def make(self, name, *arguments, config=CONFIG, **options):
        self.made[name] = getattr(blocks, name)(config, *arguments, **options)
        return self.made[name]

    def paced(self, source):
        """The source, through a throttle and a block that can end the run."""
        self.heads.append(stock.head(8, FOR_EVER))
        self.top.connect(source, stock.throttle(8, 5e5), self.heads[-1])
        return self.heads[-1]

    def radar(self, sent, received, calibration=None):
        radar = self.make("radar", calibration=calibration)
        self.top.connect(sent, radar)
        for antenna in range(2):
            self.top.connect((received, antenna), (radar, 1 + antenna))
        self.watch(radar, "reports", sees_the_target)
        return radar

    def watch(self, block, port, is_right):
        self.top.msg_connect(block, port, box := mailbox(1000), "in")
        self.probes[f"{block.name()} {port}"] = lambda: [is_right(from_pmt(m)) for m in box.take()]

    def listen(self, receiver):
        """The frame that a step cuts is lost, and those after it must come."""
        self.top.msg_connect(receiver, "statistics", box := mailbox(1000), "in")
        self.probes["receiver"] = lambda: [True for frame in box.take() if from_pmt(frame)["ok"]]

    def show(self, name, *sources):
        """A display is right if messages go on reaching it."""
        display = self.make(name)
        for block, port in sources:
            self.top.msg_connect(block, port, display, port)
        self.probes[name] = lambda: [True] * 3 * bool(display._ports[0][1].take())


def sees_the_target(report):
    near = [abs(found["range_m"] - 5000) < 800 for found in report["detections"]]
    assert near == [True], str(report)
    return True


def loopback(rig, folder):
    transmitter, air = rig.make("transmitter"), rig.make("channel_model")
    rig.top.connect(sent := rig.paced(transmitter), air)
    radar, tracker = rig.radar(sent, air), rig.make("tracker")
    rig.top.connect((air, 2), receiver := rig.make("receiver", 1))
    rig.top.connect(air, sink := rig.make("recording_sink", folder / "heard", 1))
    rig.top.msg_connect(radar, "reports", tracker, "reports")
    rig.top.msg_connect(tracker, "reports", controller := rig.make("beam_controller"), "reports")
    rig.top.msg_connect(controller, "windows", transmitter, "windows")
    rig.watch(tracker, "reports", lambda report: len(report["tracks"]) <= 1)
    rig.probes["tracker"] = lambda: [not tracker.rejected + controller.rejected]
    rig.listen(receiver)
    rig.show("map_display", (radar, "map"), (radar, "reports"))
    rig.show("spectrogram_display", (radar, "map"))
    rig.show("plan_display", (tracker, "reports"))
    rig.show("link_display", (receiver, "symbols"))
    rig.probes["recording_sink"] = partial(grows, folder, [0], sink)


def grows(folder, sizes, sink):
    sizes.append(sum(path.stat().st_size for path in folder.rglob("*") if path.exists()))
    return [not sink.error()] * (sizes[-1] > sizes[-2])


def uncoded(rig, _):
    config = CONFIG.changed({"radar.loop_delay_samples": 0})
    modulator, air = rig.make("modulator"), blocks.channel_model(config)
    demodulator, symbols = rig.make("lmmse_demodulator"), stock.probe_signal_vc(256)
    rig.top.connect(rig.make("symbol_source"), modulator)
    rig.top.connect(rig.paced(modulator), air)
    for port in range(2):
        rig.top.connect((air, port), stock.null_sink(8))
    rig.top.connect((air, 2), demodulator, stock.stream_to_vector(8, 256), symbols)
    seen = [None]

    def fresh():
        seen.append(np.array(symbols.level(), complex))
        is_new = seen[-1].any() and not np.array_equal(seen[-1], seen[-2])
        return [abs(np.mean(seen[-1] ** 4) + 1) < 0.2] * int(is_new)  # As for clean QPSK

    rig.probes["lmmse_demodulator"] = fresh


def on_a_radio(rig, folder):
    radio = rig.make("radio", simulate=SimulatedUhd(CONFIG, paced=False), sent=True)
    rig.top.connect(rig.paced(rig.make("transmitter")), radio)
    rig.radar((radio, 3), radio, calibrated(*opened(CONFIG), CONFIG))
    calibrator = rig.make("calibrator", folder / "unit.json")
    for port, output in enumerate((3, 0, 1)):
        rig.top.connect((radio, output), (calibrator, port))
    rig.show("health_display", (radio, "health"))
    rig.probes["radio"] = lambda: [not radio.failure() and not radio.health()["overflows"]]
    calibrator.snapshot.request(0)

    def captures():
        if (capture := calibrator.take(0)) is None:
            return []
        calibrator.snapshot.request(0)
        starts = capture.sent[0, :64], capture.sent[0, 2048:2112]
        return [np.allclose(*starts, atol=1e-4)] * 3  # It begins with a prefix.

    rig.probes["calibrator"] = captures


def replay(rig, folder):
    sent = otfs_isac.Transmitter(CONFIG).frames(800)
    for name, streams in (("tx", sent), ("rx", otfs_isac.propagate(CONFIG, sent)[0])):
        np.save(folder / name, streams)
    rig.paced(source := rig.make("recording_source", folder / "tx.npy", 1))
    rig.top.connect(rig.heads[0], stock.null_sink(8))
    rig.radar(source, rig.make("recording_source", folder / "rx.npy", 2))


def far_end(rig, _):
    _, heard = otfs_isac.propagate(CONFIG, otfs_isac.Transmitter(CONFIG).frames(16))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(uhd, "usrp_source", playing_source(CONFIG, heard, repeat=True))
        rig.top.connect(rig.paced(rig.make("link_radio")), receiver := rig.make("receiver", 1))
    rig.listen(receiver)


def second_node(rig, _):
    config = CONFIG.changed(
        {
            "bistatic": {"baseline_m": 2000, "transmitter_angle_deg": -55},
            "array.rx_spacing_wavelengths": 0.5,
            "radar.loop_delay_samples": 0,
            "radar.frames_per_dwell": 8,
            "scene.direct_path_snr_db": 30,
        }
    )
    air = blocks.channel_model(config)
    rig.top.connect(rig.paced(rig.make("transmitter", config=config)), air)
    radar = rig.make("bistatic_radar", config=config)
    for antenna in range(2):
        rig.top.connect((air, antenna), (radar, antenna))
    rig.top.connect((air, 2), stock.null_sink(8))
    rig.watch(radar, "reports", sees_the_target)


def reliable(rig, _):
    """Datagrams go round: from a socket, over the air, and back to that socket."""
    program = socket.socket(type=socket.SOCK_DGRAM)
    program.bind(("127.0.0.1", 0))
    program.setblocking(False)
    weakref.finalize(rig, program.close)
    with socket.socket(type=socket.SOCK_DGRAM) as spare:
        spare.bind(("127.0.0.1", 0))
        door = spare.getsockname()
    end = rig.made["network_end"] = blocks.network_end("", door[1], program.getsockname()[1])
    near, far, receiver = (
        rig.make("reliable_link"),
        rig.make("reliable_pdu_link"),
        rig.make("receiver", 1),
    )
    rig.top.connect(rig.paced(near), receiver)
    rig.top.msg_connect(end, "packets", near, "packets")
    rig.top.msg_connect(receiver, "packets", far, "pdus")
    rig.top.msg_connect(far, "pdus", near, "pdus")
    rig.top.msg_connect(far, "packets", end, "packets")

    number = 0

    def echoes():
        """Each number is sent once the last is back, so no backlog can pass for a live link."""
        nonlocal number
        came = set()
        with contextlib.suppress(BlockingIOError):
            while True:
                came.add(int(program.recv(100)))
        is_back = number in came
        number += is_back
        program.sendto(b"%d" % number, door)
        return [True] * is_back

    rig.probes["reliable"] = echoes


RIGS = {
    loopback: "transmitter channel_model radar tracker beam_controller receiver recording_sink "
    "map_display spectrogram_display plan_display link_display",
    uncoded: "symbol_source modulator lmmse_demodulator",
    on_a_radio: "radio transmitter radar calibrator health_display",
    replay: "recording_source radar",
    far_end: "link_radio receiver",
    second_node: "transmitter bistatic_radar",
    reliable: "reliable_link reliable_pdu_link network_end receiver",
}


def test_every_block_is_in_a_rig():
    assert set(" ".join(RIGS.values()).split()) == set(blocks.__all__)


def test_a_done_left_from_the_last_run_ends_neither_a_block_nor_its_subscriber(wait_until):
    top, end, box = gr.top_block(), blocks.reliable_pdu_link(CONFIG), mailbox(1000)
    top.msg_connect(end, "status", box, "in")
    for block in (end, box):
        done = pmt.cons(pmt.intern("done"), pmt.from_long(1))
        block.to_basic_block()._post(pmt.intern("system"), done)
    top.start()
    try:
        for _ in range(3):
            wait_until(box.take, 20)
    finally:
        top.stop()
        top.wait()


def relock(rig):
    rig.top.lock()
    rig.top.unlock()


def restart(rig):
    rig.top.stop()
    rig.top.wait()
    rig.top.start()


def run_again(rig):
    for head in rig.heads:
        head.set_length(0)
    if "network_end" in rig.made:
        rig.top.stop()  # A socket has no end.
    (waiter := threading.Thread(target=rig.top.wait, daemon=True)).start()
    waiter.join(60)
    assert not waiter.is_alive(), "the run did not end with its source"
    for head in rig.heads:
        head.reset()
        head.set_length(FOR_EVER)
    rig.top.start()


def assert_right(rig, wait_until, step):
    for probe in rig.probes.values():
        probe()  # What came before
    verdicts = {name: [] for name in rig.probes}

    def enough():
        for name, probe in rig.probes.items():
            verdicts[name] += probe()
        return min(map(len, verdicts.values())) >= 3

    try:
        wait_until(enough, 30)
    except AssertionError as error:
        counts = {name: len(got) for name, got in verdicts.items()}
        raise AssertionError(f"after {step}, with results {counts}: {error}") from None
    assert all(map(all, verdicts.values())), f"after {step}: {verdicts}"


def live_through(build, folder, wait_until):
    build(rig := Rig(), folder)
    assert set(rig.made) == set(RIGS[build].split())
    rig.top.start()
    try:
        assert_right(rig, wait_until, "the start")
        for step in (relock, relock, restart, run_again, relock):
            step(rig)
            assert_right(rig, wait_until, step.__name__)
    finally:
        rig.top.stop()
        rig.top.wait()


@pytest.mark.parametrize("build", RIGS, ids=lambda build: build.__name__)
def test_a_rig_is_right_after_every_step_and_is_freed(application, build, tmp_path, wait_until):
    for name in blocks.__all__:
        getattr(blocks, name)  # pyqtgraph's first import keeps every frame that called it.
    gc.collect()
    before = gr.basic_block_ncurrently_allocated()
    live_through(build, tmp_path, wait_until)
    gc.collect()
    # GNU Radio holds no reference to a Python block, so those keep themselves.
    kinds = [getattr(blocks, name) for name in RIGS[build].split()]
    kept = sum(isinstance(kind, type) and issubclass(kind, gr.basic_block) for kind in kinds)
    kept += blocks.network_end in kinds  # The block inside it
    assert gr.basic_block_ncurrently_allocated() <= before + kept
