"""Streams, other processes, and the same help from every way in."""

import contextlib
import itertools
import json
import os
import pickle
import signal
import subprocess
import sys
import threading

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, otfs_isac
from gnuradio.otfs_isac import open_recording
from gnuradio.otfs_isac.cli.main import run_command
from gnuradio.otfs_isac.recordings import RecordingWarning
from gnuradio.otfs_isac.recordings.storage import pipes
from gnuradio.otfs_isac.replay import replay_recordings
from recordings import forms, other_forms


@pytest.fixture
def fifos(tmp_path):
    """One thread opens a FIFO for each content, and then writes them one after another."""
    threads = []

    def make(*contents):
        paths = [tmp_path / f"fifo{len(threads)}{index}" for index in range(len(contents))]

        def write():
            with contextlib.suppress(BrokenPipeError), contextlib.ExitStack() as stack:
                files = [stack.enter_context(path.open("wb", 0)) for path in reversed(paths)]
                for file, content in zip(reversed(files), contents, strict=True):
                    for piece in [content] if isinstance(content, bytes) else content:
                        file.write(piece)
                    file.close()

        for path in paths:
            os.mkfifo(path)
        threads.append(threading.Thread(target=write, daemon=True))
        threads[-1].start()
        return paths

    return make


@pytest.mark.parametrize(
    "form", ["interleaved_sc8", "wav from a pipe", "wav 32", "npy time first", "mat", "wav.bz2"]
)
def test_any_form_comes_through_a_fifo(form, scene, radar, clean_reports, fifos, tmp_path):
    (path,), options = (forms.FORMS | other_forms.FORMS)[form](tmp_path, scene.rx)
    result = radar(*["--rx-format", "sc8"] * len(options), rx=fifos(path.read_bytes())[0])
    assert (result.reports, result.stderr) == (clean_reports, "")


def test_one_program_may_feed_both_sides(scene, radar, clean_reports, fifos):
    tx, rx = fifos(forms.encode(scene.tx), forms.encode(scene.rx))
    assert (
        radar("--tx-format", "fc32", "--rx-format", "fc32", tx=tx, rx=rx).reports == clean_reports
    )


def test_one_stream_may_hold_both_sides(scene, radar, clean_reports, fifos):
    (both,) = fifos(forms.encode(np.vstack([scene.tx, scene.rx])))
    options = [
        f"--{side}-{o}" for side in ("tx", "rx") for o in ("format=fc32", "stored-channels=6")
    ]
    options += ["--tx-channels=0,1", "--rx-channels=2,3,4,5"]
    assert radar(*options, tx=both, rx=both).reports == clean_reports


def test_a_stream_that_is_cut_is_as_a_file_that_is(scene, radar, clean_reports, fifos):
    (rx,) = fifos(forms.encode(scene.rx)[:-4003])
    result = radar("--rx-format", "fc32", rx=rx, status=3)
    assert result.reports == clean_reports[:7]
    assert "cut short" in result.stderr
    assert "1 of 8 frames were skipped" in result.stderr


@pytest.mark.parametrize("placing", [["--align"], ["--set", "radar.loop_delay_samples=auto"], []])
def test_an_endless_stream_is_not_waited_for(placing, scene, radar, fifos):
    leakage = np.roll(scene.rx + scene.tx.sum(axis=0), 700 * bool(placing), axis=1)
    (rx,) = fifos(itertools.repeat(forms.encode(leakage)))
    options = ["--rx-format", "fc32", "--repeat-tx", "--duration", 0.0114]
    reports = radar(*options, *placing, rx=rx).reports
    assert [report["frame"] for report in reports] == list(range(20))
    ranges_m = sorted(found["range_m"] for found in reports[-1]["detections"])
    assert ranges_m == pytest.approx([0, 800, 2500], abs=8)


def test_a_stream_takes_no_more_room_as_it_goes_on(fifos, monkeypatch):
    monkeypatch.setattr(pipes, "KEPT_BYTES", 2**18)
    counting = (
        np.arange(n, n + 2**15, dtype=np.complex64).tobytes() for n in range(0, 2**21, 2**15)
    )
    recording = open_recording(fifos(counting)[0], sample_format="fc32")
    spool, position = recording._datasets[0].blob.path, 0
    for block, _ in recording.blocks():
        assert block[0, 0] == position
        position += block.shape[1]
    assert position == recording.samples == 2**21
    assert spool.stat().st_blocks * 512 < 2**22
    with pytest.raises(otfs_isac.InputError, match="is not kept"):
        recording.read(2**20, 10)
    with pytest.raises(TypeError, match="a stream cannot go"):
        pickle.dumps(recording)


