import select
import shutil
import socket
import subprocess
import sys
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, otfs_isac
from gnuradio.otfs_isac import link, waveform
from gnuradio.otfs_isac.support.messages import from_pmt, to_pmt

from reference import air, link_air


def pdu(packet):
    return pmt.cons(pmt.make_dict(), pmt.init_u8vector(len(packet), list(packet)))


def post(block, port, message):
    block.to_basic_block()._post(pmt.intern(port), message)


def collect(flowgraph, block, port):
    store = blocks.message_debug()
    flowgraph.msg_connect(block, port, store, "store")
    return lambda: [store.get_message(index) for index in range(store.num_messages())]


def transmitter_into_sinks(flowgraph, config, frames):
    transmitter = otfs_isac.blocks.transmitter(config)
    sinks = [blocks.vector_sink_c() for _ in range(config.array.tx)]
    for port, sink in enumerate(sinks):
        head = blocks.head(gr.sizeof_gr_complex, frames * config.waveform.frame_samples)
        flowgraph.connect((transmitter, port), head, sink)
    return transmitter, sinks


@pytest.mark.parametrize("largest_piece", [333, 100_000])
def test_the_transmitter_block_sends_what_the_class_does(
    make_config, rng, run_flowgraph, largest_piece
):
    config, flowgraph, packet = make_config(tx=2), gr.top_block(), rng.bytes(2000)
    block, sinks = transmitter_into_sinks(flowgraph, config, 4)
    post(block, "packets", pdu(packet))
    post(block, "packets", pmt.intern("not a packet"))
    post(block, "windows", to_pmt({"mode": "track", "beamformer": np.array([1, 1j], np.complex64)}))
    post(block, "windows", to_pmt({"mode": "track", "beamformer": np.ones(3, np.complex64)}))
    run_flowgraph(flowgraph, max_noutput_items=largest_piece)

    transmitter = otfs_isac.Transmitter(config)
    transmitter.send(packet)
    transmitter.set_windows([1, 1j])
    np.testing.assert_allclose([sink.data() for sink in sinks], transmitter.frames(4), atol=1e-6)
    tags = [(tag.offset, pmt.to_uint64(tag.value)) for tag in sinks[0].tags()]
    assert tags == [(frame * config.waveform.frame_samples, frame) for frame in range(4)]


def test_the_transmitter_block_says_when_it_drops(make_config, run_flowgraph):
    flowgraph = gr.top_block()
    block, _ = transmitter_into_sinks(flowgraph, make_config(link__queue_bytes=4096), 1)
    dropped = collect(flowgraph, block, "dropped")
    for size in (2000, 2000, 1000, 9000):
        post(block, "packets", pdu(bytes(size)))
    run_flowgraph(flowgraph)
    assert block.packets_dropped() == 2
    assert from_pmt(dropped()[-1]) == {"packets": 2, "bytes": 10_000}


@pytest.mark.parametrize(("largest_piece", "threads"), [(501, 1), (100_000, 2)])
def test_packets_cross_the_channel_block(make_config, rng, run_flowgraph, largest_piece, threads):
    scene = {"link_profile": "eva", "link_doppler_hz": 5e3, "link_snr_db": 28}
    scene |= {"carrier_offset_hz": 30e3, "clock_offset_ppm": 20}
    config = make_config(tx=2, modulation="16qam", **{f"scene__{k}": v for k, v in scene.items()})
    flowgraph, packets = gr.top_block(), [rng.bytes(size) for size in (1, 0, 1472, 6000, 4400)]
    transmitter, channel = (
        otfs_isac.blocks.transmitter(config),
        otfs_isac.blocks.channel_model(config),
    )
    receiver = otfs_isac.blocks.receiver(config, threads)
    for port in range(2):
        head = blocks.head(gr.sizeof_gr_complex, 7 * config.waveform.frame_samples)
        flowgraph.connect((transmitter, port), head, (channel, port))
    flowgraph.connect((channel, 0), blocks.null_sink(gr.sizeof_gr_complex))
    flowgraph.connect((channel, 1), receiver)
    received, statistics, symbols = (
        collect(flowgraph, receiver, port) for port in ("packets", "statistics", "symbols")
    )
    for packet in packets:
        post(transmitter, "packets", pdu(packet))
    run_flowgraph(flowgraph, max_noutput_items=largest_piece)

    assert [bytes(pmt.u8vector_elements(pmt.cdr(message))) for message in received()] == packets
    assert (receiver.frames_ok(), receiver.frames_lost()) == (7, 0)
    last = from_pmt(statistics()[-1])
    assert (last["frame"], last["ok"], last["mode"]) == (6, True, "search")
    assert last["clock_offset_ppm"] == pytest.approx(config.scene.clock_offset_ppm, abs=1)
    delays_s = sorted(path["delay_s"] for path in last["paths"])
    peaks_s = np.delete(link_air.EVA_DELAYS_S, 1)  # The first two taps are under a sample apart
    assert delays_s == pytest.approx(peaks_s, abs=1 / config.waveform.sample_rate_hz)
    assert pmt.length(pmt.cdr(symbols()[0])) == 6980


