import errno
import json
import os
import resource
import signal
import subprocess
import sys
import warnings
from contextlib import contextmanager

import numpy as np
import pmt
import pytest
import sigmf
from gnuradio import blocks, gr, otfs_isac
from gnuradio.otfs_isac import InputError, RecordingWriter, open_recording
from recordings import forms


@contextmanager
def disk_full_at(file_bytes):
    """Writing past this size fails, as it does on a full disk."""
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (file_bytes, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


@pytest.mark.parametrize("sample_format", ["cf32_le", "ci16_le"])
def test_the_sigmf_package_validates_and_reads_it(sample_format, scene, tmp_path):
    stem, text = tmp_path / "new folder" / "rx", 'a "quoted" \\ naïve\nline'
    options = {"sample_format": sample_format, "description": text}
    with RecordingWriter(stem, scene.config, 4, **options) as writer:
        writer.mark_gap(0, 10)
        writer.mark_delay(500, 0.25)
        writer.write(scene.rx)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        sigmf.validate.validate(json.loads(stem.with_suffix(".sigmf-meta").read_text()))
    theirs = sigmf.fromfile(stem)
    np.testing.assert_array_equal(theirs.read_samples().T, scene.rx[:, 10:])
    assert theirs.get_global_field("core:description") == text
    assert otfs_isac.load_config(open_recording(stem).stored_config) == scene.config


def test_sixteen_bits_round_and_clip(scene, tmp_path):
    with RecordingWriter(tmp_path / "rx", scene.config, 1, sample_format="sc16") as writer:
        writer.write([2 - 2j, (0.6 - 1.4j) / 32768, -1])
    assert writer.clipped_values == 2
    stored = np.fromfile(tmp_path / "rx.sigmf-data", "<i2")
    assert stored.tolist() == [32767, -32768, 1, -1, -32768, 0]


def test_a_failed_run_leaves_the_earlier_recording(scene, tmp_path):
    stem = forms.save_pair(tmp_path / "rx", scene.tx)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match="shape"), RecordingWriter(stem, scene.config, 4) as writer:
        writer.write(scene.rx)
        writer.write(scene.tx)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    with RecordingWriter(stem, scene.config, 4) as writer:
        writer.write(scene.rx)
    assert set(tmp_path.iterdir()) == set(before)
    np.testing.assert_array_equal(open_recording(stem).read(), scene.rx)


def test_an_interrupted_run_leaves_both_recordings(scene, tmp_path):
    stem = forms.save_pair(tmp_path / "rx", scene.tx)
    with pytest.raises(KeyboardInterrupt), RecordingWriter(stem, scene.config, 4) as writer:
        writer.write(scene.rx)
        raise KeyboardInterrupt
    earlier = open_recording(stem)
    np.testing.assert_array_equal(earlier.read(), scene.tx)
    assert f"{stem}.partial" in earlier.warnings[0]
    np.testing.assert_array_equal(open_recording(f"{stem}.partial").read(), scene.rx)


def test_it_opens_after_a_kill(scene, tmp_path):
    program = f"""
import os, signal
from gnuradio import otfs_isac
config = otfs_isac.load_config({str(scene.config_path)!r})
writer = otfs_isac.RecordingWriter({str(tmp_path / "rx")!r}, config, 4)
writer.mark_gap(100, 20)
writer.write(otfs_isac.open_recording({str(scene.rx_path)!r}).read())
os.kill(os.getpid(), signal.SIGKILL)
"""
    assert (
        subprocess.run([sys.executable, "-c", program], check=False).returncode == -signal.SIGKILL
    )
    recording = open_recording(tmp_path / "rx")
    assert recording.gaps == [(100, 20)]
    np.testing.assert_array_equal(recording.read(120), scene.rx[:, 120:])


@pytest.mark.parametrize("gap_every", [10**6, 2], ids=["data", "metadata"])
def test_it_opens_after_a_full_disk(gap_every, scene, tmp_path):
    with (
        pytest.raises(OSError, match=r"cannot write .*rx\.sigmf") as caught,
        RecordingWriter(tmp_path / "rx", scene.config, 4) as writer,
        disk_full_at(20_005),
    ):
        for start in range(gap_every - 1, 8000, gap_every):
            writer.mark_gap(start, 1)
        writer.write(scene.rx)
    assert caught.value.errno == errno.EFBIG
    recording = open_recording(tmp_path / "rx")
    assert recording.samples > 300
    assert not recording.cut_short
    expected = scene.rx[:, : recording.samples].copy()
    expected[:, gap_every - 1 :: gap_every] = 0
    np.testing.assert_array_equal(recording.read(), expected)