def test_ctrl_c_ends_a_stream_and_keeps_its_results(scene, clean_reports, tmp_path):
    command = [sys.executable, "-m", "gnuradio.otfs_isac", "radar", scene.config_path]
    command += ["--tx", scene.tx_path, "--rx", "-", "--rx-format", "fc32"]
    with subprocess.Popen([*command, "--output", tmp_path / "out"], stdin=subprocess.PIPE) as radar:
        radar.stdin.write(
            forms.encode(scene.rx[:, : 7 * scene.frame])
        )  # Far more than a pipe holds
        radar.stdin.flush()
        radar.send_signal(signal.SIGINT)
        assert radar.wait() == 130
    lines = (tmp_path / "out").read_text().splitlines()
    assert [json.loads(line) for line in lines[:4]] == clean_reports[:4]


def test_a_flowgraph_is_told_of_a_mirrored_spectrum(scene, tmp_path, run_flowgraph):
    mirrored = forms.save_pair(tmp_path / "rx", (scene.rx + scene.tx[0]).conj())
    top, radar, store = gr.top_block(), otfs_isac.blocks.radar(scene.config), blocks.message_debug()
    top.msg_connect(radar, "reports", store, "store")
    for path, ports in ((scene.tx_path, range(2)), (mirrored, range(2, 6))):
        source = otfs_isac.blocks.recording_source(scene.config, path, len(ports))
        for output, port in enumerate(ports):
            top.connect((source, output), (radar, port))
    run_flowgraph(top)
    assert "spectrum is mirrored" in str(pmt.to_python(store.get_message(3))["warnings"])


@pytest.mark.parametrize("form", ["rewired", "matlab_v73"])
def test_a_radar_and_a_recording_can_be_sent_away(form, scene, tmp_path, monkeypatch):
    (path,), options = (forms.FORMS | other_forms.FORMS)[form](tmp_path, scene.rx)
    monkeypatch.chdir(tmp_path)
    recording = open_recording(path.name, scene.config, duration_s=0.002, **options)
    radar = otfs_isac.Radar(scene.config)
    radar.set_false_alarm_probability(1e-2)
    sent = pickle.dumps((radar, recording))
    monkeypatch.chdir("/")
    far_radar, far_recording = pickle.loads(sent)
    assert len(sent) < 20_000, "the samples stay in their file"
    assert far_radar(scene.tx, far_recording.read()) == radar(scene.tx, scene.rx[:, :3840])


def test_python_works_out_and_suggests_what_the_command_does(scene, clean_reports, tmp_path):
    def replay(rx, **options):
        with pytest.warns(RecordingWarning) as said:
            dwells = list(replay_recordings(scene.config, scene.tx_path, rx, **options))
        return [dwell.report for dwell in dwells], " ".join(str(w.message) for w in said)

    assert "do with `conjugate`" in replay(forms.save_pair(tmp_path / "m", scene.rx.conj()))[1]
    late = forms.save_pair(tmp_path / "late", np.pad(scene.rx, ((0, 0), (500, 0))))
    assert "give `align`" in replay(late)[1]
    assert replay(late, align=True)[0] == clean_reports
    captures = [{"sample_start": 0, "global_index": 1500}]
    indexed = forms.save_pair(tmp_path / "indexed", scene.rx[:, 1500:], captures=captures)
    assert replay(indexed)[0] == clean_reports[2:]
    (tmp_path / "rx.dat").write_bytes(forms.encode(scene.rx, "ci16_le"))
    with pytest.warns(RecordingWarning, match="look like"):
        mistyped = open_recording(tmp_path / "rx.dat", channels=4, sample_format="fc32")
    assert "`sample_format`" in replay(mistyped)[1]


