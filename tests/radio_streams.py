"""Streams noise through the radio block, and judges it against what the simulator really did."""

import json
from types import SimpleNamespace

import numpy as np
import pmt
from gnuradio import blocks, gr
from gnuradio.otfs_isac.blocks import radio
from gnuradio.otfs_isac.simulation.usrp import SimulatedUhd
from gnuradio.otfs_isac.simulation.usrp_blocks import _UsrpBlock

B210 = {"radio.model": "b210", "radio.master_clock_hz": 16e6}


def written(config, path):
    def toml(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
        if isinstance(value, list):
            return "[" + ", ".join(map(toml, value)) + "]"
        return json.dumps(value)

    path.write_text("\n".join(f"{name} = {toml(keys)}" for name, keys in config.to_dict().items()))
    return path


def playing_source(config, heard, repeat=False):
    """In place of uhd.usrp_source: it is set up as the simulated radio is, and plays `heard`."""
    simulator = SimulatedUhd(config)

    class PlayingSource(blocks.vector_source_c, _UsrpBlock):
        def __init__(self, *arguments):
            super().__init__(np.ravel(heard), repeat)
            self._uhd, self._settings = simulator, simulator.usrp_source(*arguments)._settings

        def set_recv_timeout(self, *_):
            pass

    return PlayingSource


def noise(rng, antennas, samples):
    spectrum = rng.normal(size=(antennas, samples)) + 1j * rng.normal(size=(antennas, samples))
    signal = np.fft.ifft(spectrum * (np.abs(np.fft.fftfreq(samples)) < 0.37))
    return (signal / np.sqrt(np.mean(np.abs(signal) ** 2) * antennas)).astype(np.complex64)


def opened(config):
    return radio(config, simulate=SimulatedUhd(config, paced=False), sent=True)


def stream(config, seconds, faults=(), scale=1, max_noutput_items=10**8, device=None, tap=None):
    """`tap` is a block that also gets antenna 0's signal."""
    device = device or opened(config)
    for fault in faults:
        device.simulator.request_fault(*fault)
    samples = round(seconds * config.waveform.sample_rate_hz)
    signal = scale * noise(np.random.default_rng(1), config.array.tx, samples)
    top = gr.top_block()
    for port, antenna in enumerate(signal):
        top.connect(source := blocks.vector_source_c(antenna), (device, port))
        if tap and port == 0:
            top.connect(source, tap)
    sinks = [blocks.vector_sink_c() for _ in range(device.sent_ports.stop)]
    for port, sink in enumerate(sinks):
        top.connect((device, port), sink)
    top.run(max_noutput_items)
    top.disconnect_all()
    outputs = np.array([sink.data() for sink in sinks], np.complex64)
    tags = [(tag.offset, str(tag.key), pmt.to_python(tag.value)) for tag in sinks[0].tags()]
    invalid = np.zeros(outputs.shape[1], bool)
    extra_delay, gain_db = np.zeros((2, outputs.shape[1]))
    for offset, key, value in tags:
        if key == "otfs_gap":
            invalid[offset : offset + value] = True
        elif key in ("otfs_delay", "otfs_gain_db"):
            (extra_delay if key == "otfs_delay" else gain_db)[offset:] = value
    return SimpleNamespace(
        signal=signal,
        received=outputs[: device.link_port + (config.radio.link_channel is not None)],
        sent=outputs[device.sent_ports.start :],
        invalid=invalid,
        extra_delay=extra_delay,
        gain_db=gain_db,
        health=device.health(),
        failure=device.failure(),
        simulator=device.simulator,
    )


def misfit_db(run, start, stop, antenna=0, channel=0):
    """How far a stretch is from the sent streams through the simulated unit's true channels."""
    config, margin = run.simulator.config, 256
    cycles = np.fft.fftfreq(stop - start + 2 * margin)
    rx_gain, rx_delay = run.simulator.channel_error("rx", channel)
    expected = 0
    for sent, tx_channel in zip(run.sent, config.radio.channels("tx", config), strict=True):
        gain, delay = run.simulator.channel_error("tx", tx_channel)
        turn = np.exp(-2j * np.pi * cycles * (delay + rx_delay + run.extra_delay[start]))
        spectrum = np.fft.fft(sent[start - margin : stop + margin])
        expected = expected + gain * rx_gain * np.fft.ifft(spectrum * turn)[margin:-margin]
    received = run.received[antenna, start:stop]
    expected *= abs(np.vdot(expected, received)) / np.vdot(expected, expected).real
    return 10 * np.log10(np.sum(abs(received - expected) ** 2) / np.sum(abs(received) ** 2) + 1e-9)


def assert_every_unmarked_stretch_is_right(run):
    starts = range(512, run.signal.shape[1] - 1024, 512)
    clean = [start for start in starts if not run.invalid[start : start + 512].any()]
    assert max(misfit_db(run, start, start + 512) for start in clean) < -23
    assert clean[-1] == starts[-1]
    assert not run.received[:, run.invalid].any()