def test_the_demodulator_block_takes_its_channel_and_windows_by_message(
    make_config, rng, run_flowgraph
):
    plain = make_config((33, 20), 2, prefix=30)
    paths = [{"delay_s": 4e-7, "doppler_hz": 3e4, "angle_deg": 10, "snr_db": 20}, {"snr_db": 14}]
    config, windows = plain.changed({"scene.paths": paths}), waveform.track_windows([1, 1j])
    samples = air.link_signal(config, otfs_isac.random_frames(config, 3, windows=windows), rng)

    flowgraph, block = gr.top_block(), otfs_isac.blocks.lmmse_demodulator(plain, probes=4)
    symbols, variances = blocks.vector_sink_c(), blocks.vector_sink_f()
    flowgraph.connect(blocks.vector_source_c(samples), block, symbols)
    flowgraph.connect((block, 1), variances)
    post(block, "channel", to_pmt({"paths": link.known_paths(config), "noise_power": 1}))
    for bad in ({"paths": [], "noise_power": 1.0}, {"paths": 3, "noise_power": 1.0}, {}, "text"):
        post(block, "channel", to_pmt(bad))
    post(block, "windows", to_pmt({"mode": "track", "beamformer": np.array([1, 1j])}))
    run_flowgraph(flowgraph, max_noutput_items=250)

    demodulator = link.LmmseDemodulator(config, probes=4)
    expected = [
        [
            part.ravel("F")
            for part in demodulator(frame, link.known_paths(config), 1, windows, index)
        ]
        for index, frame in enumerate(np.split(samples, 3))
    ]
    np.testing.assert_allclose([symbols.data(), variances.data()], np.hstack(expected), atol=1e-5)
    assert np.mean(variances.data()) < 0.05


def test_the_udp_flowgraph_carries_datagrams(root, tmp_path, rng):
    compiler = [
        sys.executable,
        shutil.which("grcc"),
        "-o",
        tmp_path,
        root / "apps" / "udp_link.grc",
    ]
    subprocess.run(compiler, check=True, capture_output=True, timeout=100)
    with (
        socket.socket(type=socket.SOCK_DGRAM) as ours,
        socket.socket(type=socket.SOCK_DGRAM) as free,
    ):
        for end in (ours, free):
            end.bind(("127.0.0.1", 0))
        entry, exit_port = free.getsockname(), ours.getsockname()[1]
        free.close()
        ports = ["--in-port", str(entry[1]), "--out-port", str(exit_port)]
        with subprocess.Popen([sys.executable, tmp_path / "udp_link.py", *ports]) as flowgraph:
            try:
                deadline = time.monotonic() + 60
                while not select.select([ours], [], [], 0.2)[0]:
                    assert time.monotonic() < deadline
                    assert flowgraph.poll() is None
                    ours.sendto(b"ready?", entry)
                datagrams = [rng.bytes(size) for size in (1, 1316, 9000, 1316)]
                for datagram in datagrams:
                    ours.sendto(datagram, entry)
                ours.settimeout(60)
                arrivals = filter(b"ready?".__ne__, iter(lambda: ours.recv(65535), None))
                assert [next(arrivals) for _ in datagrams] == datagrams
            finally:
                flowgraph.kill()
