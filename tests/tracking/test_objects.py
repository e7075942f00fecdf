import csv
import io
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, otfs_isac
from gnuradio.otfs_isac import InputError, Tracker, load_config
from gnuradio.otfs_isac.replay.text_formats import Csv, Table
from gnuradio.otfs_isac.support.messages import from_pmt, to_pmt

CONFIG = load_config("b210")
FRAMES = CONFIG.radar.frames_per_dwell
DWELL_S = FRAMES * CONFIG.waveform.frame_duration_s
DEVIATIONS = {"range_std_m": 0.1, "velocity_std_mps": 0.2, "angle_std_deg": 0.2}


def part(range_m, velocity_mps, snr_db=0.0, angle_deg=10.0):
    place = {"range_m": range_m, "velocity_mps": velocity_mps, "angle_deg": angle_deg}
    return place | DEVIATIONS | {"snr_db": snr_db}


def report(dwell, *groups):
    """Each group of parts is an object."""
    detections, objects = [], []
    for parts in groups:
        powers = [10 ** (one["snr_db"] / 10) for one in parts]
        ranges_m, speeds = ([one[key] for one in parts] for key in ("range_m", "velocity_mps"))
        mean = [np.average(values, weights=powers) for values in (ranges_m, speeds)]
        objects.append(
            part(*mean, 10 * np.log10(sum(powers)))
            | {"range_spread_m": np.std(ranges_m), "velocity_spread_mps": np.std(speeds)}
            | {"detections": list(range(len(detections), len(detections) + len(parts)))}
        )
        detections += parts
    times = {"frame": dwell * FRAMES, "frames": FRAMES, "time_s": dwell * DWELL_S}
    return times | {"detections": detections, "objects": objects}


def walker(range_m, velocity_mps, snr_db=0.0):
    return [part(range_m, velocity_mps, snr_db), part(range_m, 2.5 * velocity_mps, snr_db - 12)]


def tracks(reports, config=CONFIG):
    tracker = Tracker(config)
    return [tracker.update(one)["tracks"] for one in reports]


def test_objects_are_followed_and_detections_where_there_are_none():
    reports = [report(k, walker(20, 1.3)) for k in range(3)]
    assert len(tracks(reports)[-1]) == 1
    assert len(tracks([one | {"objects": None} for one in reports])[-1]) == 2
    assert tracks([one | {"detections": []} for one in reports])[-1] == []


@pytest.mark.parametrize("weaker_db", [0, -6, -40])
@pytest.mark.parametrize("speeds", [(1.3, -1.2), (1.6, 0.8)])
def test_two_that_merge_as_they_cross_keep_their_ids(rng, weaker_db, speeds):
    def seen(k):
        ranges_m = [30 - speed * (k - 72) * DWELL_S for speed in speeds]
        one, other = (
            walker(
                rng.normal(range_m, 0.1), rng.normal(speed - 0.1 * speed, 0.12), rng.normal(db, 2)
            )
            for range_m, speed, db in zip(ranges_m, speeds, (0, weaker_db), strict=True)
        )
        return report(k, *([one + other] if np.ptp(ranges_m) < 1.2 else [one, other]))

    history = tracks(map(seen, range(144)))[2:]
    assert {tuple(track["id"] for track in now) for now in history} == {(1, 2)}
    ends_m = [30 - speed * 71 * DWELL_S for speed in speeds]
    assert [track["range_m"] for track in history[-1]] == pytest.approx(ends_m, abs=0.5)


@pytest.mark.parametrize(
    ("speed", "other", "lasts"),
    [
        (1.3, [], False),
        (0.1, [], True),
        (1.3, [walker(26, 1.3, 30)], True),
        (1.3, [walker(60, 1.3, 30)], False),
    ],
)
def test_only_a_hidden_track_outlasts_its_misses_and_not_for_ever(speed, other, lasts):
    seen = [report(k, [part(22 - speed * k * DWELL_S, speed)], *other) for k in range(20)]
    history = tracks(seen + [report(k, *other) for k in range(20, 50)])
    assert [any(t["id"] == 1 for t in history[k]) for k in (19, 30, 49)] == [True, lasts, False]


def test_a_second_nodes_track_follows_the_path_and_is_placed_on_its_ellipse():
    config = CONFIG.changed({"bistatic": {"baseline_m": 30, "transmitter_angle_deg": -90}})
    seen = {"extra_path_m": 60, "velocity_mps": 0, "angle_deg": 0, "range_m": 40}

    def last(entry):
        reports = [{"frame": k, "detections": [], "objects": [entry]} for k in range(3)]
        return tracks(reports, config)[-1][0]

    assert (last(seen)["range_m"], last(seen)["extra_path_m"]) == pytest.approx((40, 60))
    for unknown in ({"range_m": None}, {"range_m": None, "angle_deg": None}):
        assert (last(seen | unknown)["range_m"], last(seen | unknown)["extra_path_m"]) == (None, 60)


@pytest.mark.parametrize("objects", ["text", [3], [{"detections": 2}], [{"range_m": "far"}]])
def test_malformed_objects_are_refused(objects):
    with pytest.raises(InputError):
        Tracker(CONFIG).update({"frame": 0, "detections": [], "objects": objects})


def test_the_table_and_the_csv_show_objects_and_their_parts():
    shown, table, sheet = report(0, walker(20, 1.3), [part(50, -2)]), io.StringIO(), io.StringIO()
    Table(table).add(shown)
    notes = [line[84:].split(",")[0].strip() for line in table.getvalue().splitlines()[1:]]
    assert notes == ["object", "part", "part", ""]
    Csv(sheet).add(shown)
    rows = csv.DictReader(io.StringIO(sheet.getvalue()))
    assert [(row["kind"], row["object"], row["parts"]) for row in rows] == [
        ("detection", "0", ""),
        ("detection", "0", ""),
        ("detection", "1", ""),
        ("object", "0", "2"),
        ("object", "1", "1"),
    ]


def test_the_block_keeps_its_tracks_through_unlock_but_not_into_a_new_run():
    top, block, store = gr.top_block(), otfs_isac.blocks.tracker(CONFIG), blocks.message_debug()
    top.msg_connect(block, "reports", store, "store")

    def ids(dwells):
        wanted = store.num_messages() + len(dwells)
        for k in dwells:
            block._post(pmt.intern("reports"), to_pmt(report(k, walker(20, 1.3))))
        while store.num_messages() < wanted:
            time.sleep(0.01)
        return [track["id"] for track in from_pmt(store.get_message(wanted - 1))["tracks"]]

    top.start()
    seen = [ids(range(3))]
    top.lock()
    top.unlock()
    seen.append(ids([3]))
    top.stop()
    top.wait()
    top.start()
    seen.append(ids(range(3)))
    top.stop()
    top.wait()
    assert seen == [[1], [1], [2]]
