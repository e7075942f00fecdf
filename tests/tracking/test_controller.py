"""Auto mode's decisions, on tracks written by hand, as a class and as blocks."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks as gr_blocks
from gnuradio import gr
from gnuradio.otfs_isac import InputError, blocks, design_signal, load_config
from gnuradio.otfs_isac.support.messages import from_pmt, to_pmt
from gnuradio.otfs_isac.tracking import BeamController

SCENE = load_config("paper-track").changed({"waveform.doppler_bins": 4})
AUTO = SCENE.changed({"waveform.mode": "auto", "design.tradeoff": 1, "design.track_dwells": 10})
SEARCH = {"mode": "search"}


def track(identity=1, angle_deg=20.0, snr_db=0.0, misses=0):
    return {"id": identity, "angle_deg": angle_deg, "snr_db": snr_db, "misses": misses}


def gain(windows, angle_deg):
    steering = np.exp(1j * np.pi * np.arange(8) * np.sin(np.radians(angle_deg)))
    return abs(windows["beamformer"] @ steering) ** 2


class Loop:
    """Feeds a controller, with windows that take effect `latency` dwells late."""

    def __init__(self, changes=(), latency=0):
        self.controller = BeamController(AUTO.changed(dict(changes)))
        self.wanted = [SEARCH] * (latency + 1)
        self.latency = latency

    def run(self, tracks, dwells=1):
        for _ in range(dwells):
            beamformed = self.wanted[-1 - self.latency]["mode"] == "track"
            report = {"frame": len(self.wanted), "tracks": tracks, "beamformed": beamformed}
            self.wanted.append(self.controller.update(report) or self.wanted[-1])
        return self.wanted[-1]

    def modes(self):
        return "".join(windows["mode"][0] for windows in self.wanted)


def test_it_searches_until_there_is_a_track_and_again_at_the_interval():
    loop = Loop()
    assert loop.run([], 6) == SEARCH
    loop.run([track()], 18)
    assert loop.modes() == "s" * 7 + "t" * 10 + "s" * 4 + "t" * 4
    assert gain(loop.wanted[-1], 20) == pytest.approx(8)


def test_a_search_keeps_its_length_however_late_the_windows_act():
    loop = Loop({"design.search_dwells": 2}, latency=25)
    loop.run([track()], 120)
    assert "t" + "s" * 27 + "t" in loop.modes()


def test_the_beam_follows_a_moving_track_and_rests_on_a_still_one():
    loop = Loop()
    first = loop.run([track()], 4)
    assert loop.run([track(angle_deg=20.01)]) is first
    assert gain(loop.run([track(angle_deg=26)]), 26) == pytest.approx(8)


@pytest.mark.parametrize("tracks", [[], [track(misses=5)]], ids=["deleted", "unseen in the beam"])
def test_a_lost_track_brings_a_search(tracks):
    loop = Loop()
    assert loop.run([track()], 5)["mode"] == "track"
    assert loop.run(tracks) == SEARCH


def test_a_track_in_the_beams_shadow_is_not_lost():
    loop = Loop()
    loop.run([track(), track(2, -9, -20)], 4)
    assert loop.run([track(), track(2, -9, -20, misses=6)])["mode"] == "track"


def test_what_is_seen_through_the_beam_does_not_weigh_it():
    loop = Loop()
    first = loop.run([track(), track(2, -40, -3)], 4)
    assert loop.run([track(), track(2, -40, 30), track(3, 60, 50)]) is first


def test_dwells_in_which_the_beam_moved_are_not_taken_for_searches():
    controller = BeamController(AUTO)
    sent = [
        controller.update(
            {
                "frame": k,
                "tracks": [track(), track(2, -40, -3 if k < 4 else 30)],
                "beamformed": False,
            }
        )
        for k in range(80)
    ]
    assert [windows["mode"] for windows in sent if windows] == ["track", "search"]


def test_the_links_direction_comes_from_the_scene_a_message_or_a_track():
    loop = Loop({"design.tradeoff": 0})
    assert gain(loop.run([track(), track(2, 50)], 4), -30) == pytest.approx(8)
    assert gain(loop.controller.configure({"link_angle_deg": -5}), -5) == pytest.approx(8)
    assert gain(loop.controller.configure({"link_track_id": 2}), 50) == pytest.approx(8)
    assert gain(loop.run([track(), track(2, 55)]), 55) == pytest.approx(8)
    assert loop.controller.configure({"link_track_id": 9}) == SEARCH


def test_with_no_link_the_beam_serves_the_targets():
    windows = Loop({"scene.paths": [], "design.tradeoff": 0.2}).run([track()], 4)
    assert gain(windows, 20) == pytest.approx(8)


def test_a_minimum_rate_gives_the_beam_that_design_gives():
    changes = {"design.min_rate_bits_per_symbol": 8, "scene.targets": [{"range_m": 9}]}
    loop = Loop(changes)
    windows = loop.run([track(angle_deg=0)], 4)
    expected = design_signal(SCENE.changed(changes)).beamformer
    assert abs(np.vdot(expected, windows["beamformer"])) == pytest.approx(1, abs=1e-4)
    assert gain(loop.controller.configure({"tradeoff": 1}), 0) == pytest.approx(8)


def test_other_modes_ignore_reports_and_track_mode_follows_the_tradeoff():
    for mode in ("search", "track"):
        assert Loop({"waveform.mode": mode}).run([track()], 9) is SEARCH
    assert gain(BeamController(SCENE).configure({"tradeoff": 0}), -30) == pytest.approx(8)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tradeoff": 2}, "at most 1"),
        ({"tradeoff": float("nan")}, "finite"),
        ({"rho": 0.5}, "'rho' is no control"),
        ([0.5], "must be a dictionary"),
        ({"tradeoff": 0, "min_rate_bits_per_symbol": 30}, "out of reach"),
    ],
)
def test_a_bad_control_is_refused_and_changes_nothing(changes, message):
    loop = Loop()
    windows = loop.run([track()], 4)
    with pytest.raises(InputError, match=message):
        loop.controller.configure(changes)
    assert loop.run([track()]) is windows


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def test_the_blocks_outlive_malformed_messages():
    top, sink = gr.top_block(), gr_blocks.message_debug()
    tracker, controller = blocks.tracker(AUTO), blocks.beam_controller(AUTO)
    top.msg_connect(tracker, "reports", controller, "reports")
    top.msg_connect(controller, "windows", sink, "store")
    junk = [
        pmt.PMT_NIL,
        pmt.intern("track"),
        pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(2, [1, 2])),
        pmt.cons(pmt.intern("tradeoff"), pmt.from_double(7)),
        pmt.list2(pmt.from_long(1), pmt.from_long(2)),
        to_pmt({"frame": "first", "tracks": [1]}),
    ]
    seen = {"range_m": 80.0, "velocity_mps": 0.0, "angle_deg": 20.0, "snr_db": 3.0}
    top.start()
    try:
        for frame, message in enumerate(junk):
            tracker._post(pmt.intern("reports"), to_pmt({"frame": frame, "detections": [seen]}))
            for block, port in (
                (tracker, "reports"),
                (controller, "reports"),
                (controller, "control"),
            ):
                block._post(pmt.intern(port), message)
        wait_until(
            lambda: (tracker.rejected, controller.rejected, sink.num_messages()) == (6, 12, 1)
        )
        controller._post(pmt.intern("control"), pmt.cons(pmt.intern("tradeoff"), pmt.from_long(0)))
        wait_until(lambda: sink.num_messages() == 2)
        controller.set_tradeoff(1)
        wait_until(lambda: sink.num_messages() == 3)
    finally:
        top.stop()
        top.wait()
    sent = [from_pmt(sink.get_message(index)) for index in range(3)]
    assert list(map(gain, sent, (20, -30, 20))) == pytest.approx([8, 8, 8])


def test_a_backlog_is_shed_oldest_first():
    top, sink, tracker = gr.top_block(), gr_blocks.message_debug(), blocks.tracker(AUTO)
    top.msg_connect(tracker, "reports", sink, "store")
    for frame in range(400):
        tracker._post(pmt.intern("reports"), to_pmt({"frame": frame, "detections": []}))
    top.start()
    try:
        wait_until(lambda: sink.num_messages() + tracker.dropped == 400)
    finally:
        top.stop()
        top.wait()
    assert from_pmt(sink.get_message(0))["frame"] == tracker.dropped > 100
