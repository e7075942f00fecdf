"""What the reader will not guess at, and what it will not touch."""

import gzip
import json
import os
import tarfile

import numpy as np
import pytest
from gnuradio.otfs_isac import InputError, open_recording
from gnuradio.otfs_isac.recordings import limits
from gnuradio.otfs_isac.recordings.storage import places, scratch
from recordings import forms


def refusal(path, *arguments, **options):
    with pytest.raises(InputError) as caught:
        open_recording(path, *arguments, **options)
    return str(caught.value)


def described(**core):
    return json.dumps(forms.metadata(core.pop("channels", 4), **core))


BACKWARDS = [{"sample_start": 0}, {"sample_start": 100, "global_index": 60}]
METADATA = {
    "real-valued (ri16_le)": described(datatype="ri16_le"),
    "unknown sample type 'cf16_le'": described(datatype="cf16_le"),
    "core:datatype is missing": described(datatype=None),
    "broken JSON at line 1": described()[:-9],
    "appears twice": '{"global": {"core:datatype": "ci8", "core:datatype": "cu8"}}',
    "not an object": "[]",
    "`global` is missing": "{}",
    "sample rate is 2000000 Hz": described(sample_rate=2e6),
    'core:sample_rate is "fast"': described(sample_rate="fast"),
    "it has 2 channels, and 4": described(channels=2),
    "core:num_channels is 2.5": described(channels=2.5),
    "from 1 to 1024": described(channels=10**12),
    "runs backwards by 40": described(captures=BACKWARDS),
    "extension 'packed'": described(extensions=[{"name": "packed", "optional": False}]),
    "version 2.0.0": described(extensions=[{"name": "otfs_isac", "version": "2.0.0"}]),
    "holds no samples": described(trailing_bytes=10**9),
    "more than 200000 JSON objects": json.dumps([{}] * 200_000),
    "deeper than the limit of 64": "[" * 100_000,
}


@pytest.mark.parametrize("cause", METADATA)
def test_bad_metadata_names_the_file_and_the_cause(cause, scene, tmp_path):
    stem = forms.save_pair(tmp_path / "rx", scene.rx)
    stem.with_suffix(".sigmf-meta").write_text(METADATA[cause])
    message = refusal(stem, scene.config, channels=4)
    assert str(stem) in message
    assert cause in message


def test_brackets_in_text_are_not_nesting(scene, tmp_path):
    stem = forms.save_pair(tmp_path / "rx", scene.rx, description='\\"' + "[{" * 999_999 + "\\")
    assert open_recording(stem).channels == 4


def test_huge_metadata_is_refused_unread(scene, tmp_path):
    stem = forms.save_pair(tmp_path / "rx", scene.rx)
    os.truncate(stem.with_suffix(".sigmf-meta"), 2**36)
    assert f"limit is {limits.MAX_METADATA_BYTES}" in refusal(stem)


def test_the_hash_is_checked_only_on_request(scene, tmp_path):
    stem = forms.save_pair(tmp_path / "rx", scene.rx, sha512="0" * 128)
    assert open_recording(stem).samples == scene.rx.shape[1]
    assert "SHA-512 differs" in refusal(stem, verify_hash=True)


def test_an_edited_member_fails_its_collections_hash(scene, tmp_path):
    paths, options = forms.collection_of_arrays(tmp_path, scene.rx)
    forms.save_pair(tmp_path / "a", scene.rx[1:], author="someone else")
    assert "a.sigmf-meta: its SHA-512 differs" in refusal(paths, **options)


def test_ambiguous_files_name_the_option(scene, tmp_path):
    assert "`member`: first/first, second" in refusal(forms.archive_of_two(tmp_path, scene.rx)[0])
    np.save(tmp_path / "square.npy", scene.rx[:, :4])
    assert "`layout`" in refusal(tmp_path / "square.npy")
    paths, options = forms.numbered("rx.{:02}.dat", True, tmp_path, scene.rx)
    assert "one channel of 4" in refusal(paths[0], channels=4, **options)
    assert "`sample_format`" in refusal(paths)


