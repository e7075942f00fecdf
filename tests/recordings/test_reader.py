import json
import struct

import numpy as np
import pytest
import sigmf
from gnuradio.otfs_isac import InputError, open_recording
from gnuradio.otfs_isac.bindings import glrt_map as vectors
from recordings import forms, other_forms

FORMS = forms.FORMS | other_forms.FORMS


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_samples(form, scene, tmp_path):
    paths, options = FORMS[form](tmp_path, scene.rx)
    recording = open_recording(paths, scene.config, channels=4, **options)
    np.testing.assert_array_equal(recording.read(), scene.rx)
    assert (recording.sample_rate_hz, recording.carrier_hz) == (forms.RATE_HZ, forms.CARRIER_HZ)
    assert recording.warnings == recording.gaps == recording.delay_changes == []


@pytest.mark.parametrize("datatype", forms.DATATYPES)
def test_scaling_agrees_with_the_sigmf_package(datatype, tmp_path, rng):
    samples = rng.uniform(-1, 1, (3, 50)) + 1j * rng.uniform(-1, 1, (3, 50))
    theirs = forms.by_sigmf_package(tmp_path / "rx", samples, datatype).read_samples().T
    np.testing.assert_allclose(open_recording(tmp_path / "rx").read(), theirs, atol=2e-7)


@pytest.mark.parametrize("path", vectors.vector_paths())
@pytest.mark.parametrize("datatype", forms.DATATYPES)
def test_each_vector_path(path, datatype, tmp_path, rng):
    usual = vectors.vector_path()
    vectors.force_vector_path(path)
    try:
        full_scale = 2 ** min(int(datatype[2:].partition("_")[0]) - 1, 24)
        for channels in (1, 2, 3, 4, 5, 8, 16):
            parts = rng.integers(-full_scale, full_scale, (channels, 777, 2))
            samples = parts @ [1, 1j] / full_scale
            stored, invalid = samples.copy(), []
            if datatype.startswith("cf"):
                stored[-1, 21], samples[-1, 21], invalid = complex(0, np.inf), 0, [(21, 1)]
            forms.save_pair(tmp_path / "rx", stored, datatype)
            order = [c for c in reversed(range(channels)) if (channels, c) != (8, 2)]
            out = np.empty((len(order), 774), np.complex64)
            assert open_recording(tmp_path / "rx", channel_order=order).read_into(out, 3) == invalid
            np.testing.assert_array_equal(out, samples[order, 3:])
    finally:
        vectors.force_vector_path(usual)


def test_a_span_keeps_the_gaps_inside_it(scene, tmp_path):
    stem = forms.save_with_gap(tmp_path / "rx", scene.rx, 2000, 100)
    recording = open_recording(stem, start_s=1920 / forms.RATE_HZ, duration_s=0.001)
    expected = scene.rx[:, 1920:3840].copy()
    expected[:, 80:180] = 0
    np.testing.assert_array_equal(recording.read(), expected)
    assert recording.gaps == [(80, 100)]


@pytest.mark.parametrize("detached", [False, True])
def test_jumps_in_rx_time_are_gaps(detached, scene, tmp_path):
    kept = np.delete(scene.rx, slice(1500, 1800), 1)
    tags = [forms.rx_time(0, 0), forms.rx_time(1500, 1800.25)]
    recording = open_recording(forms.save_file_meta(tmp_path / "rx", kept, detached, tags))
    assert (recording.gaps, recording.delay_changes) == ([(1500, 300)], [(1800, -0.25)])
    np.testing.assert_array_equal(recording.read(1800), scene.rx[:, 1800:])


@pytest.mark.parametrize("detached", [False, True])
def test_a_killed_file_meta_sink_loses_nothing(detached, scene, tmp_path):
    path = forms.save_file_meta(tmp_path / "rx", scene.rx, detached)
    headers = tmp_path / ("rx.hdr" if detached else "rx")
    content = bytearray(headers.read_bytes())
    size_at = content.rindex(b"\x02\x00\x05bytes") + 9
    assert struct.unpack_from(">Q", content, size_at)[0] == 704 * 32
    content[size_at : size_at + 8] = bytes(8)
    headers.write_bytes(content)
    np.testing.assert_array_equal(open_recording(path).read(), scene.rx)


def test_channels_that_start_and_end_apart_keep_their_times(scene, tmp_path):
    paths = [
        forms.save_file_meta(tmp_path / "a", scene.rx[:1, :3000]),
        forms.save_file_meta(tmp_path / "b", scene.rx[1:2, 40:3100], tags=[forms.rx_time(0, 40)]),
    ]
    recording = open_recording(paths)
    assert recording.gaps == [(0, 40), (3000, 100)]
    np.testing.assert_array_equal(recording.read(40, 2960), scene.rx[:2, 40:3000])


