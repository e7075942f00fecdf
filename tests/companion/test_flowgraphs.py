"""The shipped flowgraphs, with other presets than their own and with stand-ins for radios."""

import threading

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, soapy
from gnuradio.otfs_isac import load_config
from gnuradio.otfs_isac.support.messages import from_pmt


def stored(store):
    return [from_pmt(store.get_message(index)) for index in range(store.num_messages())]


@pytest.fixture(scope="module")
def four_by_three(tmp_path_factory):
    """A slow radio with another array than any flowgraph was drawn for."""
    path = tmp_path_factory.mktemp("preset") / "four.toml"
    path.write_text(
        """
        array = {tx = 4, rx = 3}
        radio = {model = "x410", master_clock_hz = 250e6}
        radar = {frames_per_dwell = 8, max_range_m = 12e3, max_speed_mps = 2.5}
        scene = {paths = [{snr_db = 25}]}
        [waveform]
        carrier_hz = 5.8e9
        sample_rate_hz = 250e3
        subcarrier_spacing_hz = 3906.25
        delay_bins = 48
        doppler_bins = 32
        prefix_samples = 64
        """
    )
    return str(path)


@pytest.mark.parametrize("name", ["usrp_transceiver", "usrp_calibration", "usrp_record"])
def test_a_usrp_flowgraph_runs_any_array_and_shows_every_panel(
    compiled, started, redraw_until, four_by_three, tmp_path, monkeypatch, name
):
    monkeypatch.chdir(tmp_path)
    options = {"port": 0} if name == "usrp_transceiver" else {}
    top = started(compiled(name)(preset=four_by_three, simulate=1, **options))
    top.show()
    redraw_until(lambda: top.usrp.health()["frames"] > 8)
    assert not top.top_scroll.verticalScrollBar().maximum()
    assert not top.top_scroll.horizontalScrollBar().maximum()


@pytest.mark.parametrize(
    ("name", "radar"), [("otfs_loopback", "radar"), ("auto_mode", "otfs_radar")]
)
def test_a_simulated_flowgraph_takes_another_preset(compiled, started, redraw_until, name, radar):
    top, store = (
        compiled(name)(preset="paper-isi" if name == "auto_mode" else "paper-ici"),
        blocks.message_debug(),
    )
    top.msg_connect(getattr(top, radar), "reports", store, "store")
    started(top).show()
    redraw_until(store.num_messages)
    assert len(stored(store)[0]["detections"]) == len(top.config.scene.targets)
    assert not top.top_scroll.verticalScrollBar().maximum()
    assert not top.top_scroll.horizontalScrollBar().maximum()


def test_the_loopback_finds_the_targets_and_carries_packets(compiled, started, redraw_until):
    top, reports, packets = (
        compiled("otfs_loopback")(),
        blocks.message_debug(),
        blocks.message_debug(),
    )
    top.msg_connect(top.radar, "reports", reports, "store")
    top.msg_connect(top.receiver, "packets", packets, "store")
    started(top)
    redraw_until(lambda: reports.num_messages() and packets.num_messages())
    ranges_m = sorted(found["range_m"] for found in stored(reports)[0]["detections"])
    assert ranges_m == pytest.approx([50, 120, 120, 362.3, 432.3], abs=0.1)
    assert pmt.length(pmt.cdr(packets.get_message(0))) == 1000


class StandIn(gr.sync_block):
    """Takes gr-soapy's settings, and ignores them."""

    def __getattr__(self, name):
        return (lambda *_: None) if name.startswith("set_") else super().__getattr__(name)


class UntimedRadio:
    """A sink and a source with a NumPy room between them: leakage, and one mover.

    The source starts at an unknown sample and loses two stretches, and tags nothing.
    """

    LEAD, LOSSES = 23_456, {2_400_000: 5_003, 3_900_000: 777}
    RANGE_M, VELOCITY_MPS = 150, 4

    def __init__(self, waveform, samples):
        self.sent, self.count = np.zeros(samples, np.complex64), 0
        self.position, self.losses = -self.LEAD, dict(self.LOSSES)
        self.delay = 2 * self.RANGE_M / 299792458 * waveform.sample_rate_hz
        self.cycles = 2 * self.VELOCITY_MPS / waveform.wavelength_m / waveform.sample_rate_hz
        self.more, self.random = threading.Condition(), np.random.default_rng(3)
        self.sink, self.source = (
            StandIn("sink", [np.complex64], None),
            StandIn("source", None, [np.complex64]),
        )
        self.sink.work, self.source.work = self.send, self.receive

    def send(self, inputs, _):
        with self.more:
            taken = inputs[0][: len(self.sent) - self.count]
            self.sent[self.count : self.count + len(taken)] = taken
            self.count += len(taken)
            self.more.notify()
        return len(inputs[0]) if len(taken) else -1

    def receive(self, _, outputs):
        for at in [at for at in self.losses if at <= self.position]:
            self.position += self.losses.pop(at)
        with self.more:
            self.more.wait_for(lambda: self.count > self.position + 64, 0.1)
            count = min(len(outputs[0]), self.count - 32 - self.position)
        if count <= 32:
            return -1 if self.count == len(self.sent) else 0
        times = self.position + np.arange(count)
        near = np.arange(times[0] - 32, times[-1] + 33)
        sent = np.where(near >= 0, self.sent[near], 0)
        lags = np.arange(-32, 33) - self.delay
        echo = np.convolve(sent, np.sinc(lags) * np.exp(-((lags / 10) ** 2)), "valid")
        noise = self.random.normal(size=2 * count).view(complex)
        heard = sent[32:-32] + 0.003 * echo * np.exp(2j * np.pi * self.cycles * times)
        outputs[0][:count] = heard + 0.002 * noise
        self.position += count
        return count


def test_stock_blocks_with_an_unknown_delay_and_unmarked_losses(
    compiled, started, redraw_until, monkeypatch
):
    rate = {"waveform.sample_rate_hz": 3.84e6, "waveform.subcarrier_spacing_hz": 30e3}
    waveform = load_config("b210", rate | {"waveform.carrier_hz": 2.45e9}).waveform
    dwell = 64 * waveform.frame_samples
    room = UntimedRadio(waveform, 10 * dwell + 1000)
    monkeypatch.setattr(soapy, "sink", lambda *_: room.sink)
    monkeypatch.setattr(soapy, "source", lambda *_: room.source)
    top, store = compiled("any_radio")(), blocks.message_debug()
    top.msg_connect(top.otfs_radar, "reports", store, "store")
    started(top)
    redraw_until(lambda: any(report["frame"] >= 8 * 64 for report in stored(store)))
    reports = {report["frame"] // 64: report for report in stored(store)}
    touched = {position // dwell for position in room.LOSSES}
    for number in set(range(9)) - touched:
        [found] = reports[number]["detections"]
        assert found["range_m"] == pytest.approx(150, abs=0.1 * waveform.range_resolution_m)
        assert found["velocity_mps"] == pytest.approx(4, abs=0.1)