def test_bad_use_is_refused(scene, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot be written"):
        RecordingWriter(tmp_path / "file" / "rx", scene.config, 1)
    with pytest.raises(InputError, match="cf32_le or ci16_le"):
        RecordingWriter(tmp_path / "rx", scene.config, 1, sample_format="cu8")
    with RecordingWriter(tmp_path / "rx", scene.config, 4) as writer:
        writer.write(scene.rx)
        with pytest.raises(InputError, match="already written"):
            writer.mark_gap(5, 1)
    with pytest.raises(InputError, match="closed"):
        writer.write(scene.rx)


def record(config, stem, samples, tags=()):
    top = gr.top_block()
    sink = otfs_isac.blocks.recording_sink(config, stem, len(samples))
    for port, row in enumerate(samples):
        top.connect(blocks.vector_source_c(row, False, 1, tags if port == 0 else []), (sink, port))
    return top, sink


@pytest.mark.parametrize("chunk", [97, 10**6])
def test_blocks_carry_samples_gaps_and_delays(chunk, scene, tmp_path, run_flowgraph):
    tags = [
        forms.tag(1000, "otfs_gap", pmt.from_uint64(300)),
        forms.tag(1200, "otfs_gap", pmt.from_uint64(200)),
        forms.tag(1400, "otfs_delay", pmt.from_double(0.5)),
        forms.tag(2000, "otfs_gap", pmt.intern("not a count")),
    ]
    top, sink = record(scene.config, tmp_path / "rx", scene.rx, tags)
    run_flowgraph(top, max_noutput_items=chunk)
    assert sink.error() == ""
    assert open_recording(tmp_path / "rx").gaps == [(1000, 400)]

    top = gr.top_block()
    source = otfs_isac.blocks.recording_source(scene.config, tmp_path / "rx", 4)
    sinks = [blocks.vector_sink_c() for _ in range(4)]
    for port, vector_sink in enumerate(sinks):
        top.connect((source, port), vector_sink)
    run_flowgraph(top, max_noutput_items=chunk)
    expected = scene.rx.copy()
    expected[:, 1000:1400] = 0
    np.testing.assert_array_equal([vector_sink.data() for vector_sink in sinks], expected)
    seen = [(tag.offset, str(tag.key), pmt.to_python(tag.value)) for tag in sinks[0].tags()]
    marked = [at + n for at, key, count in seen if key == "otfs_gap" for n in range(count)]
    assert marked == list(range(1000, 1400))
    assert [tag for tag in seen if tag[1] != "otfs_gap"] == [(1400, "otfs_delay", 0.5)]


def test_the_source_repeats_a_span_of_whole_frames(scene, run_flowgraph):
    frame_s = scene.config.waveform.frame_duration_s
    options = {"start_s": 1.2 * frame_s, "duration_s": frame_s, "channel_order": [2]}
    source = otfs_isac.blocks.recording_source(
        scene.config, scene.rx_path, 1, repeat=True, **options
    )
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(source, blocks.head(8, 3 * scene.frame), sink)
    run_flowgraph(top)
    np.testing.assert_array_equal(
        sink.data(), np.tile(scene.rx[2, scene.frame :][: scene.frame], 3)
    )


def test_a_full_disk_does_not_hold_up_the_flowgraph(scene, tmp_path, run_flowgraph):
    top, sink = record(scene.config, tmp_path / "rx", np.tile(scene.rx, 8))
    with disk_full_at(2**20 + 5):
        run_flowgraph(top)
    assert os.strerror(errno.EFBIG) in sink.error()
    assert open_recording(tmp_path / "rx").samples == 2**20 // 32


def test_a_sink_that_never_ran_leaves_nothing(scene, tmp_path):
    otfs_isac.blocks.recording_sink(scene.config, tmp_path / "rx", 4)
    assert list(tmp_path.iterdir()) == []