def test_the_link_is_told_of_a_mirrored_spectrum_and_a_wrong_type(tmp_path, capfd, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").write_bytes(bytes(100))
    link = ["b210", "--set", "array.tx=1"]
    assert run_command(["transmit", *link, "--input", "in", "--output", "sent"]) == 0
    sent = np.pad(open_recording("sent").read()[0] / 8, (300_000, 1000))
    sent.conj().astype(np.complex64).tofile("mirrored.cfile")
    (tmp_path / "short.dat").write_bytes(forms.encode(sent[299_000:], "ci16_le"))
    for rx, hint in (
        (["mirrored.cfile"], "but does with --rx-conjugate"),
        (["short.dat", "--rx-format", "cs8"], "but does with --rx-format ci16_le"),
    ):
        assert run_command(["receive", *link, "--output", "out", "--rx", *rx]) == 3
        assert hint in capfd.readouterr().err

    config = otfs_isac.load_config("b210", ["array.tx=1"])
    receiver = otfs_isac.Receiver(config)
    with pytest.warns(UserWarning, match="mirrored"):
        assert not receiver.process(sent.conj()) + receiver.flush()
    otfs_isac.blocks.recording_source(config, "mirrored.cfile", 1)
    assert "but does with `conjugate`" in "".join(capfd.readouterr())


def marked(stem, samples, start, **marks):
    document = forms.metadata(len(samples), captures=[{"sample_start": 0}, {"sample_start": start}])
    document["captures"][1] |= {f"otfs_isac:{key}": value for key, value in marks.items()}
    forms.save_pair(stem, samples).with_suffix(".sigmf-meta").write_text(json.dumps(document))
    return stem


@pytest.mark.parametrize("delay", [-300, 300, 5000])
def test_a_recorded_delay_of_any_size_moves_the_frames(
    delay, scene, radar, clean_reports, tmp_path
):
    slip = 4 * scene.frame
    before = np.pad(scene.rx[:, :slip], ((0, 0), (0, abs(delay))))[:, : slip + delay]
    rx = np.hstack([before, scene.rx[:, slip:]])
    reports = radar(rx=marked(tmp_path / "rx", rx, slip, delay_samples=delay)).reports
    assert [r["detections"] for r in reports[4:]] == [r["detections"] for r in clean_reports[4:]]


def test_a_recorded_gain_reaches_the_radar_and_the_source(scene, radar, tmp_path, run_flowgraph):
    step = 3 * scene.frame
    stepped = np.hstack([scene.rx[:, :step], scene.rx[:, step:] * 16])
    rx = marked(tmp_path / "rx", stepped, step, gain_db=20 * np.log10(16))
    dwell = ["--set", "radar.frames_per_dwell=8"]
    (report,), (clean,) = radar(*dwell, rx=rx).reports, radar(*dwell).reports
    snrs_db = [[found["snr_db"] for found in r["detections"]] for r in (report, clean)]
    assert snrs_db[0] == pytest.approx(snrs_db[1], abs=0.01)
    top, sinks = gr.top_block(), [blocks.vector_sink_c() for _ in range(4)]
    source = otfs_isac.blocks.recording_source(scene.config, rx, 4)
    for port, sink in enumerate(sinks):
        top.connect((source, port), sink)
    run_flowgraph(top)
    (tag,) = sinks[0].tags()
    assert (tag.offset, str(tag.key)) == (step, "otfs_gain_db")
    assert pmt.to_double(tag.value) == pytest.approx(24.08, abs=0.01)


def test_auto_replays_as_python_does_and_counts_only_what_a_slip_costs(scene, radar, tmp_path):
    leaking = scene.rx + scene.tx.sum(axis=0)
    auto = ["--set", "radar.loop_delay_samples=auto"]
    late = forms.save_pair(tmp_path / "late", leaking[:, 1500:])
    config = scene.config.changed({"radar.loop_delay_samples": "auto"})
    reports = radar(*auto, rx=late).reports
    assert reports == otfs_isac.Radar(config)(scene.tx, leaking[:, 1500:])
    assert [report["frame"] for report in reports] == [2, 3, 4, 5, 6, 7]
    slipped = np.delete(leaking, slice(3 * scene.frame + 500, 3 * scene.frame + 700), axis=1)
    result = radar(*auto, rx=forms.save_pair(tmp_path / "slipped", slipped), status=3)
    assert {0, 1, 5, 6, 7} <= set(result.frames)
    assert f"{8 - len(result.frames)} of 8 frames were skipped" in result.stderr
