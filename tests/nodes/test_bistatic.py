"""The second node, through a NumPy channel that shares no code with the product."""

import csv
import functools
import io
import json
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import otfs_isac
from gnuradio.otfs_isac.bistatic import BistaticRadar
from gnuradio.otfs_isac.replay.text_formats import Csv, Table

from reference.second_node import Point, Site, at, furniture, heard

KEYS = {
    "array.rx_spacing_wavelengths": 0.5,
    "bistatic.baseline_m": 45,
    "bistatic.transmitter_angle_deg": -55,
}
SITE = Site()
WALKER = Point(at(35, 15), -25, at(1.4, 170))
# Short dwells keep most tests quick, so their mover is faster and stronger.
CYCLIST = Point(at(35, 15), -12, at(7, 170))
SHORT = {"radar.frames_per_dwell": 32}


def configured(changes=None):
    return otfs_isac.load_config("b210", KEYS | SHORT | (changes or {}))


def scene(config, site, points, frames, seed=1, first_frame=0, start_samples=0.0):
    tx = otfs_isac.Transmitter(config, first_frame).frames(frames)
    return heard(config, site, points, tx, np.random.default_rng(seed), start_samples)


@functools.cache
def cyclist_samples():
    samples = scene(configured(), SITE, [CYCLIST, *furniture(np.random.default_rng(1))], 33)
    samples.flags.writeable = False
    return samples


def assert_placed(found, point, time_s=0.01, site=SITE):
    place_m = point.place_m + point.velocity_mps * time_s
    assert abs(at(found["range_m"], found["angle_deg"]) - place_m) < 2.5
    assert found["angle_deg"] == pytest.approx(np.degrees(np.angle(place_m)), abs=3)
    assert found["extra_path_m"] == pytest.approx(site.extra_path_m(place_m), abs=2)
    assert found["velocity_mps"] == pytest.approx(site.velocity_mps(point, time_s), abs=0.1)
    assert found["snr_db"] == pytest.approx(point.snr_db, abs=1.5)


@pytest.mark.parametrize("clock_ppm", [3, -20])
def test_a_weak_walker_is_placed_from_a_start_in_mid_transmission(clock_ppm):
    config, site = configured({"radar.frames_per_dwell": 128}), replace(SITE, clock_ppm=clock_ppm)
    points = [WALKER, *furniture(np.random.default_rng(2))]
    samples = scene(config, site, points, 132, 2, first_frame=128_000 - 3, start_samples=5000.3)
    (report,) = BistaticRadar(config)(samples)
    assert (report["frame"], report["frames"], report["warnings"]) == (128_000, 128, [])
    assert report["sample"] == pytest.approx(3 * 8320 - 5000, abs=4)
    assert report["clock_offset_ppm"] == pytest.approx(clock_ppm, abs=0.01)
    assert report["carrier_offset_hz"] == pytest.approx(-5800 * clock_ppm, abs=5)
    (found,), (walker,) = report["detections"], report["objects"]
    for entry in (found, walker):
        assert_placed(entry, WALKER, 0.036)
        assert entry["departure_deg"] == pytest.approx(SITE.departure_deg(WALKER.place_m), abs=3)
    json.dumps(report, allow_nan=False)


def test_a_strong_mover_beside_the_direct_path_leaves_no_copy_of_the_room():
    config, strong = configured(), Point(at(25, -5), 12, at(7, 200))
    room = [Point(at(60, 40), 20), Point(at(90, -20), 20)]
    (report,) = BistaticRadar(config)(scene(config, SITE, [strong, *room], 33))
    (found,) = report["detections"]
    assert_placed(found, strong)


def test_fixed_reflectors_stand_still_while_the_clocks_drift():
    config = configured({"radar.remove_static": False})
    site = replace(SITE, drift_ppm_per_s=0.1)
    room = [Point(at(40, 30), 0), Point(at(90, -20), -10)]
    tx, rng = otfs_isac.Transmitter(config).frames(33), np.random.default_rng(3)
    for start_s in (0, 60):
        (report,) = BistaticRadar(config)(heard(config, site, room, tx, rng, start_s=start_s))
        cell_mps = config.radar.velocity_resolution_mps(config.waveform)
        assert max(abs(one["velocity_mps"]) for one in report["detections"]) < 0.1 * cell_mps
        for found, point in zip(report["detections"], room, strict=True):
            assert_placed(found, point)


