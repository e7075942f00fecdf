import json

import numpy as np
import pytest
from gnuradio.otfs_isac import InputError, Tracker, load_config
from gnuradio.otfs_isac.evaluate import tracking as evaluation

FRAMES = 360
CONFIG = load_config("paper-isi").changed({"radar.frames_per_dwell": FRAMES})
DWELL_S = FRAMES * CONFIG.waveform.frame_duration_s


def detection(range_m, velocity_mps=0.0, angle_deg=10.0, **more):
    deviations = {"range_std_m": 0.5, "velocity_std_mps": 0.2, "angle_std_deg": 0.2}
    place = {"range_m": range_m, "velocity_mps": velocity_mps, "angle_deg": angle_deg}
    return place | deviations | more


def ambiguous(range_m, angle_deg, lobe):
    """A detection in track mode that names the lobe `lobe` places from the true one."""
    sines = (np.sin(np.radians(angle_deg)) + (np.arange(8) + lobe) / 4 + 1) % 2 - 1
    first, *others = np.degrees(np.arcsin(sines)).tolist()
    return detection(range_m, angle_deg=first, angle_aliases_deg=others)


def run(dwells, config=CONFIG, beamformed=()):
    """Each dwell's tracks. A dwell of None has no report."""
    tracker = Tracker(config)
    return [
        tracker.update(
            {"frame": k * FRAMES, "detections": detections, "beamformed": k in beamformed}
        )["tracks"]
        for k, detections in enumerate(dwells)
        if detections is not None
    ]


def ids(history):
    return [[track["id"] for track in tracks] for tracks in history]


def test_a_track_is_confirmed_coasts_and_ends_and_its_id_is_not_reused():
    seen = [[detection(100 - 20 * k * DWELL_S, 20)] for k in range(12)]
    history = run(seen[:3] + [[]] * 5 + seen[8:])
    assert ids(history) == [[], [], [1], [1], [1], [1], [1], [], [], [], [2], [2]]
    assert history[6][0]["range_m"] == pytest.approx(100 - 120 * DWELL_S)
    assert history[6][0]["misses"] == 4
    json.dumps(history, allow_nan=False)


def test_time_comes_from_the_frame_so_missing_reports_cost_nothing():
    seen = [[detection(200 - 30 * k * DWELL_S, 30)] for k in range(24)]
    (track,) = run(seen[:3] + [None] * 20 + seen[23:])[-1]
    assert (track["id"], track["misses"]) == (1, 0)


def test_stated_deviations_are_the_real_ones(rng):
    model = CONFIG.changed({"tracker.deviation_floor_cells": 1e-6})
    ranges, velocities = 1e3 * np.arange(1, 21), np.zeros(20)
    noise = 9 * np.array([[DWELL_S**3 / 3, -(DWELL_S**2) / 2], [-(DWELL_S**2) / 2, DWELL_S]])
    tracker, scores = Tracker(model), []
    for k in range(100):
        steps = rng.multivariate_normal([0, 0], noise, 20)
        ranges, velocities = ranges - velocities * DWELL_S + steps[:, 0], velocities + steps[:, 1]
        seen = map(detection, rng.normal(ranges, 0.5), rng.normal(velocities, 0.2))
        for t in tracker.update({"frame": k * FRAMES, "detections": list(seen)})["tracks"]:
            i = np.abs(ranges - t["range_m"]).argmin()
            errors = np.array([t["range_m"] - ranges[i], t["velocity_mps"] - velocities[i]])
            scores.append(errors / [t["range_std_m"], t["velocity_std_mps"]])
    np.testing.assert_allclose(np.std(scores, axis=0), 1, rtol=0.15)


def test_a_vague_detection_moves_a_track_less_than_a_sharp_one():
    def moved(deviation_m):
        last = detection(101, range_std_m=deviation_m)
        return run([[detection(100)]] * 4 + [[last]])[-1][0]["range_m"] - 100

    assert moved(5) < 0.01
    assert moved(0.1) > 0.7


def test_radial_velocity_keeps_ids_apart_through_a_crossing(rng):
    def pair(k):
        moved = 3 * (k - 15) * DWELL_S
        both = [detection(rng.normal(100 - moved, 0.5), 3), detection(100 + moved, -3)]
        return both[:: rng.choice([1, -1])]

    history = run([pair(k) for k in range(30)])[2:]
    assert len({(t["id"], t["velocity_mps"] > 0) for tracks in history for t in tracks}) == 2


def test_assignment_is_optimal_where_nearest_first_is_not():
    history = run([[detection(100), detection(102)]] * 6 + [[detection(101.2), detection(103.5)]])
    assert [track["misses"] for track in history[-1]] == [0, 0]


