"""The benchmark's bookkeeping and checks. No test here depends on how long anything takes."""

import json
import os
import sys
import time

import numpy as np
import pytest
from gnuradio.otfs_isac import Radar, propagate, random_frames
from gnuradio.otfs_isac.bindings import bench as native
from gnuradio.otfs_isac.evaluate.scenes import workloads as scenes
from gnuradio.otfs_isac.evaluate.speed import peer_rows as peer
from gnuradio.otfs_isac.evaluate.speed import rows, timing
from gnuradio.otfs_isac.evaluate.speed.processes import usage_of_python

from reference import glrt_map as reference

SMALL = [
    *("--set", "array.tx=1", "--set", "array.rx=2"),
    *("--set", "waveform.doppler_bins=32", "--set", "radar.frames_per_dwell=2"),
]


def test_the_baseline_computes_the_whole_map(rng):
    tx, rx = (rng.standard_normal((count, 192)).view(complex) for count in (2, 3))
    expected = reference.power(tx, rx, range(20), range(-2, 3))
    np.testing.assert_allclose(native.direct_map(tx, rx, 20, -2, 5)(), expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("goal", "status"),
    [
        (rows.at_least(4, "x"), "met"),
        (rows.at_least(4.01, "x"), "missed"),
        (rows.at_most(3.99, "x"), "missed"),
        (None, "measured"),
    ],
)
def test_a_row_is_judged_by_its_goal(goal, status):
    row = rows.Benchmark("name", "Work", "peer", goal, lambda: rows.speed_up(0.5, 2)).run()
    assert row.status == status
    assert row.cells()[:4] == ["Work", "500 ms", "2000 ms (peer)", "4x"]
    assert json.loads(json.dumps(row.to_dict()))["figure"] == {"value": 4, "unit": "x"}


def test_each_piece_of_work_gets_its_own_time(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])

    def taking(seconds):
        return lambda: clock.append(clock.pop() + seconds)

    assert timing.median_seconds(taking(0.25), taking(0.004)) == pytest.approx([0.25, 0.004])


def test_cores_are_given_back_and_too_few_skip_the_row():
    before = os.sched_getaffinity(0)
    with timing.on_cores(1):
        assert len(os.sched_getaffinity(0)) == 1
        with pytest.raises(rows.SkippedError, match="needs 2 cores"), timing.on_cores(2):
            pass
    assert os.sched_getaffinity(0) == before


def test_a_wrong_answer_gets_no_time():
    config = scenes.paper_frame(2, {"scene.targets": [scenes.target(50, 20, 10, 0)]})
    sent = random_frames(config, 2)
    reports = Radar(config)(sent, propagate(config, sent)[0])
    scenes.check_reports(config, reports, 2)
    with pytest.raises(rows.WrongResultError, match="1 of 2 frames"):
        scenes.check_reports(config, reports[:1], 2)
    with pytest.raises(rows.WrongResultError, match="2 of 2 targets were missed"):
        scenes.check_reports(config.changed({"scene.targets.0.range_m": 60}), reports, 2)


def test_peak_memory_is_the_childs_own():
    small, large = (usage_of_python("-c", f"b'x' * {size}") for size in (1, 100_000_000))
    assert small.peak_megabytes < 30
    assert large.peak_megabytes - small.peak_megabytes == pytest.approx(100, abs=10)


def test_without_gr_radar_its_row_is_skipped_with_the_reason(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "gnuradio.radar", None)
    benchmark = rows.Benchmark("", "", "", None, lambda: peer.against_gr_radar(tmp_path, True))
    assert benchmark.run().to_dict()["reason"].startswith("gr-radar is not installed")


def test_a_pipe_gets_json_and_stderr_the_table(cli):
    result = cli("bench", "--only", "map_2x2")
    results = json.loads(result.stdout)
    (row,) = results["rows"]
    assert results["version"] == 1
    assert results["machine"]["fftw_8192_us"] > 0
    assert row["figure"]["value"] == pytest.approx(row["baseline"]["value"] / row["ours"]["value"])
    assert "Map, 2x2, 11 Doppler bins" in result.stderr


def test_a_configuration_gets_its_share_of_the_frames(cli, tmp_path):
    # No machine makes 640 GS/s.
    fast = ["--set", "waveform.subcarrier_spacing_hz=1e10", "--set", "scene.targets=[]"]
    result = cli("bench", "paper-isi", *SMALL, *fast, "--only", "radar_and", "--output", "out.json")
    (row,) = json.loads((tmp_path / "out.json").read_text())["rows"]
    assert row["status"] == "missed"
    assert row["baseline"]["value"] == pytest.approx(1e3 * (64 * 32 + 384) / 64e10)
    assert row["figure"]["value"] == pytest.approx(
        100 * row["baseline"]["value"] / row["ours"]["value"]
    )
    assert "All of `live`" in result.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--only", "maps"], "map_8x8_11_bins"),
        (["--set", "array.tx=2"], "need a CONFIG"),
        (["--output", "missing/out.json"], "cannot be written"),
        (["no-such-preset"], "no-such-preset"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_timed(cli, arguments, message):
    assert message in cli("bench", *arguments, status=2).stderr
