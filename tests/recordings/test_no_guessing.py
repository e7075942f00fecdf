"""What is not bare samples is never read as them, and doubt names the option that ends it."""

import gzip
import io
import os
import pickle
import struct
import zipfile
import zlib

import h5py
import numpy as np
import pytest
from gnuradio.otfs_isac import InputError, open_recording
from gnuradio.otfs_isac.recordings import RecordingWarning
from gnuradio.otfs_isac.recordings.storage import scratch
from hypothesis import given
from hypothesis import strategies as st
from recordings import forms, other_forms
from recordings.other_forms import RATE_HZ, as_text, columns, counts
from scipy.io import savemat, wavfile


def refusal(path, *arguments, **options):
    with pytest.raises(InputError) as caught:
        open_recording(path, *arguments, **options)
    return str(caught.value)


def saved(folder, name, content):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def test_doubt_exits_2_with_the_option_that_settles_it(scene, radar, clean_reports, tmp_path):
    savemat(tmp_path / "two.mat", {"sent": scene.tx, "heard": scene.rx})
    other_forms.save_v73(tmp_path / "two73.mat", {"sent": scene.tx, "heard": scene.rx})
    np.savez(tmp_path / "two.npz", sent=scene.tx, heard=scene.rx)
    savemat(tmp_path / "real.mat", {"x": columns(scene.rx)})
    savemat(tmp_path / "parts.mat", {"re": scene.rx.real, "im": scene.rx.imag})
    wavfile.write(tmp_path / "odd.wav", RATE_HZ, np.pad(counts(scene.rx), ((0, 0), (0, 1))))
    wavfile.write(tmp_path / "slow.wav", 48_000, counts(scene.rx))
    saved(tmp_path, "commas.csv", as_text(columns(scene.rx)).replace(".", ","))
    cases = {
        "two.mat": ("2 of its variables", "--rx-member", "heard"),
        "two73.mat": ("heard (4×8704), sent (2×8704)", "--rx-member", "heard"),
        "two.npz": ("2 of its variables", "--rx-member", "heard"),
        "real.mat": ("real-valued", "--rx-iq", "pairs"),
        "parts.mat": ("real-valued", "--rx-iq", "re,im"),
        "odd.wav": ("9 WAV channels, an odd number", "--rx-iq", "0,1,2,3,4,5,6,7"),
        "slow.wav": ("sample rate is 48000 Hz", "--rx-ignore-rate"),
        "commas.csv": ("decimal mark is ambiguous", "--rx-decimal", "comma"),
    }
    for name, (cause, *remedy) in cases.items():
        (message,) = radar(rx=tmp_path / name, status=2).stderr.splitlines()
        assert cause in message
        assert remedy[0] in message
        assert radar(*remedy, "--duration", 6e-4, rx=tmp_path / name).reports == clean_reports[:1]


def test_real_samples_are_read_when_the_user_says_so(tmp_path):
    code = np.sign(np.cos(np.arange(500.0) ** 2))
    savemat(tmp_path / "code.mat", {"code": code})
    wavfile.write(tmp_path / "code.wav", RATE_HZ, code)
    saved(
        tmp_path, "code.csv", as_text(np.column_stack([np.arange(500) / RATE_HZ, code]), form="%g")
    )
    for path in tmp_path.iterdir():
        assert "real-valued" in refusal(path)
        np.testing.assert_array_equal(open_recording(path, iq="real").read(), [code])
        np.testing.assert_array_equal(open_recording(path, iq="pairs").read(), [code.view(complex)])
    assert "real-valued" in refusal(saved(tmp_path, "code.f32", code.astype("f4").tobytes()))


@pytest.mark.parametrize(("decimal", "first"), [("comma", 1.234 - 5j), ("point", 1234 - 5j)])
def test_a_comma_before_three_digits_may_be_either(decimal, first, tmp_path):
    path = saved(tmp_path, "rx.csv", "1,234;-5\n-17,500;2,000\n" * 20)
    assert "'1,234'" in refusal(path)
    assert open_recording(path, decimal=decimal).read()[0, 0] == np.complex64(first)


ROWS = [f"{np.cos(n * n):.4f},{np.sin(n * n):.4f}" for n in range(1, 40)]


