"""What the radar saw: saved, in Python, and in the display."""

import os
import signal
import subprocess
import sys

import h5py
import numpy as np
import pytest
from gnuradio import blocks, gr, otfs_isac
from gnuradio.otfs_isac import InputError
from gnuradio.otfs_isac.blocks.map_saver import MapSaver
from gnuradio.otfs_isac.recordings import MapWriter, load_maps
from gnuradio.otfs_isac.replay import replay_recordings
from gnuradio.otfs_isac.support.errors import RunError
from recordings import forms

TARGETS = [(800, 10, 20), (2500, -20, -10)]


def test_the_file_shows_the_scene_on_its_axes(scene, radar, clean_reports, tmp_path):
    assert radar("--save-maps", tmp_path / "seen.h5").reports == clean_reports
    with h5py.File(tmp_path / "seen.h5") as file:
        assert (file.attrs["format"], file.attrs["version"]) == (b"otfs_isac maps", 1)
        axes = ["/time_s", "/velocity_mps", "/range_m", "/tx", "/rx"]
        assert [dimension[0].name for dimension in file["cube"].dims] == axes
        times_s, velocities_mps, ranges_m = (file[axis][:] for axis in axes[:3])
        power, cube, spectrogram = file["map"][3], file["cube"][3], file["spectrogram"][3]
    assert times_s.tolist() == [report["time_s"] for report in clean_reports]
    np.testing.assert_array_equal(spectrogram, power.max(axis=1))
    for range_m, velocity_mps, angle_deg in TARGETS:
        cell = abs(velocities_mps - velocity_mps).argmin(), abs(ranges_m - range_m).argmin()
        assert power[cell] > 30 * np.median(power)
        # The transmit antennas are half a wavelength apart.
        turn = np.angle(np.vdot(cube[cell][0], cube[cell][1]))
        assert turn == pytest.approx(np.pi * np.sin(np.radians(angle_deg)), abs=0.15)


@pytest.mark.parametrize("lost", [1, 2, 3])
def test_python_gets_the_same_arrays_whatever_frames_are_lost(lost, scene, radar, tmp_path):
    rx = forms.save_with_gap(tmp_path / "rx", scene.rx, lost * scene.frame + 9, scene.frame)
    options = ["--set", "radar.frames_per_dwell=2", "--save-maps", tmp_path / "seen.h5"]
    frames = radar(*options, rx=rx, status=3).frames
    saved = load_maps(tmp_path / "seen.h5")
    config = otfs_isac.load_config(saved.config)
    dwells = list(replay_recordings(config, scene.tx_path, rx, cubes=True))
    assert saved.frame.tolist() == frames == [dwell.report["frame"] for dwell in dwells]
    assert saved.frames.sum() == 6
    np.testing.assert_array_equal(saved.map, [dwell.map.power for dwell in dwells])
    np.testing.assert_array_equal(saved.cube, [dwell.cube.values for dwell in dwells])
    alone = otfs_isac.Radar(config)
    alone(scene.tx, scene.rx)
    np.testing.assert_array_equal(saved.cube[-1], alone.last_cube().values)


def test_the_block_saves_what_a_replay_does(scene, radar, tmp_path, run_flowgraph):
    radar("--save-maps", tmp_path / "replayed.h5", "--duration", 0.002)
    top, block = gr.top_block(), otfs_isac.blocks.radar(scene.config)
    for port, row in enumerate([*scene.tx, *scene.rx]):
        top.connect(blocks.vector_source_c(row[: 4 * scene.frame - 1]), (block, port))
    with MapWriter(tmp_path / "live.h5", scene.config) as writer:
        saver = MapSaver(top, block, scene.config, writer, cubes=True)
        run_flowgraph(top)
        saver.add({})
    live, replayed = load_maps(tmp_path / "live.h5"), load_maps(tmp_path / "replayed.h5")
    for ours, theirs in zip(live[:-1], replayed[:-1], strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-12)


def test_live_saves_what_its_recording_replays_to(cli, tmp_path):
    small = ["--set", "radar.frames_per_dwell=16", "--duration", 0.02]
    cli("live", "b210", *small, "--simulate", "--no-gui", "--record", "run", "--save-maps", "a.h5")
    live = load_maps(tmp_path / "a.h5")
    replayed = list(replay_recordings(tmp_path / "run", cubes=True))
    assert live.frame.tolist() == [dwell.report["frame"] for dwell in replayed] == [0, 16, 32]
    np.testing.assert_array_equal(live.cube, [dwell.cube.values for dwell in replayed])


def test_without_the_cube(radar, tmp_path):
    radar("--save-maps", tmp_path / "small.h5", "--no-cube")
    fft = radar("--save-maps", tmp_path / "fft.h5", "--set", "radar.method=fft")
    assert "has no cube" in fft.stderr
    for name in ("small.h5", "fft.h5"):
        saved = load_maps(tmp_path / name, slice(2, 5))
        assert (saved.cube, saved.frame.tolist(), len(saved.map)) == (None, [2, 3, 4], 3)


