import contextlib
import csv
import json
import os
import pty
import subprocess
import sys
import warnings

import numpy as np
import pmt
import pytest
import sigmf
from gnuradio import blocks, gr, otfs_isac
from gnuradio.otfs_isac import RecordingWriter
from gnuradio.otfs_isac.config.calibration import Calibration
from gnuradio.otfs_isac.support import messages
from recordings import forms, other_forms

FORMS = forms.FORMS | other_forms.FORMS
FLAGS = {"sample_format": "format", "channel_order": "channels"}


def as_arguments(side, paths, options):
    arguments = [word for path in paths for word in (f"--{side}", path)]
    for name, value in options.items():
        arguments.append(f"--{side}-{FLAGS.get(name, name).replace('_', '-')}")
        if value is not True:
            arguments.append(",".join(map(str, value)) if isinstance(value, list) else value)
    return arguments


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_reports(form, scene, radar, clean_reports, tmp_path):
    arguments = []
    for side in ("tx", "rx"):
        (tmp_path / side).mkdir()
        arguments += as_arguments(side, *FORMS[form](tmp_path / side, getattr(scene, side)))
    result = radar(*arguments, tx=None, rx=None)
    assert (result.reports, result.stderr) == (clean_reports, "")


def cut_in_a_sample(stem, samples, frame):
    data = forms.save_pair(stem, samples).with_suffix(".sigmf-data")
    os.truncate(data, data.stat().st_size - 100 * 8 * len(samples) - 3)
    return stem


def with_a_gap(stem, samples, frame):
    return forms.save_with_gap(stem, samples, 2 * frame + 500, frame)


def with_a_nan(stem, samples, frame):
    damaged = samples.copy()
    damaged[1, 5 * frame - 1] = np.nan
    return forms.save_pair(stem, damaged)


def with_a_jump_in_time(stem, samples, frame):
    tags = [forms.rx_time(0, 0), forms.rx_time(frame, 2 * frame)]
    return forms.save_file_meta(stem, np.delete(samples, slice(frame, 2 * frame), 1), tags=tags)


@pytest.mark.parametrize("side", ["tx", "rx"])
@pytest.mark.parametrize(
    ("damage", "lost"),
    [(cut_in_a_sample, {7}), (with_a_gap, {2, 3}), (with_a_nan, {4}), (with_a_jump_in_time, {1})],
)
def test_damage_costs_only_its_frames(damage, lost, side, scene, radar, clean_reports, tmp_path):
    path = damage(tmp_path / side, getattr(scene, side), scene.frame)
    result = radar(**{side: path}, status=3)
    assert result.frames == [frame for frame in range(8) if frame not in lost]
    assert f"{len(lost)} of 8 frames were skipped" in result.stderr
    for report in result.reports:
        clean = clean_reports[report["frame"]]
        if side == "rx":
            assert report == clean
        for found, wanted in zip(report["detections"], clean["detections"], strict=True):
            assert found["range_m"] == pytest.approx(wanted["range_m"], abs=0.1)


def test_a_gap_of_years_takes_no_time(scene, radar, tmp_path):
    frames_lost = 10**11
    captures = [
        {"sample_start": 0},
        {"sample_start": 4 * scene.frame, "global_index": (4 + frames_lost) * scene.frame},
    ]
    tx, rx = (
        forms.save_pair(tmp_path / s, getattr(scene, s), captures=captures) for s in ("tx", "rx")
    )
    result = radar(tx=tx, rx=rx, status=3)
    assert result.frames == [0, 1, 2, 3] + [frames_lost + frame for frame in range(4, 8)]


def test_a_span_keeps_frame_numbers(scene, radar, clean_reports):
    frame_s = scene.config.waveform.frame_duration_s
    assert (
        radar("--start", 1.5 * frame_s, "--duration", 3.5 * frame_s).reports == clean_reports[2:5]
    )
    assert "no whole frame" in radar("--start", 1, status=2).stderr


def test_loop_delay(scene, radar, clean_reports, tmp_path):
    rx = forms.save_pair(tmp_path / "rx", np.pad(scene.rx, ((0, 0), (1500, 0))))
    assert radar("--set", "radar.loop_delay_samples=1500", rx=rx).reports == clean_reports