@pytest.mark.parametrize("at", [1, 20])
@pytest.mark.parametrize("damage", ["0.5,O.25", "0.5,0.25,0.1", "0.5,0.25 0.1", "overflow"])
def test_a_broken_row_is_never_passed_over(damage, at, tmp_path):
    path = saved(tmp_path, "rx.csv", "\n".join(["I,Q", *ROWS[:at], damage, *ROWS[at:]]))
    assert f"line {at + 2}" in refusal(path)


@pytest.mark.parametrize("titles", [[], ["Rate,1920000", "I,Q"]])
def test_a_broken_first_row_is_no_title(titles, tmp_path):
    path = saved(tmp_path, "rx.csv", "\n".join([*titles, "about 0.5,0.25", *ROWS]))
    assert f"line {len(titles) + 1}" in refusal(path)
    path = saved(tmp_path, "rx.csv", "\n".join([*titles, ",0.25", *ROWS]))
    assert next(open_recording(path).blocks())[1] == [(0, 1)]


@pytest.mark.parametrize(
    ("silence", "row"), [("0;0", "{};{}"), ("0 0", "{} {}"), ("0", "{}{:+}i"), ("0~0", "{}~{}")]
)
def test_silence_at_the_start_hides_no_dialect(silence, row, tmp_path):
    parts = np.round(np.cos(np.arange(4000.0).reshape(-1, 2) ** 2), 4)
    rows = "\n".join([silence] * 3000 + [row.format(*pair) for pair in parts])
    path = saved(tmp_path, "rx.txt", rows if "i" in row else rows.replace(".", ","))
    np.testing.assert_allclose(open_recording(path).read(3000)[0], parts @ [1, 1j], atol=1e-6)


def test_what_text_lacks_is_damage(tmp_path):
    path = saved(tmp_path, "rx.csv", "\n".join([*ROWS[:9], "0.5,", "NaN,1", *ROWS[9:], "0.2"]))
    recording = open_recording(path)
    assert (recording.samples, recording.cut_short) == (41, True)
    assert next(recording.blocks())[1] == [(9, 2)]
    numbered = [f"{n},{row}" for n, row in enumerate(ROWS) if n != 30]
    with pytest.warns(RecordingWarning, match="go from 29 to 31"):
        open_recording(saved(tmp_path, "rx.csv", "\n".join(numbered)))


def test_text_that_is_not_i_and_q(tmp_path):
    polar = saved(tmp_path, "rx.csv", "\n".join(["Magnitude,Phase (rad)", *ROWS]))
    assert "magnitude or a phase" in refusal(polar)
    prose = saved(tmp_path, "notes.dat", "The second capture, at 3 m, had no target.\n" * 50)
    assert "text" in refusal(prose, sample_format="ci8")


def test_a_format_does_not_turn_text_into_bytes(tmp_path):
    path = saved(tmp_path, "rx.dat", "\n".join(ROWS))
    with pytest.warns(RecordingWarning, match="it is text"):
        assert open_recording(path, sample_format="ci8").samples == len(ROWS)


def document():
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as packed:
        packed.writestr("[Content_Types].xml", "<Types/>")
    return stream.getvalue()


@pytest.mark.parametrize("datatype", ["cf32_le", "ci16_le"])
def test_what_comes_before_the_samples_is_named(datatype, scene, tmp_path):
    samples = forms.encode(scene.rx[0] / 4, datatype)
    cases = {
        "zstd": b"\x28\xb5\x2f\xfd" + samples,
        "zlib": zlib.compress(samples),
        "FLAC": b"fLaC" + samples,
        "BLUE": b"BLUEEEEIEEEI".ljust(512, b"\0") + samples,
        "pickle": pickle.dumps(scene.rx),
        "save it as CSV": document(),
        "'rate=1920000": b"rate=1920000 gain=30 antenna=RX2 type=complex\n".ljust(64) + samples,
        "'IQRC'": b"IQRC" + struct.pack("<III", RATE_HZ, 1, 0) + samples,
        "gzip compression is damaged": gzip.compress(samples)[:40] + samples,
    }
    if datatype == "cf32_le":
        cases["not cf32_le samples"] = struct.pack("<IId", 2, RATE_HZ, 28e9) + samples
    for cause, content in cases.items():
        assert cause in refusal(saved(tmp_path, "rx.dat", content), sample_format=datatype)
    data = forms.save_pair(tmp_path / "rx", scene.rx).with_suffix(".sigmf-data")
    data.write_text("version https://git-lfs.github.com/spec/v1\nsize 278528\n")
    assert "Git LFS pointer" in refusal(data)


