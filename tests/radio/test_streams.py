"""The radio block's streams and tags, judged against what the simulator really did."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio.otfs_isac.blocks import radio
from gnuradio.otfs_isac.simulation.usrp import SimulatedUhd
from radio_streams import B210, assert_every_unmarked_stretch_is_right, misfit_db, noise, stream

COMPLEX = gr.sizeof_gr_complex
PACKET = 2048


@pytest.mark.parametrize("max_noutput_items", [10**8, 997])
def test_a_clean_run_is_aligned_and_gives_back_what_was_sent(cable, max_noutput_items):
    run = stream(cable, 0.2, max_noutput_items=max_noutput_items)
    np.testing.assert_allclose(run.sent[:, :50000], run.signal, atol=1e-5)
    assert not run.invalid.any()
    assert_every_unmarked_stretch_is_right(run)
    assert (run.health["frames"], run.health["frames_damaged"]) == (50000 // 2112, 0)


@pytest.mark.parametrize("gap_samples", [1, 12500, 12500.25, 12500.5, 12499.7])
def test_an_overflow_costs_only_its_own_samples(cable, gap_samples):
    run = stream(cable, 0.2, [("overflow", 0.05, gap_samples / 250e3)])
    whole = int(np.floor(gap_samples + 0.5))
    assert np.flatnonzero(run.invalid).tolist() == list(range(12500, 12500 + whole))
    assert run.extra_delay[-1] == pytest.approx(whole - gap_samples)
    assert run.health["overflows"] == 1
    assert run.health["frames_damaged"] == (12500 + whole - 1) // 2112 - 12500 // 2112 + 1
    assert_every_unmarked_stretch_is_right(run)


@pytest.mark.parametrize("stall_s", [0.0001, 0.01, 0.03])
def test_after_an_underflow_a_b210_resumes_its_timeline(cable, stall_s):
    run = stream(cable.changed(B210), 0.35, [("underflow", 0.1, stall_s)])
    marked = np.flatnonzero(run.invalid)
    assert marked[0] == 25000
    assert 2 * stall_s * 250e3 <= len(marked) < 2 * stall_s * 250e3 + 2 * PACKET + 256
    assert (run.health["underflows"], run.health["transmit_restarts"]) == (1, 0)
    assert_every_unmarked_stretch_is_right(run)


def test_a_sequence_error_is_mended_by_a_new_burst(cable):
    run = stream(cable, 2.2, [("sequence_error", 0.4)])
    assert run.invalid[100000]
    assert (run.health["sequence_errors"], run.health["transmit_restarts"]) == (1, 1)
    assert_every_unmarked_stretch_is_right(run)


def test_clipping_is_counted_and_the_sent_stream_shows_it(cable):
    run = stream(cable.changed({"radio.backoff_db": 3, "radio.rx_gain_db": 37}), 0.1)
    full_scale = 10 ** (3 / 20)
    over = np.maximum(abs(run.signal.real), abs(run.signal.imag)) >= full_scale
    assert run.health["tx_clipped_samples"] == over.sum() > 0
    assert abs(run.sent.real).max() == pytest.approx(full_scale)
    clipped = np.maximum(abs(run.received.real), abs(run.received.imag)) >= 0.99
    assert run.health["rx_clipped_samples"] == clipped.sum() > 0
    np.testing.assert_allclose(run.received * 32767, np.round(run.received * 32767), atol=0.01)


def test_channel_maps_reach_across_two_devices(cable):
    radio_keys = {"args": "addr0=a,addr1=b", "clock_source": "external", "time_source": "External"}
    radio_keys |= {"tx_channels": [3, 0], "rx_channels": [2, 1], "link_channel": 0}
    config = cable.changed({f"radio.{key}": value for key, value in radio_keys.items()})
    run = stream(config.changed({"scene.paths": [{"snr_db": 30}]}), 0.1)
    for antenna, channel in enumerate([2, 1, 0]):
        assert misfit_db(run, 1000, 5000, antenna, channel) < -23
    assert misfit_db(run, 1000, 5000, 0, 1) > -15


@pytest.mark.parametrize("antennas", [{"array.tx": 1}, {"array.rx": 1}])
def test_a_b210_gets_a_spare_channel_when_the_counts_differ(cable, antennas):
    run = stream(cable.changed(B210 | antennas), 0.1)
    assert_every_unmarked_stretch_is_right(run)


def test_a_reader_of_both_sides_does_not_deadlock(cable, run_flowgraph):
    config = cable.changed({"array.tx": 1, "array.rx": 1})
    device = radio(config, simulate=SimulatedUhd(config, paced=False))
    head, both, sink = blocks.head(COMPLEX, 500000), blocks.add_cc(), blocks.vector_sink_c()
    top = gr.top_block()
    top.connect(blocks.null_source(COMPLEX), head, device, (both, 0), sink)
    top.connect(head, (both, 1))
    run_flowgraph(top, timeout_s=30)
    assert len(sink.data()) == 500000


def test_a_stalled_transmitter_is_marked_and_rejoins_the_timeline(cable, rng):
    config = cable.changed(B210 | {"array.tx": 1, "array.rx": 1, "radio.simulated_real_time": True})
    signal = noise(rng, 1, 1 << 16)[0]

    class Stalling(gr.sync_block):
        def __init__(self):
            super().__init__("stalling", None, [np.complex64])
            self.stalled = False

        def work(self, _, outputs):
            first = self.nitems_written(0)
            if first > 150000 and not self.stalled:
                self.stalled = True
                time.sleep(1.5)
            outputs[0][:] = signal[(first + np.arange(len(outputs[0]))) % len(signal)]
            return len(outputs[0])

    device, source, top = radio(config, simulate=True, sent=True), Stalling(), gr.top_block()
    device.prepare(None, frames=520)  # Long enough for a busy machine to rejoin
    received, sent = blocks.vector_sink_c(), blocks.vector_sink_c()
    top.connect(source, device, received)
    top.connect((device, 2), sent)
    top.run()
    health, samples = device.health(), np.array(received.data())
    assert health["transmit_restarts"] >= 1
    assert health["unmarked_faults"] == 0
    delay = round(sum(device.simulator.channel_error(side, 0)[1] for side in ("tx", "rx")))
    heard = samples[delay:][: 520 * 2112].reshape(520, -1)
    expected = np.resize(signal, heard.shape)
    whole = np.mean(heard == 0, axis=1) < 0.001
    match = abs(np.sum(heard * expected.conj(), 1))[whole] / np.linalg.norm(heard[whole], axis=1)
    assert (match / np.linalg.norm(expected[whole], axis=1)).min() > 0.7
    assert whole[200:].any() and not whole[100:150].any()


class LateSource(gr.sync_block):
    """Leaves the radio's source without samples for a while, so that some calls give none."""

    def __init__(self, before_start=lambda: None):
        super().__init__("late_source", None, [np.complex64])
        self.before_start = before_start

    def work(self, _, outputs):
        if self.nitems_written(0) == 0:
            self.before_start()
            time.sleep(0.3)
        outputs[0][:] = 0.5
        return len(outputs[0])


