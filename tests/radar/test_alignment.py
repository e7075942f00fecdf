"""Streams that start apart, slip or do not fit. The air is NumPy's."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, otfs_isac
from gnuradio.otfs_isac.support.messages import from_pmt

from reference import air
from reference import waveform as reference

WALKER = {"range_m": 120, "velocity_mps": 9, "angle_deg": 12, "snr_db": -10}
LEAKAGE = {"range_m": 0, "velocity_mps": 0, "angle_deg": 0, "snr_db": 25}
GIVEN = otfs_isac.load_config(
    {
        "waveform": {
            "carrier_hz": 24e9,
            "subcarrier_spacing_hz": 120e3,
            "delay_bins": 96,
            "doppler_bins": 32,
            "sample_rate_hz": 15.36e6,
            "prefix_samples": 64,
        },
        "array": {"tx": 2, "rx": 2},
        "radar": {"frames_per_dwell": 8, "remove_static": True, "max_range_m": 300},
        "scene": {"targets": [WALKER, LEAKAGE]},
    }
).changed({"radar.max_speed_mps": 11})
AUTO = GIVEN.changed({"radar.loop_delay_samples": "auto"})
FRAME, DWELL, CELL_M = GIVEN.waveform.frame_samples, 8, GIVEN.waveform.range_resolution_m


def heard(rng, config, tx, fraction=0.0):
    return air.radar_echoes(config, air.delayed(tx, fraction), rng).astype(np.complex64)


def streams(rng, dwells, fraction=0.0, config=GIVEN):
    tx = reference.random_stream(rng, config, dwells * DWELL).astype(np.complex64)
    return tx, heard(rng, config, tx, fraction)


def lose(rx, at, count):
    return np.delete(rx, np.s_[at : at + count], axis=1)


def insert_noise(rng, rx, at, count):
    noise = rng.standard_normal((len(rx), 2 * count), np.float32).view(np.complex64) / np.sqrt(2)
    return np.concatenate([rx[:, :at], noise, rx[:, at:]], axis=1)


def right_dwells(reports):
    """Those with all their frames, and the walker alone and within 0.1 cell."""

    def is_right(report):
        true_m = 120 - 9 * (report["frame"] + DWELL / 2) * FRAME / 15.36e6
        errors = [abs(found["range_m"] - true_m) < 0.1 * CELL_M for found in report["detections"]]
        return errors == [True] and report["frames"] == DWELL

    return {report["frame"] // DWELL for report in reports if is_right(report)}


@pytest.fixture(params=["arrays", "block"])
def radar(request, run_flowgraph):
    def through_block(config, tx, rx, tags=()):
        top, block, store = gr.top_block(), otfs_isac.blocks.radar(config), blocks.message_debug()
        for port, stream in enumerate([*tx, *rx]):
            source = blocks.vector_source_c(stream, tags=list(tags) if port == len(tx) else [])
            top.connect(source, (block, port))
        top.msg_connect(block, "reports", store, "store")
        run_flowgraph(top)
        return [from_pmt(store.get_message(index)) for index in range(store.num_messages())]

    if request.param == "block":
        return through_block
    return lambda config, tx, rx: otfs_isac.Radar(config)(tx, rx)


in_block = pytest.mark.parametrize("radar", ["block"], indirect=True)


@pytest.mark.parametrize(("start", "fraction"), [(0, 0.0), (100_001, 0.3), (-12_345, 0.5)])
def test_auto_loses_only_the_dwells_that_a_loss_touches(rng, radar, start, fraction):
    tx, rx = streams(rng, 12, fraction)
    rx = insert_noise(rng, rx, int(9.6 * DWELL * FRAME), 7001)  # The transmitter stalls
    rx = lose(lose(rx, int(6.3 * DWELL * FRAME), 1), int(2.5 * DWELL * FRAME), 10_000)
    rx = insert_noise(rng, rx, 0, start) if start >= 0 else lose(rx, 0, -start)
    reports = radar(AUTO, tx, rx)
    assert right_dwells(reports) >= {1, 3, 4, 5, 7, 8, 10} | ({0} if start >= 0 else set())
    assert [
        report["frame"] // DWELL for report in reports if "slipped" in str(report["warnings"])
    ] == [2, 6, 9]


def test_auto_is_not_misled_by_pilots_or_by_a_stronger_mover(rng, radar):
    fast = {"range_m": 40, "velocity_mps": 9, "angle_deg": 0, "snr_db": 20}
    scene = {"scene.targets": [fast, LEAKAGE | {"snr_db": 10}]}
    tx = otfs_isac.Transmitter(GIVEN).frames(8 * DWELL)
    rx = lose(heard(rng, GIVEN.changed(scene), tx), 0, 2 * DWELL * FRAME - 300)
    reports = radar(AUTO, tx, rx)
    assert [report["frame"] for report in reports][:2] == [2 * DWELL, 3 * DWELL]
    ranges_m = [report["detections"][0]["range_m"] for report in reports]
    assert ranges_m == pytest.approx([40] * len(reports), abs=0.1 * CELL_M)


def test_auto_follows_a_drift(rng):
    parts = [streams(rng, 4, fraction) for fraction in np.arange(0, 1, 0.06)[:8]]
    tx, rx = (np.concatenate(side, axis=1) for side in zip(*parts, strict=True))
    last = otfs_isac.Radar(AUTO)(tx, rx)[-2]
    assert last["detections"][0]["range_m"] == pytest.approx(120, abs=0.1 * CELL_M)


@pytest.mark.parametrize("targets", [[], [WALKER | {"snr_db": 10}]])
def test_auto_says_when_no_path_is_fixed(rng, radar, targets):
    reports = radar(AUTO, *streams(rng, 3, config=GIVEN.changed({"scene.targets": targets})))
    assert ["no fixed path" in str(report["warnings"]) for report in reports] == [True] * 3


@pytest.mark.parametrize(
    ("lost", "said"),
    [(5, "5 samples before zero range"), (2040, "of -2040 would"), (60_000, "stopped correlating")],
)
def test_a_given_delay_that_stops_fitting_gets_a_warning(rng, radar, lost, said):
    tx, rx = streams(rng, 7)
    reports = radar(GIVEN, tx, lose(rx, 2 * DWELL * FRAME, lost))
    assert [report["warnings"] for report in reports[:2]] == [[], []]
    assert all(said in str(report["warnings"]) for report in reports[2:])
    assert len(reports) > 4


def test_a_mirrored_spectrum_is_named_and_noise_alone_is_not(rng, radar):
    tx, rx = streams(rng, 2)
    assert all("mirrored" in str(report["warnings"]) for report in radar(GIVEN, tx, rx.conj()))
    quiet = streams(rng, 2, config=GIVEN.changed({"scene.targets": []}))
    assert [report["warnings"] for report in radar(GIVEN, *quiet)] == [[], []]


def tag(offset, key, value):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))


def rx_time(item, sample):
    seconds, fraction = divmod(0.99 + sample / 15.36e6, 1)
    value = pmt.make_tuple(pmt.from_uint64(1_800_000_000 + int(seconds)), pmt.from_double(fraction))
    return tag(item, "rx_time", value)


@in_block
def test_a_jump_in_rx_time_is_a_gap(rng, radar):
    tx, rx = streams(rng, 9)
    at, lost = DWELL * FRAME + 77, 5 * DWELL * FRAME
    clock_set_back = rx_time(at + 2 * DWELL * FRAME, 0)
    reports = radar(
        GIVEN, tx, lose(rx, at, lost), [rx_time(0, 0), rx_time(at, at + lost), clock_set_back]
    )
    assert right_dwells(reports) == {0, 7, 8}
    assert [report["frames"] for report in reports] == [8, 7, 8, 8]


def test_the_sink_records_a_jump_in_rx_time_as_a_gap(run_flowgraph, tmp_path):
    samples = np.arange(1, 3001, dtype=np.complex64)
    top, sink = gr.top_block(), otfs_isac.blocks.recording_sink(GIVEN, tmp_path / "rx", 1)
    top.connect(blocks.vector_source_c(samples, tags=[rx_time(0, 0), rx_time(1000, 1500)]), sink)
    run_flowgraph(top)
    with pytest.warns(UserWarning, match="500 samples are missing"):
        recording = otfs_isac.open_recording(tmp_path / "rx")
    assert recording.gaps == [(1000, 500)]
    assert np.array_equal(lose(recording.read(), 1000, 500)[0], samples)


@in_block
@pytest.mark.parametrize("delay", [65, 20_000, -300])
def test_a_long_delay_tag_moves_the_frames(rng, radar, delay):
    tx, rx = streams(rng, 4)
    at = DWELL * FRAME
    rx = insert_noise(rng, rx, at, delay) if delay > 0 else lose(rx, at - 1000, -delay)
    assert right_dwells(radar(GIVEN, tx, rx, [tag(at, "otfs_delay", pmt.from_double(delay))])) >= {
        1,
        2,
        3,
    }


@in_block
def test_an_absurd_delay_tag_costs_frames_and_not_the_block(rng, radar):
    tags = [
        tag(DWELL * FRAME * k, "otfs_delay", pmt.from_double(v)) for k, v in ((1, 1e30), (2, 0))
    ]
    assert right_dwells(radar(GIVEN, *streams(rng, 4), tags)) == {0, 2, 3}


def test_a_replay_stays_aligned_through_lock_and_unlock(rng, tmp_path, wait_until):
    top, block, store = gr.top_block(), otfs_isac.blocks.radar(GIVEN), blocks.message_debug()
    for side, (name, stream) in enumerate(zip(("tx", "rx"), streams(rng, 2), strict=True)):
        np.save(tmp_path / name, stream)
        source = otfs_isac.blocks.recording_source(GIVEN, tmp_path / f"{name}.npy", 2, repeat=True)
        for antenna in range(2):
            top.connect((source, antenna), (block, 2 * side + antenna))
    top.msg_connect(block, "reports", store, "store")
    top.start()
    for _ in range(3):
        top.lock()
        wanted = store.num_messages() + 5
        top.unlock()
        wait_until(lambda wanted=wanted: store.num_messages() >= wanted)
    top.stop()
    top.wait()
    reports = [from_pmt(store.get_message(index)) for index in range(store.num_messages())]
    assert len(right_dwells([report | {"frame": 0} for report in reports[-1:]])) == 1
    assert not any(report["warnings"] for report in reports)
    assert np.all(np.diff([report["frame"] for report in reports]) > 0)


@pytest.mark.parametrize("bins", [1, 2, 3, 4])
def test_a_fast_echos_prefix_is_not_taken_for_a_path_outside_the_span(rng, bins):
    config = GIVEN.changed(
        {"array": {}, "radar": {}, "waveform.doppler_bins": 8, "waveform.prefix_samples": 200}
    )
    speed_mps = bins * config.radar.velocity_resolution_mps(config.waveform)
    config = config.changed({"scene.targets": [WALKER | {"velocity_mps": speed_mps, "snr_db": 30}]})
    reports = otfs_isac.Radar(config)(*streams(rng, 1, config=config))
    assert [report["warnings"] for report in reports] == [[]] * 8