def test_a_cut_archive_gives_what_it_has(scene, tmp_path):
    members = {"rx.sigmf-meta": forms.metadata(4), "rx.sigmf-data": forms.encode(scene.rx)}
    path = forms.save_tar(tmp_path / "rx.sigmf", members)
    path.write_bytes(path.read_bytes()[: 1536 + 32 * 1000 + 5])
    recording = open_recording(path)
    assert recording.cut_short
    np.testing.assert_array_equal(recording.read(), scene.rx[:, :1000])


TYPES = ["cf32_le", "cf32_be", "cf64_le", "ci16_le", "ci16_be", "ci8", "cu8"]


@pytest.mark.parametrize("level", [0.05, 0.2])
@pytest.mark.parametrize("stored", TYPES)
def test_a_wrong_type_is_noticed(stored, level, tmp_path, rng):
    samples = np.clip(rng.normal(0, level, (20000, 2)), -1, 0.99) @ [1, 1j]
    (tmp_path / "rx.dat").write_bytes(forms.encode(samples, stored))
    for declared in TYPES:
        warnings = open_recording(tmp_path / "rx.dat", sample_format=declared).warnings
        if declared == stored:
            assert warnings == []
        else:
            assert f"look like {stored}, not {declared}" in "".join(warnings)


@pytest.mark.parametrize("datatype", ["cf32_le", "ci16_le", "ci8"])
def test_plain_signals_raise_no_doubt_of_their_type(datatype, tmp_path, rng):
    time = np.arange(9000)
    signals = [
        0 * time,
        0.5 * rng.choice([-1, 1], 9000),
        0.5 * rng.choice([-1, 1], (9000, 2)) @ [1, 1j],
        0.9 * np.exp(0.37j * time),
        0.3 * np.cos(0.37 * time),
        rng.uniform(-1, 1, (9000, 2)) @ [1, 1j],
        0.5 + 0.5j + rng.normal(0, 0.01, (9000, 2)) @ [1, 1j],
        np.where(time % 100 < 50, 0.2, 1e-6) * np.exp(0.37j * time),
    ]
    for signal in signals:
        assert open_recording(forms.save_pair(tmp_path / "rx", [signal], datatype)).warnings == []


def test_tuning_that_differs_from_the_configuration_is_mentioned(scene, tmp_path):
    captures = [{"sample_start": 0, "frequency": 3e9}, {"sample_start": 9, "frequency": 4e9}]
    stem = forms.save_pair(tmp_path / "rx", scene.rx, captures=captures)
    retuned, mistuned = open_recording(stem, scene.config).warnings
    assert "retuned from 3000000000 to 4000000000" in retuned
    assert "waveform.carrier_hz" in mistuned


def test_options_settle_what_gnu_radios_sink_leaves_out(scene, tmp_path):
    stem = forms.save_pair(tmp_path / "rx", scene.rx, "ci16_le")
    stem.with_suffix(".sigmf-meta").write_text(json.dumps({"global": {"core:datatype": "rf32_le"}}))
    recording = open_recording(stem, channels=4, sample_format="sc16", layout="interleaved")
    np.testing.assert_array_equal(recording.read(), scene.rx)


@pytest.mark.parametrize("name", ["V16-beacon-NB-IoT-uplink", "ais_position_pre_cpm_240k"])
def test_public_recordings(name, shared):
    stem = shared / "public-samples" / name
    recording = open_recording(stem, verify_hash=name.startswith("V16"))
    np.testing.assert_array_equal(recording.read()[0], sigmf.fromfile(stem).read_samples())
    assert recording.warnings == []


@pytest.mark.parametrize(
    ("name", "datatype", "rate_hz"),
    [("772850KHz_3840KSPS_low_gain", "ci32_le", 3.84e6), ("prbs15-2M-20dB", "cf32_le", 2e6)],
)
def test_public_metadata_with_lapses(name, datatype, rate_hz, shared, scene, tmp_path):
    text = (shared / "public-samples" / f"{name}.sigmf-meta").read_bytes()
    (tmp_path / "rx.sigmf-meta").write_bytes(text)
    (tmp_path / "rx.sigmf-data").write_bytes(forms.encode(scene.rx[0], datatype))
    recording = open_recording(tmp_path / "rx")
    assert recording.sample_rate_hz == rate_hz
    np.testing.assert_array_equal(recording.read(), scene.rx[:1])


def test_public_files_that_need_the_user(shared):
    capture = shared / "public-samples" / "GPS_L1_CA_ID_1_Fs_4Msps_2ms.dat"
    with pytest.raises(InputError, match="looks like cf32_le"):
        open_recording(capture)
    assert open_recording(capture, sample_format="fc32").warnings == []
    assert "look like cf32_le" in open_recording(capture, sample_format="sc16").warnings[0]
    with pytest.raises(InputError, match="real-valued"):
        open_recording(shared / "public-samples" / "sigmf_logo")