def test_a_header_of_binary_numbers_is_suspected(scene, tmp_path):
    content = struct.pack("<IId", 1, RATE_HZ, 28e9) + forms.encode(scene.rx[0] / 16, "ci16_le")
    with pytest.warns(RecordingWarning, match="If they are a header"):
        open_recording(path := saved(tmp_path, "rx.cs16", content))
    assert open_recording(path, header_bytes=16).warnings == []


@given(
    datatype=st.sampled_from(["cf32_le", "cf64_le", "ci16_le", "ci16_be", "ci8", "cu8"]),
    noise=st.sampled_from([0, 0.003, 0.03, 0.25]),
    tone=st.sampled_from([0, 0.1, 0.6]),
    cycles=st.floats(-0.01, 0.01),
    offset=st.floats(-0.3, 0.3),
    silence=st.sampled_from([0, 3, 9000]),
    seed=st.integers(0, 10**6),
)
def test_samples_are_not_taken_for_anything_else(
    tmp_path, datatype, noise, tone, cycles, offset, silence, seed
):
    parts = np.random.default_rng(seed).normal(offset, noise, (20000, 2))
    samples = parts @ [1, 1j] + tone * np.exp(1j * (seed + 2 * np.pi * cycles * np.arange(20000)))
    samples[:silence] = 0
    samples = np.clip(samples.view(float), -1, 0.99).view(complex)
    path = saved(tmp_path, "rx.dat", forms.encode(samples, datatype))
    assert open_recording(path, sample_format=datatype).samples == 20000


@pytest.mark.parametrize("form", ["wav 16", "wav_of_24_bits", "cs8.gz"])
def test_a_file_that_lost_its_end_gives_what_it_has(form, scene, tmp_path):
    (path,), _ = other_forms.FORMS[form](tmp_path, scene.rx)
    os.truncate(path, path.stat().st_size // 2)
    recording = open_recording(path, channels=4)
    assert recording.cut_short
    np.testing.assert_array_equal(recording.read(0, 4000), scene.rx[:, :4000])


def test_the_limit_on_unpacking_holds_for_every_form(tmp_path, monkeypatch):
    zeros = np.zeros(2**20, np.complex64)
    savemat(tmp_path / "rx.mat", {"rx": zeros}, do_compression=True)
    np.savez_compressed(tmp_path / "rx.npz", rx=zeros)
    saved(tmp_path, "rx.cfile.gz", gzip.compress(zeros.tobytes()))
    with h5py.File(tmp_path / "rx.h5", "w") as file:
        file.create_dataset("rx", (2**40,), np.complex64, chunks=(4096,))
    monkeypatch.setattr(scratch, "FREE_ARCHIVE_BYTES", 0)
    for path in tmp_path.iterdir():
        assert "unpacks to more than the limit" in refusal(path)


def test_hdf5_reads_no_other_file(scene, tmp_path):
    private = saved(tmp_path, "private", scene.rx[0].tobytes())
    with h5py.File(tmp_path / "rx.h5", "w") as file:
        file.create_dataset("rx", (100,), np.complex64, external=[(private, 0, 800)])
        file["link"] = h5py.ExternalLink("other.h5", "/rx")
    assert "lies in other files" in refusal(tmp_path / "rx.h5")


def test_a_rate_beside_the_samples_is_compared(scene, tmp_path):
    savemat(tmp_path / "rx.mat", {"rx": scene.rx, "Fs": 2e6})
    with pytest.warns(RecordingWarning, match="Fs is 2000000"):
        open_recording(tmp_path / "rx.mat", scene.config)


def test_a_measured_matlab_file_replays_as_it_is(radar, shared):
    folder = shared / "measured" / "leakage-a"
    config, capture = folder / "config.toml", folder / "capture.mat"
    members = ["--tx-member", "txSamples", "--rx-member", "analogResidual"]
    reports = radar(*members, source=config, tx=capture, rx=capture).reports
    assert reports == radar(source=config, tx=folder / "tx.npy", rx=folder / "rx.npy").reports
    assert reports[0]["detections"][0]["delay_s"] * 20e6 == pytest.approx(11.2, abs=0.3)