def test_a_track_chooses_its_own_lobe():
    history = run([[detection(100)]] * 3 + [[ambiguous(100, 10, lobe)] for lobe in range(8)])
    for (track,) in history[2:]:
        assert (track["angle_deg"], track["misses"]) == (pytest.approx(10), 0)
        assert track["angle_aliases_deg"] == []


def test_a_detection_is_moved_to_its_tracks_lobe_in_a_copy():
    tracker, given = Tracker(CONFIG), ambiguous(100, 10, lobe=3)
    tracker.update({"frame": 0, "detections": [detection(100)]})
    (moved,) = tracker.update({"frame": FRAMES, "detections": [given]})["detections"]
    assert given == ambiguous(100, 10, lobe=3)
    assert moved["angle_deg"] == pytest.approx(10)
    assert given["angle_deg"] in moved["angle_aliases_deg"]
    assert moved["angle_std_deg"] == pytest.approx(0.078, abs=0.001)


def test_a_track_born_on_the_wrong_lobe_moves_when_a_search_sees_it():
    history = run([[ambiguous(100, 10, lobe)] for lobe in (2, 5, 1)] + [[detection(100)]])
    (before,), (after,) = history[2:]
    assert before["angle_deg"] > 40
    assert min(abs(alias - 10) for alias in before["angle_aliases_deg"]) < 1e-6
    assert (after["id"], after["angle_deg"]) == (before["id"], pytest.approx(10))
    assert after["angle_aliases_deg"] == []


def test_in_auto_mode_only_a_search_can_end_a_track():
    dwells = [[detection(100)]] * 3 + [[]] * 13
    history = run(dwells, CONFIG.changed({"waveform.mode": "auto"}), beamformed=range(3, 13))
    assert ids(history)[-3:] == [[1], [1], []]
    assert ids(run(dwells, beamformed=range(3, 13)))[7] == []


def test_detections_without_angles_or_deviations_are_followed():
    bare = {"range_m": 50, "velocity_mps": 0, "angle_deg": None}
    (track,) = run([[bare]] * 4, CONFIG.changed({"array.tx": 1, "array.rx": 1}))[-1]
    assert (track["range_m"], track["angle_deg"]) == (50, None)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("acceleration_mps2", 30),
        ("crossing_speed_mps", 1),
        ("gate_deviations", 2),
        ("deviation_floor_cells", 1),
        ("confirm_hits", 2),
        ("delete_misses", 1),
        ("coast_s", 0.6),
    ],
)
def test_each_key_changes_the_tracks(key, value):
    reports = evaluation.crossing_targets(1, scans=24).reports
    dwells = [None if 10 < k < 20 else report["detections"] for k, report in enumerate(reports)]
    assert run(dwells, CONFIG.changed({f"tracker.{key}": value})) != run(dwells)


@pytest.mark.parametrize(
    ("report", "message"),
    [
        ("text", "must be a dictionary"),
        ({"detections": []}, "frame is None"),
        ({"frame": 720, "detections": []}, "frame 720 came after"),
        ({"frame": 1080}, "must be a list"),
        ({"frame": 1080, "detections": [3]}, "must be a dictionary"),
        ({"frame": 1080, "detections": [detection(np.nan)]}, "range_m is nan"),
        ({"frame": 1080, "detections": [detection(1, angle_aliases_deg=4)]}, "list of angles"),
    ],
)
def test_a_bad_report_is_refused_and_changes_nothing(report, message):
    tracker = Tracker(CONFIG)
    for k in range(3):
        tracker.update({"frame": k * FRAMES, "detections": [detection(100)]})
    with pytest.raises(InputError, match=message):
        tracker.update(report)
    tracks = tracker.update({"frame": 1080, "detections": [detection(100)]})["tracks"]
    assert tracks == run([[detection(100)]] * 4)[-1]


def test_gospa_counts_errors_misses_and_false_tracks():
    truths = np.array([[0.0, 0], [50, 0]])
    assert evaluation.gospa_m(truths, np.array([[3.0, 4]])) == pytest.approx(np.sqrt(25 + 50))
    assert evaluation.gospa_m(truths, np.array([[0.0, 0], [90, 0]])) == pytest.approx(10)


def test_it_is_as_accurate_as_stone_soup():
    pytest.importorskip("stonesoup")
    from gnuradio.otfs_isac.evaluate.peers import stone_soup as tracking_peer

    scenario = evaluation.crossing_targets(1, scans=30, clutter_per_scan=5)
    ours, _ = evaluation.follow(scenario.config, scenario.reports)
    theirs, _ = tracking_peer.follow(scenario.config, scenario.reports, "nearest neighbour")
    assert len(theirs[-1]) == 10
    errors = [evaluation.mean_gospa_m(scenario, states) for states in (ours, theirs)]
    assert errors[0] <= errors[1] + 1e-6
