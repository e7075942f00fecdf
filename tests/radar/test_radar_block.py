import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, otfs_isac
from gnuradio.otfs_isac.support.messages import from_pmt, to_pmt

from reference import air
from reference import waveform as reference

CONFIG = otfs_isac.load_config(
    {
        "waveform": {
            "carrier_hz": 28e9,
            "subcarrier_spacing_hz": 480e3,
            "delay_bins": 64,
            "doppler_bins": 16,
            "prefix_samples": 64,
        },
        "array": {"tx": 2, "rx": 2},
        "scene": {"targets": [{"range_m": 101, "velocity_mps": 40, "angle_deg": 12, "snr_db": 0}]},
    }
)
FRAME = CONFIG.waveform.frame_samples


def streams(rng, frames, config=CONFIG, delay_samples=0):
    tx = reference.random_stream(rng, config, frames)
    padded = np.pad(tx, ((0, 0), (0, max(0, int(np.ceil(delay_samples))))))
    rx = air.radar_echoes(config, air.delayed(padded, delay_samples), rng)
    return tx.astype(np.complex64), rx.astype(np.complex64)


def tag(offset, key, value):
    return gr.python_to_tag(
        {"offset": offset, "key": pmt.intern(key), "value": value, "srcid": pmt.PMT_F}
    )


def received(collector):
    return [from_pmt(collector.get_message(index)) for index in range(collector.num_messages())]


@pytest.fixture
def run_radar(run_flowgraph):
    def run(radar, tx, rx, tx_tags=(), rx_tags=(), port="reports", **options):
        top, collector = gr.top_block(), blocks.message_debug()
        for index, stream in enumerate([*tx, *rx]):
            tags = {0: tx_tags, len(tx): rx_tags}.get(index, ())
            top.connect(blocks.vector_source_c(stream, tags=list(tags)), (radar, index))
        top.msg_connect(radar, port, collector, "store")
        run_flowgraph(top, **options)
        return received(collector)

    return run


@pytest.mark.parametrize(
    ("cut", "loop_delay"), [(61, 0), (100_000, 0), (997, 70_000.25), (997, -1500)]
)
def test_reports_equal_the_array_calls_however_the_stream_is_cut(rng, run_radar, cut, loop_delay):
    config = CONFIG.changed({"radar.loop_delay_samples": loop_delay})
    tx, rx = streams(rng, 150, delay_samples=loop_delay)
    reports = run_radar(otfs_isac.blocks.radar(config), tx, rx[:, :-5], max_noutput_items=cut)
    assert reports == otfs_isac.Radar(config)(tx, rx[:, :-5])
    assert len(reports) >= 147
    assert reports[9]["detections"][0]["range_m"] == pytest.approx(101, abs=0.5)


@pytest.mark.parametrize(("sent", "heard"), [(3, 90), (90, 3), (0, 3)])
def test_it_ends_with_the_shorter_side(rng, run_radar, sent, heard):
    tx, rx = streams(rng, 90)
    reports = run_radar(
        otfs_isac.blocks.radar(CONFIG), tx[:, : sent * FRAME], rx[:, : heard * FRAME]
    )
    assert [report["frame"] for report in reports] == list(range(min(sent, heard)))


def test_damage_costs_only_the_frames_it_touches(rng, run_radar):
    tx, rx = streams(rng, 12)
    rx[1, 10 * FRAME + 500] = np.nan
    gaps = [
        tag(FRAME, "otfs_gap", pmt.from_uint64(FRAME)),
        tag(4 * FRAME - 1, "otfs_gap", pmt.from_uint64(FRAME + 2)),
        tag(4 * FRAME, "otfs_gap", pmt.from_long(1)),
        tag(7 * FRAME, "otfs_gap", pmt.intern("not a count")),
    ]
    radar = otfs_isac.blocks.radar(CONFIG)
    reports = run_radar(radar, tx, rx, [tag(8 * FRAME + 9, "otfs_gap", pmt.from_uint64(1))], gaps)
    assert [report["frame"] for report in reports] == [0, 2, 6, 7, 9, 11]
    assert (radar.frames_processed(), radar.frames_skipped()) == (6, 6)


def test_a_delay_tag_adds_to_the_loop_delay(rng, run_radar):
    tx, rx = streams(rng, 4)
    tags = [tag(2 * FRAME, "otfs_delay", pmt.from_double(0.4))]
    reports = run_radar(otfs_isac.blocks.radar(CONFIG), tx, rx, rx_tags=tags)
    ranges_m = [report["detections"][0]["range_m"] for report in reports]
    assert ranges_m == pytest.approx([101, 101, 101 - 0.4 * 4.88, 101 - 0.4 * 4.88], abs=0.3)


def test_the_map_peaks_at_the_target(rng, run_radar):
    (message,) = run_radar(otfs_isac.blocks.radar(CONFIG), *streams(rng, 1), port="map")
    power = message["power"].reshape(len(message["velocity_mps"]), len(message["range_m"]))
    velocity, distance = np.unravel_index(power.argmax(), power.shape)
    assert message["range_m"][distance] == pytest.approx(101, abs=2.5)
    assert message["velocity_mps"][velocity] == pytest.approx(40, abs=81)


def test_control_sets_the_threshold_and_ignores_nonsense(rng, run_radar):
    tx, rx = streams(rng, 4)
    radar = otfs_isac.blocks.radar(CONFIG)
    for message in ({"false_alarm_probability": 0.02}, {"false_alarm_probability": 2}, "more", {}):
        radar._post(pmt.intern("control"), to_pmt(message))
    assert sum(len(report["detections"]) for report in run_radar(radar, tx, rx)) > 10
    with pytest.raises(otfs_isac.InputError, match="between 0 and 1"):
        radar.set_false_alarm_probability(0)


def test_a_frame_of_a_million_samples_flows_through_the_loopback(run_flowgraph):
    grid = {"waveform.delay_bins": 1024, "waveform.doppler_bins": 1024}
    config = CONFIG.changed(
        grid
        | {
            "waveform.subcarrier_spacing_hz": 30e3,
            "array": {},
            "scene.targets.0.velocity_mps": 1.0,
            "radar.max_speed_mps": 2,
        }
    )
    top, radar, collector = gr.top_block(), otfs_isac.blocks.radar(config), blocks.message_debug()
    source, modulator = otfs_isac.blocks.symbol_source(config), otfs_isac.blocks.modulator(config)
    top.connect(source, blocks.head(gr.sizeof_gr_complex, 2 << 20), modulator, (radar, 0))
    top.connect(modulator, otfs_isac.blocks.channel_model(config), (radar, 1))
    top.msg_connect(radar, "reports", collector, "store")
    run_flowgraph(top)
    targets = [report["detections"][0] for report in received(collector)]
    assert [target["range_m"] for target in targets] == pytest.approx([101, 101], abs=0.1)
    assert targets[0]["angle_deg"] is None


@pytest.mark.parametrize("delay", [1e9, -1e9])
def test_a_loop_delay_too_long_to_buffer_is_refused(delay):
    with pytest.raises(otfs_isac.InputError, match="loop_delay_samples is too long"):
        otfs_isac.blocks.radar(CONFIG.changed({"radar.loop_delay_samples": delay}))