def tell_source_to_end(device):
    """What the scheduler posts to a block when one that sends it messages has finished."""
    done = pmt.cons(pmt.intern("done"), pmt.from_long(1))
    device._usrp.rx.block.to_basic_block()._post(pmt.intern("system"), done)


def test_the_end_of_one_run_does_not_reach_into_the_next(cable, run_flowgraph):
    config = cable.changed({"array.tx": 1, "array.rx": 1})
    device = radio(config, simulate=SimulatedUhd(config, paced=False))
    device.prepare(None, frames=20)
    tell_source_to_end(device)
    underflow = pmt.dict_add(
        pmt.make_dict(), pmt.intern("event_code"), pmt.list1(pmt.intern("underflow"))
    )
    device._receiver.to_basic_block()._post(
        pmt.intern("async_msgs"), pmt.cons(pmt.intern("uhd_async_msg"), underflow)
    )
    top, source = gr.top_block(), LateSource()
    top.connect(source, device, blocks.null_sink(COMPLEX))
    run_flowgraph(top, timeout_s=30)
    health = device.health()
    assert (health["frames"], health["frames_damaged"], health["underflows"]) == (20, 0, 0)


def test_a_source_that_ends_by_itself_is_a_failure_and_no_hang(cable, run_flowgraph):
    config = cable.changed({"array.tx": 1, "array.rx": 1})
    device = radio(config, simulate=SimulatedUhd(config, paced=False))

    def end_source():
        tell_source_to_end(device)
        while not device.failure():
            time.sleep(0.01)

    top, source = gr.top_block(), LateSource(end_source)
    top.connect(source, device, blocks.null_sink(COMPLEX))
    run_flowgraph(top, timeout_s=30)
    assert "stream ended" in device.failure()