def add_numbered(writer, number):
    axes = np.arange(64.0), np.arange(40.0)
    report = {"time_s": number / 10, "frame": number, "frames": 1}
    cube = np.full((40, 64, 1, 1), number * 1j)
    writer.add(report, (np.full((40, 64), number), *axes), (cube, *axes))


def assert_numbered(path, least):
    saved = load_maps(path)
    numbers = np.arange(len(saved.frame))
    assert len(numbers) >= least
    for values in (saved.frame, saved.map[:, -1, -1], saved.spectrogram[:, 0], saved.cube.imag):
        np.testing.assert_array_equal(values.reshape(len(numbers), -1)[:, -1], numbers)


def test_the_file_is_whole_after_every_write(scene, tmp_path, monkeypatch):
    """A chunk index of HDF5 holds 64 entries, so its root splits there, and later a leaf."""
    path, pwrite, checks = tmp_path / "seen.h5", os.pwrite, []
    with MapWriter(path, scene.config) as writer:

        def write_and_look(*arguments):
            written = pwrite(*arguments)
            if writer.dwells in (1, 64, 121):
                (tmp_path / "killed.h5").write_bytes(path.read_bytes())
                checks.append((tmp_path / "killed.h5").rename(tmp_path / f"{len(checks)}.h5"))
                least.append(writer.dwells)
            return written

        least = []
        monkeypatch.setattr(os, "pwrite", write_and_look)
        for number in range(123):
            add_numbered(writer, number)
    assert len(checks) > 30
    for copy, dwells in zip(checks, least, strict=True):
        assert_numbered(copy, dwells)
        copy.unlink()


def test_a_full_disk_keeps_what_was_saved_and_an_older_file(scene, tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(28, "No space left on device")

    path = tmp_path / "seen.h5"
    path.write_text("older")
    with pytest.raises(RunError, match="first 3 dwells"), MapWriter(path, scene.config) as writer:
        for number in range(5):
            add_numbered(writer, number)
            if number == 2:
                monkeypatch.setattr(os, "pwrite", refuse)
    assert path.read_text() == "older"
    assert_numbered(tmp_path / "seen.partial.h5", 3)


def test_a_killed_run_leaves_the_dwells_that_it_reported(scene, tmp_path):
    command = [sys.executable, "-m", "gnuradio.otfs_isac", "radar", scene.config_path]
    command += ["--tx", scene.tx_path, "--rx", "-", "--rx-format", "fc32"]
    command += ["--save-maps", tmp_path / "seen.h5"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(forms.encode(scene.rx[:, : 5 * scene.frame]))
        process.stdin.flush()
        for _ in range(4):
            assert process.stdout.readline(), "a report comes while the stream is still open"
        process.send_signal(signal.SIGKILL)
    assert load_maps(tmp_path / "seen.h5").frame[:4].tolist() == [0, 1, 2, 3]


def test_bad_names_and_versions(scene, radar, tmp_path):
    data = scene.rx_path.with_suffix(".sigmf-data")
    assert "this run reads" in radar("--save-maps", data, status=2).stderr
    both = ["--save-maps", tmp_path / "a", "--output", tmp_path / "a"]
    assert "different files" in radar(*both, status=2).stderr
    assert "cannot be written" in radar("--save-maps", tmp_path / "no" / "a", status=2).stderr
    assert not list(tmp_path.iterdir())
    radar("--save-maps", tmp_path / "seen.h5", "--duration", 6e-4)
    with h5py.File(tmp_path / "seen.h5", "r+") as file:
        file.attrs["version"] = 2
    with pytest.raises(InputError, match="version 2"):
        load_maps(tmp_path / "seen.h5")


SHOW = """
import sys
from gnuradio.otfs_isac.cli.main import run_command
from gnuradio.otfs_isac.replay.window import ReplayWindow
close = ReplayWindow.close
ReplayWindow.close = lambda self: (self.widget.grab().save("window.png"), close(self))
sys.exit(run_command(sys.argv[1:]))
"""


def test_a_recording_plays_in_the_display(scene, tmp_path):
    from matplotlib.image import imread

    command = [sys.executable, "-c", SHOW, "radar", scene.config_path, "--show"]
    command += ["--tx", scene.tx_path, "--rx", scene.rx_path]
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    result = subprocess.run(
        command, cwd=tmp_path, env=environment, capture_output=True, check=False
    )
    assert result.returncode == 0, result.stderr
    assert len(result.stdout.splitlines()) == 8
    pixels = imread(tmp_path / "window.png")[..., :3]
    for panel in (pixels[60:380, 60:500], pixels[440:730, 60:1100]):
        assert np.mean(np.ptp(panel, axis=-1) > 0.3) > 0.002, "the map and spectrogram have colour"


@pytest.mark.parametrize("frames_per_dwell", [1, 2])
def test_threads_change_neither_the_reports_nor_the_maps(frames_per_dwell, radar, tmp_path):
    results = []
    for threads in (1, 3):
        path = tmp_path / f"{threads}.h5"
        options = ["--set", f"radar.frames_per_dwell={frames_per_dwell}", "--threads", threads]
        reports = radar(*options).reports
        assert radar(*options, "--save-maps", path).reports == reports
        with h5py.File(path) as file:
            results.append((reports, file["map"][:].tolist()))
    assert results[0] == results[1]
