import io
import json

import numpy as np
import pytest
from gnuradio import otfs_isac
from gnuradio.otfs_isac.link.file_transfer import FileAssembler, FileSender
from hypothesis import given
from hypothesis import strategies as st

from reference import air, link_air

SETTINGS = ("paper-isi", "--set", "array.tx=2", "--set", "link.modulation=16qam")
FRAME = 8192 + 384


@pytest.fixture
def over_the_air(cli, tmp_path, rng):
    """Transmits the bytes, and returns what one antenna hears."""

    def run(data):
        (tmp_path / "sent").write_bytes(data)
        cli("transmit", *SETTINGS, "--input", "sent", "--output", "tx")
        sent = np.fromfile(tmp_path / "tx.sigmf-data", "<c8").reshape(-1, 2).T
        assert sent.shape[1] % FRAME == 0
        paths = link_air.eva(rng, otfs_isac.load_config("paper-isi", ["array.tx=2"]))
        return link_air.received(rng, sent, paths, 28, 1e-3, -15)

    return run


@pytest.fixture
def receive(cli, tmp_path):
    def run(samples, *options, status=0):
        samples.astype("<c8").tofile(tmp_path / "rx.dat")
        arguments = ("--rx", "rx.dat", "--rx-format", "fc32", "--output", "copy", *options)
        result = cli("receive", *SETTINGS, *arguments, status=status)
        return json.loads(result.stdout), result.stderr

    return run


@pytest.mark.parametrize("size", [0, 1, 30_000])
def test_a_file_arrives_byte_for_byte(over_the_air, receive, tmp_path, rng, size):
    data = rng.bytes(size)
    samples = over_the_air(data)
    summary, warnings = receive(samples)
    assert (tmp_path / "copy").read_bytes() == data
    assert (summary["bytes"], summary["frames_lost"], warnings) == (size, 0, "")
    assert summary["frames_ok"] == round(len(samples) / FRAME)


def test_lost_frames_leave_named_holes(over_the_air, receive, tmp_path, rng):
    data = rng.integers(1, 256, 30_000, np.uint8)
    samples = over_the_air(data.tobytes())
    samples[5 * FRAME : 7 * FRAME] = 0
    summary, warnings = receive(samples[FRAME : 15 * FRAME], status=3)
    chunk = summary["missing_ranges"][0][1]
    assert summary["missing_ranges"] == [[0, chunk], [5 * chunk, 7 * chunk], [15 * chunk, 30_000]]
    assert (summary["frames_ok"], summary["frames_lost"], summary["bytes"]) == (12, 6, 12 * chunk)
    assert f"{5 * chunk}-{7 * chunk - 1}" in warnings
    for start, end in summary["missing_ranges"]:
        data[start:end] = 0
    assert (tmp_path / "copy").read_bytes() == data.tobytes()


def test_noise_gives_no_frames_and_keeps_the_old_output(receive, tmp_path, rng):
    (tmp_path / "copy").write_text("precious")
    summary, warnings = receive(air.noise(rng, 3 * FRAME), status=3)
    assert (summary["frames_ok"], summary["bytes"]) == (0, 0)
    assert "configuration may not match" in warnings
    assert (tmp_path / "copy").read_text() == "precious"


def test_a_mismatch_that_the_recording_shows_is_named(cli):
    one = ("paper-isi", "--set", "array.tx=1")
    cli("transmit", *one, "--input", "-", "--output", "tx", input="from a pipe")
    result = cli(
        "receive", *one, "--set", "waveform.seed=2", "--rx", "tx", "--output", "copy", status=3
    )
    assert "waveform.seed is 2, but 1 in the recording" in result.stderr


def test_a_missing_input_writes_nothing(cli, tmp_path):
    result = cli("transmit", *SETTINGS, "--input", "absent", "--output", "tx", status=2)
    assert "absent" in result.stderr
    assert list(tmp_path.iterdir()) == []


@given(st.binary(max_size=600), st.integers(1, 80), st.randoms())
def test_any_packets_in_any_order_land_at_their_offsets(data, packet_bytes, random):
    packets = list(FileSender(io.BytesIO(data), packet_bytes))
    kept = random.choices(packets, k=len(packets))
    foreign = [b"", b"OF", b"plain datagram", *FileSender(io.BytesIO(data + b"x"), 1000)]
    file = io.BytesIO(bytes(len(data)))
    assembler = FileAssembler(file)
    for packet in kept + foreign:
        assembler.add(packet)
    expected = bytearray(data)
    for start, end in assembler.missing:
        expected[start:end] = bytes(end - start)
    assert file.getvalue() == expected
    header_bytes = len(packets[-1])
    missing_bytes = sum(end - start for start, end in assembler.missing)
    assert len(data) - missing_bytes == sum(len(packet) - header_bytes for packet in set(kept))
    assert assembler.other_packets == len(foreign)