def test_amplitude_scale_does_not_matter(scene, radar, clean_reports, tmp_path):
    tx = forms.save_pair(tmp_path / "tx", scene.tx * 2.0**-30)
    reports = radar(tx=tx, rx=forms.save_pair(tmp_path / "rx", scene.rx * 2.0**30)).reports
    for report, clean in zip(reports, clean_reports, strict=True):
        for found, wanted in zip(report["detections"], clean["detections"], strict=True):
            assert found["snr_db"] == pytest.approx(wanted["snr_db"], abs=0.01)


def test_tracking_runs_over_the_reports(scene, radar, clean_reports):
    tracker = otfs_isac.Tracker(scene.config)
    reports = radar("--set", "radar.tracking=true").reports
    assert reports == [tracker.update(report) for report in clean_reports]
    assert len(reports[-1]["tracks"]) == 2


def test_bad_input_exits_2_and_leaves_the_output(scene, radar, tmp_path):
    output = tmp_path / "out" / "reports.jsonl"
    output.parent.mkdir()
    output.write_text("earlier")
    (tmp_path / "raw.dat").write_bytes(forms.encode(scene.rx))
    broken = forms.save_pair(tmp_path / "broken", scene.rx)
    broken.with_suffix(".sigmf-meta").write_text('{"global": {')
    cases = {
        "no such file": tmp_path / "absent",
        "--rx-format": tmp_path / "raw.dat",
        "broken JSON": broken,
        "real-valued": forms.save_pair(tmp_path / "real", scene.rx, "rf32_le"),
        "waveform.sample_rate_hz is 1920000": forms.save_pair(
            tmp_path / "r", scene.rx, sample_rate=1e6
        ),
        "2 channels, and array.rx is 4": scene.tx_path,
        "first frame ends at sample 1088": forms.save_pair(tmp_path / "short", scene.rx[:, :900]),
    }
    for cause, rx in cases.items():
        (message,) = radar("--output", output, rx=rx, status=2).stderr.splitlines()
        assert cause in message
        assert str(rx) in message
    radar("--output", output, "--plot", output.parent / "absent" / "plot.png", status=2)
    radar("--output", output, "--plot", output.parent / "plot.png", "--workers", 0, status=2)
    assert [(path, path.read_text()) for path in output.parent.iterdir()] == [(output, "earlier")]


def test_results_never_replace_an_input(scene, radar, tmp_path):
    rx = forms.save_pair(tmp_path / "rx", scene.rx)
    other = forms.save_pair(tmp_path / "other", scene.rx).with_suffix(".sigmf-meta")
    for output in (rx.with_suffix(".sigmf-data"), scene.config_path, other):
        before = output.read_bytes()
        radar("--output", output, rx=rx, status=2)
        assert output.read_bytes() == before


def test_csv(radar, clean_reports, tmp_path):
    assert radar("--output", tmp_path / "found.CSV").stdout == ""
    with (tmp_path / "found.CSV").open() as file:
        found = [row for row in csv.DictReader(file) if row["kind"] == "detection"]
    rows = [(int(row["frame"]), float(row["range_m"])) for row in found]
    assert rows == [(r["frame"], d["range_m"]) for r in clean_reports for d in r["detections"]]


def test_annotations_join_the_recording(scene, radar, clean_reports, tmp_path):
    rx = forms.save_with_gap(tmp_path / "rx", scene.rx, scene.frame + 10, 500)
    path = rx.with_suffix(".sigmf-meta")
    own = {"core:sample_start": 3000, "core:comment": "door opens"}
    path.write_text(json.dumps(json.loads(path.read_text()) | {"annotations": [own]}))
    for _ in range(2):
        radar("--output", path, rx=rx, status=3)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        sigmf.validate.validate(json.loads(path.read_text()))
    recording = sigmf.fromfile(rx)
    annotations = recording.get_annotations()
    assert own in annotations
    assert len(annotations) == 1 + 7 * 2
    last = annotations[-1]
    assert last["otfs_isac:detection"] == clean_reports[7]["detections"][1]
    marked = recording.read_samples(last["core:sample_start"], last["core:sample_count"])
    np.testing.assert_array_equal(marked.T, scene.rx[:, 7 * scene.frame :])


def test_annotations_of_another_format_stand_alone(scene, radar, tmp_path):
    np.save(tmp_path / "rx.npy", scene.rx)
    document = json.loads(radar("--format", "sigmf", rx=tmp_path / "rx.npy").stdout)
    sigmf.validate.validate(document)
    assert document["global"]["core:metadata_only"]
    assert len(document["annotations"]) == 16