def test_other_kinds_of_file(scene, tmp_path):
    np.save(tmp_path / "real.npy", scene.rx.real)
    assert "real-valued" in refusal(tmp_path / "real.npy")
    np.save(tmp_path / "objects.npy", np.array([{}, []], object))
    assert "not numbers" in refusal(tmp_path / "objects.npy")
    (tmp_path / "rx.wav").write_bytes(b"RIFF" + bytes(400))
    assert "WAV" in refusal(tmp_path / "rx.wav", sample_format="sc16")
    assert "not a regular file" in refusal(os.devnull, sample_format="sc16")
    (tmp_path / "cut.dat").write_bytes(bytes(8 * 401))
    options = {"sample_format": "fc32", "layout": "sequential", "channels": 4}
    assert "4 equal channels" in refusal(tmp_path / "cut.dat", **options)


def test_time_that_runs_backwards(scene, tmp_path):
    tags = [forms.rx_time(0, 0), forms.rx_time(500, 100)]
    assert "rx_time jumps by -" in refusal(
        forms.save_file_meta(tmp_path / "rx", scene.rx, tags=tags)
    )


@pytest.mark.parametrize("name", ["../private", "..\\private", "{outside}", "link"])
def test_metadata_cannot_name_a_file_outside_its_folder(name, scene, tmp_path):
    outside = tmp_path / "private"
    outside.write_bytes(forms.encode(scene.rx))
    forms.save_pair(outside, scene.rx)
    folder = tmp_path / "inside"
    folder.mkdir()
    (folder / "link").symlink_to(outside)
    (folder / "link.sigmf-meta").symlink_to(outside.with_suffix(".sigmf-meta"))
    name = name.format(outside=outside)
    assert "outside its own folder" in refusal(
        forms.save_pair(folder / "rx", scene.rx, dataset=name)
    )
    listing = {"collection": {"core:streams": [{"name": name}]}}
    (folder / "all.sigmf-collection").write_text(json.dumps(listing))
    assert "outside its own folder" in refusal(folder / "all")


def test_an_archive_reads_and_writes_nothing_outside_itself(scene, tmp_path, monkeypatch):
    (tmp_path / "private").write_bytes(forms.encode(scene.rx))
    folder = tmp_path / "inside"
    folder.mkdir()
    monkeypatch.chdir(folder)
    members = {"rx.sigmf-meta": forms.metadata(4), "../escaped": b"x", f"{tmp_path}/too": b"x"}
    path = forms.save_tar(folder / "rx.sigmf", members)
    with tarfile.open(path, "a") as packed:
        link = tarfile.TarInfo("rx.sigmf-data")
        link.type, link.linkname = tarfile.SYMTYPE, "../private"
        packed.addfile(link)
    assert "no regular file named 'rx.sigmf-data'" in refusal(path)
    forms.save_tar(path, {"rx.sigmf-meta": forms.metadata(4, dataset="../private")})
    assert "outside its own folder" in refusal(path)
    assert {entry.name for entry in tmp_path.rglob("*")} == {"private", "inside", "rx.sigmf"}


def test_archives_have_limits(tmp_path, monkeypatch):
    path = forms.save_tar(tmp_path / "rx.sigmf", {f"{index}": bytes(2**20) for index in range(4)})
    (tmp_path / "rx.sigmf.gz").write_bytes(gzip.compress(path.read_bytes()))
    monkeypatch.setattr(places, "MAX_ARCHIVE_MEMBERS", 3)
    assert "more than 3 members" in refusal(path)
    monkeypatch.setattr(scratch, "FREE_ARCHIVE_BYTES", 0)
    assert "unpacks to more than the limit" in refusal(tmp_path / "rx.sigmf.gz")
