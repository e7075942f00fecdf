"""Whatever the file, the reader gives the right samples or one clear error."""

import contextlib
import json

import numpy as np
import pytest
from gnuradio.otfs_isac import InputError, RecordingWriter, open_recording
from hypothesis import given, settings
from hypothesis import strategies as st
from recordings import forms, other_forms


def eight_bit_noise(channels, count):
    values = np.random.default_rng(count).integers(1, 128, (channels, count, 2))
    return (values @ [1, -1j] / 128).astype(np.complex64)


def spans_of(invalid, first=0):
    edges = np.flatnonzero(np.diff(np.concatenate([[0], invalid, [0]]))).reshape(-1, 2)
    return [(first + start, end - start) for start, end in edges.tolist()]


@given(
    datatype=st.sampled_from(forms.DATATYPES),
    channels=st.integers(1, 9),
    # Samples, then samples lost and header bytes before them.
    segments=st.lists(
        st.tuples(st.integers(1, 3000), st.integers(0, 50), st.integers(0, 9)),
        min_size=1,
        max_size=5,
    ),
    offset=st.integers(0, 10**12),
    window=st.tuples(st.integers(-50, 4000), st.integers(0, 9000)),
)
def test_any_window_of_any_layout(tmp_path, datatype, channels, segments, offset, window):
    margin = 15000
    stream = np.zeros((channels, 3 * margin), np.complex64)
    data, captures, stored, index = b"", [], 0, 0
    for count, lost, header_bytes in segments:
        index += lost if captures else 0
        samples = stream[:, margin + index : margin + index + count]
        samples[:] = eight_bit_noise(channels, count)
        data += b"\xff" * header_bytes + forms.encode(samples, datatype)
        captures.append(
            {
                "sample_start": offset + stored,
                "global_index": 5 + index,
                "header_bytes": header_bytes,
            }
        )
        stored, index = stored + count, index + count
    (tmp_path / "rx.bin").write_bytes(data)
    document = forms.metadata(channels, datatype, captures, offset=offset, dataset="rx.bin")
    (tmp_path / "rx.sigmf-meta").write_text(json.dumps(document))

    recording = open_recording(tmp_path / "rx")
    start, count = window
    expected = stream[:, margin + start : margin + start + count]
    out = np.full((channels, count), np.nan, np.complex64)
    assert recording.read_into(out, start) == spans_of(expected[0] == 0, start)
    np.testing.assert_array_equal(out, expected)
    assert (recording.samples, recording.cut_short) == (index, False)


@given(
    channels=st.integers(1, 5),
    sample_format=st.sampled_from(["cf32_le", "ci16_le"]),
    gaps=st.lists(st.tuples(st.integers(0, 999), st.integers(0, 150)), max_size=5),
    delays=st.dictionaries(st.integers(0, 999), st.floats(-2, 2), max_size=3),
    cuts=st.lists(st.integers(0, 1000), max_size=4),
)
def test_what_is_written_is_read(tmp_path, scene, channels, sample_format, gaps, delays, cuts):
    samples = eight_bit_noise(channels, 1000)
    lost, delay = np.zeros(1000, bool), np.zeros(1000)
    stem = tmp_path / "rx"
    with RecordingWriter(stem, scene.config, channels, sample_format=sample_format) as writer:
        for start, count in gaps:
            writer.mark_gap(start, count)
            lost[start : start + count] = True
        for start, value in sorted(delays.items()):
            writer.mark_delay(start, value)
            delay[start:] = value
        for piece in np.split(samples, sorted(cuts), axis=1):
            writer.write(piece)
    recording = open_recording(stem)
    np.testing.assert_array_equal(recording.read(), np.where(lost, 0, samples))
    assert recording.gaps == spans_of(lost)
    assert [recording.delay_at(n) for n in np.flatnonzero(~lost)] == delay[~lost].tolist()


def read_or_refuse(paths, **options):
    with contextlib.suppress(InputError):
        recording = open_recording(paths, **options)
        for start in (0, recording.samples - 50):
            assert np.isfinite(recording.read(start, 100)).all()


JSON_VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-5, 300)
    | st.sampled_from([2**53, 2**63, 2**64, 10**400, "", ".", "a\0b", "\ud800", "x" * 300])
    | st.floats()
    | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("name"), inner),
    max_leaves=3,
)
GLOBAL_KEYS = "datatype sample_rate num_channels offset trailing_bytes dataset sha512 extensions"
CAPTURE_KEYS = "sample_start global_index header_bytes frequency datetime"


@settings(max_examples=120)
@given(
    header=st.dictionaries(st.sampled_from(GLOBAL_KEYS.split()), JSON_VALUES, max_size=1),
    captures=st.lists(
        st.dictionaries(st.sampled_from(CAPTURE_KEYS.split()), JSON_VALUES, max_size=2), max_size=2
    ),
)
def test_any_value_in_the_metadata(tmp_path, header, captures):
    captures = [{"sample_start": 50 * index} | capture for index, capture in enumerate(captures)]
    document = forms.metadata(2, captures=captures)
    document["global"] |= {f"core:{key}": value for key, value in header.items()}
    forms.save_pair(tmp_path / "rx", eight_bit_noise(2, 200))
    (tmp_path / "rx.sigmf-meta").write_text(json.dumps(document))
    read_or_refuse(tmp_path / "rx", verify_hash=True)


@pytest.mark.parametrize(
    "form",
    [
        *("archive", "gz", "zip stored", "zip deflated", "npy sc16", "file meta inline"),
        *("mat v7", "npz compressed", "wav 16", "wav_of_24_bits", "wav.xz", "csv", "text cp1252"),
    ],
)
def test_any_damage_to_a_container(form, tmp_path):
    (path,), _ = (forms.FORMS | other_forms.FORMS)[form](tmp_path, eight_bit_noise(2, 30))
    whole = path.read_bytes()

    @given(
        changes=st.dictionaries(st.integers(-200, 400), st.integers(0, 255), max_size=3),
        length=st.just(len(whole)) | st.integers(0, len(whole)),
    )
    def check(changes, length):
        damaged = bytearray(whole)
        for place, value in changes.items():
            damaged[place % len(whole)] = value
        path.write_bytes(damaged[:length])
        read_or_refuse(path)

    check()