def test_with_static_echoes_kept_the_direct_path_hides_none():
    config, wall = configured({"radar.remove_static": False}), Point(at(90, -20), -10)
    (report,) = BistaticRadar(config)(scene(config, SITE, [wall, CYCLIST], 33))
    for found, point in zip(report["detections"], (wall, CYCLIST), strict=True):
        assert_placed(found, point)


def test_failed_frames_and_lost_samples_are_gaps():
    config, samples = configured(), cyclist_samples().copy()
    samples[:, 50_000:60_000] = np.nan
    radar = BistaticRadar(config)
    (report,) = radar(np.delete(samples, np.s_[150_000:150_777], axis=1))
    assert 24 <= report["frames"] < 32
    assert 1 <= radar.frames_lost <= 32 - report["frames"]
    (found,) = report["detections"]
    assert_placed(found, CYCLIST)


def test_reports_do_not_depend_on_how_the_stream_is_cut():
    radar = BistaticRadar(configured())
    pieces = np.array_split(cyclist_samples(), 41, axis=1)
    reports = [report for piece in pieces for report in radar.process(piece)] + radar.flush()
    assert reports == BistaticRadar(configured())(cyclist_samples())


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"bistatic.baseline_m": 15}, "contradict bistatic.baseline_m = 15; they suit"),
        ({"bistatic.baseline_m": 150}, "contradict bistatic.baseline_m = 150; they suit"),
        ({"bistatic.transmitter_angle_deg": -20}, "bistatic.transmitter_angle_deg is -20"),
    ],
)
def test_a_geometry_that_the_signal_contradicts_gives_no_position(changes, cause):
    config = configured(changes)
    (report,) = BistaticRadar(config)(cyclist_samples())
    assert cause in report["warnings"][0]
    assert [one["range_m"] for one in report["detections"] + report["objects"]] == [None, None]


def test_without_a_direct_path_there_is_no_position():
    config, site = configured(), replace(SITE, direct_snr_db=None)
    (report,) = BistaticRadar(config)(scene(config, site, [CYCLIST, Point(at(20, 10), 25)], 33))
    assert "direct path" in report["warnings"][0]
    assert [one["range_m"] for one in report["detections"]] == [None]


def test_a_direct_path_weaker_than_a_reflection_is_still_the_origin():
    config, site = configured(), replace(SITE, direct_snr_db=18)
    (report,) = BistaticRadar(config)(scene(config, site, [CYCLIST, Point(at(70, 40), 26)], 33))
    assert_placed(report["detections"][0], CYCLIST)


def test_too_weak_a_link_is_said():
    config = configured({"link.modulation": "64qam"})
    radar = BistaticRadar(config)
    assert radar(scene(config, replace(SITE, direct_snr_db=3), [], 12)) == []
    assert "too weak" in radar.problem()


@pytest.mark.parametrize(
    ("tx", "rx", "spacing"), [(1, 2, 0.5), (2, 1, 0.5), (4, 4, 0.5), (2, 2, 1)]
)
def test_other_arrays_tell_what_they_can(tx, rx, spacing):
    arrays = {"array.tx": tx, "array.rx": rx, "array.rx_spacing_wavelengths": spacing}
    config, cyclist = configured(arrays), replace(CYCLIST, place_m=at(35, 40), velocity_mps=-7)
    (report,) = BistaticRadar(config)(scene(config, SITE, [cyclist], 33))
    (found,) = report["detections"]
    departure_deg = pytest.approx(SITE.departure_deg(cyclist.place_m), abs=3)
    assert found["departure_deg"] == (departure_deg if tx > 1 else None)
    if rx > 1:
        assert_placed(found, cyclist)
    else:
        assert (found["range_m"], found["angle_deg"]) == (None, None)


def test_a_dead_antenna_costs_the_angle_but_not_the_link():
    (report,) = BistaticRadar(configured())(cyclist_samples() * [[0], [1]])
    (found,) = report["detections"]
    assert (report["frames"], found["range_m"], found["angle_deg"]) == (32, None, None)
    assert found["extra_path_m"] == pytest.approx(SITE.extra_path_m(CYCLIST.place_m), abs=2)