def test_plot(radar, tmp_path):
    from matplotlib.image import imread

    radar("--plot", tmp_path / "plot.png", "--set", "radar.tracking=true")
    pixels = imread(tmp_path / "plot.png")[..., :3]
    assert np.all(pixels == [1, 0, 0], axis=-1).any(), "detections are ringed in red on the map"


def command_line(scene, *more):
    start = [sys.executable, "-m", "gnuradio.otfs_isac", "radar", scene.config_path]
    return [*start, "--tx", scene.tx_path, "--rx", scene.rx_path, *more]


def test_a_reader_that_leaves_early_hears_no_complaint(scene):
    reading, writing = os.pipe()
    os.close(reading)
    result = subprocess.run(
        command_line(scene), stdout=writing, stderr=subprocess.PIPE, check=False
    )
    os.close(writing)
    assert (result.returncode, result.stderr) == (0, b"")


def test_a_terminal_gets_a_table_and_a_progress_bar(scene):
    screen, terminal = pty.openpty()
    environment = os.environ | {"TERM": "xterm"}
    arguments = command_line(scene, "--duration", "0.001")
    shown = b""
    with subprocess.Popen(arguments, stdout=terminal, stderr=terminal, env=environment):
        os.close(terminal)
        with contextlib.suppress(OSError):  # the command has closed its end
            while text := os.read(screen, 4096):
                shown += text
    os.close(screen)
    assert b"range (m)" in shown
    assert b"Replaying" in shown


def test_a_folder_replays_to_the_reports_of_its_flowgraph(scene, radar, tmp_path, run_flowgraph):
    gains = np.exp(1j * np.array([0, 1, 2.5, -2]))
    calibration = Calibration(
        loop_delay_samples=37.0,
        tx_gains=(1, 1),
        rx_gains=tuple(gains.tolist()),
        tx_delays_samples=(0, 0),
        rx_delays_samples=(0, 0, 0, 0),
    )
    calibration.save(tmp_path / "cal.json")
    changes = {"radar.frames_per_dwell": 2, "radar.calibration": str(tmp_path / "cal.json")}
    config = scene.config.changed(changes)
    rx = np.pad(scene.rx * gains[:, None], ((0, 0), (37, 1)))
    restart = 4 * scene.frame + 300
    rx[:, restart:] = np.roll(rx, 1, axis=1)[:, restart:]
    tags = [
        forms.tag(restart - 90, "otfs_gap", pmt.from_uint64(90)),
        forms.tag(restart, "otfs_delay", pmt.from_double(1.0)),
    ]
    top, live, store = gr.top_block(), otfs_isac.blocks.radar(config), blocks.message_debug()
    top.msg_connect(live, "reports", store, "store")
    for name, rows, first_port, marks in (("tx", scene.tx, 0, []), ("radar", rx, 2, tags)):
        sink = otfs_isac.blocks.recording_sink(config, tmp_path / "run" / name, len(rows))
        for port, row in enumerate(rows):
            source = blocks.vector_source_c(row, False, 1, marks)
            top.connect(source, (sink, port))
            top.connect(source, (live, first_port + port))
    run_flowgraph(top)
    (tmp_path / "cal.json").unlink()

    folder = {"source": tmp_path / "run", "tx": None, "rx": None}
    reports = radar(**folder, status=3).reports
    assert reports == [messages.from_pmt(store.get_message(n)) for n in range(store.num_messages())]
    assert [report["frames"] for report in reports] == [2, 2, 1, 2]
    for report in reports:
        strongest = report["detections"][0]
        assert (strongest["range_m"], strongest["angle_deg"]) == pytest.approx((800, 20), abs=2)
    uncalibrated = radar("--no-stored-calibration", **folder, status=3).reports
    assert abs(uncalibrated[0]["detections"][0]["range_m"] - 800) > 1000


def test_a_stopped_run_is_not_a_damaged_one(scene, radar, tmp_path):
    for name, rows in (("tx", scene.tx), ("radar", scene.rx[:, :-1500])):
        with RecordingWriter(tmp_path / name, scene.config, len(rows)) as writer:
            writer.write(rows)
    folder = {"source": tmp_path, "tx": None, "rx": None}
    assert radar(**folder).frames == list(range(6))
    os.truncate(tmp_path / "radar.sigmf-data", 32 * 5 * scene.frame)
    assert radar(**folder, status=3).frames == list(range(5))