def test_a_reflection_as_strong_as_the_direct_path_costs_no_frames():
    config, cyclist = configured(), replace(CYCLIST, snr_db=0)
    (report,) = BistaticRadar(config)(scene(config, SITE, [cyclist, Point(at(150, 40), 30)], 33))
    assert report["frames"] == 32
    assert_placed(report["detections"][0], cyclist)


def test_the_direct_path_calibrates_the_channels():
    config = configured({"bistatic.calibrate_on_direct_path": True})
    samples = scene(config, SITE, [CYCLIST], 33) * np.exp([[0.3j], [2.1j]])
    (report,) = BistaticRadar(config)(samples)
    assert_placed(report["detections"][0], CYCLIST)


def test_a_beam_gives_a_position_but_no_departure():
    config = configured()
    transmitter = otfs_isac.Transmitter(config)
    transmitter.set_windows([1, 1j])
    samples = heard(config, SITE, [CYCLIST], transmitter.frames(33), np.random.default_rng(4))
    (report,) = BistaticRadar(config)(samples)
    (found,) = report["detections"]
    assert (report["beamformed"], found["departure_deg"]) == (True, None)
    assert_placed(found, replace(CYCLIST, snr_db=found["snr_db"]))


def test_the_block_gives_the_classs_reports_in_every_run(run_flowgraph):
    import pmt
    from gnuradio import blocks, gr
    from gnuradio.otfs_isac.blocks.bistatic import bistatic_radar

    top, radar, store = gr.top_block(), bistatic_radar(configured()), blocks.message_debug()
    samples = cyclist_samples()[:, : 32 * 8320 + 100]
    sources = [blocks.vector_source_c(stream) for stream in samples]
    for port, source in enumerate(sources):
        top.connect(source, (radar, port))
    top.msg_connect(radar, "reports", store, "store")
    for _ in range(2):
        run_flowgraph(top)
        for source in sources:
            source.rewind()
    reports = [pmt.to_python(store.get_message(index)) for index in range(store.num_messages())]
    assert reports == 2 * BistaticRadar(configured())(samples)


def test_bad_input_is_refused_by_name():
    with pytest.raises(otfs_isac.InputError, match=r"bistatic\.baseline_m"):
        BistaticRadar(otfs_isac.load_config("b210"))
    with pytest.raises(otfs_isac.InputError, match=r"array\.rx is 2"):
        BistaticRadar(configured()).process(np.zeros(100))
    with pytest.raises(otfs_isac.InputError, match="frames_per_dwell"):
        configured({"radar.frames_per_dwell": 1})


def test_the_command_replays_a_simulated_second_node(cli, tmp_path):
    changes = ["--set", "radar.frames_per_dwell=96"]
    cli("simulate", "bistatic", "--frames", 96, "--output", "site", *changes)
    report = json.loads(cli("radar", "bistatic", "--rx", "site/radar", *changes).stdout)
    truth = json.loads((tmp_path / "site/truth.jsonl").read_text())
    for target in truth["detections"]:
        place_m = at(target["range_m"], target["angle_deg"])
        assert min(abs(at(o["range_m"], o["angle_deg"]) - place_m) for o in report["objects"]) < 2.5


def test_the_demo_shows_objects_that_have_no_position(cli):
    changes = ["--set", "array.rx=1", "--set", "radar.frames_per_dwell=96"]
    assert (
        "2 of 2 targets found, 0 extra" in cli("demo", "bistatic", "--frames", 96, *changes).stdout
    )


def test_the_table_and_the_csv_tell_of_the_front_end_and_of_warnings():
    (report,) = BistaticRadar(configured({"bistatic.baseline_m": 15}))(cyclist_samples())
    Table(table := io.StringIO()).add(report)
    Csv(sheet := io.StringIO()).add(report)
    assert "front end: leakage 30 dB over the floor, 2 dB cancelled\n" in table.getvalue()
    rows = list(csv.DictReader(sheet.getvalue().splitlines()))
    assert [(row["kind"], row["range_m"]) for row in rows] == [("detection", ""), ("object", "")]
    for row in rows:
        assert float(row["leakage_db"]) == report["front_end"]["leakage_db"]
        assert [row["warnings"]] == report["warnings"]


def test_the_command_says_when_it_hears_no_link(cli, tmp_path, rng):
    np.save(tmp_path / "noise.npy", rng.normal(size=(2, 200_000)).view(complex))
    assert "no link frames" in cli("radar", "bistatic", "--rx", "noise.npy", status=3).stderr
