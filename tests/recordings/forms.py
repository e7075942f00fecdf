"""One stream, saved in each form that people have. Other projects' writers are used where any can.

A form takes a folder and (channels, samples) values that are whole multiples of 1/128, which every
sample type holds exactly. It returns the paths and the options of `open_recording` that read it.
"""

import gzip
import hashlib
import io
import json
import lzma
import tarfile
import zipfile
from functools import partial

import numpy as np
import pmt
import sigmf
from gnuradio import blocks, gr

RATE_HZ = 1_920_000.0
CARRIER_HZ = 28e9
DATATYPES = ["ci8", "cu8"] + [
    f"c{kind}_{order}"
    for kind in ("f32", "f64", "i16", "i32", "u16", "u32")
    for order in ("le", "be")
]


def encode(samples, datatype="cf32_le"):
    """Interleaved bytes, as the SigMF specification lays them out."""
    kind, bits = datatype[1], int(datatype[2:].partition("_")[0])
    instants = np.atleast_2d(samples).T
    values = np.stack([instants.real, instants.imag], axis=-1).astype(np.float64)
    if kind != "f":
        values = (values + (kind == "u")) * 2.0 ** (bits - 1)
    return values.astype(f"{'>' if datatype.endswith('be') else '<'}{kind}{bits // 8}").tobytes()


def metadata(channels, datatype="cf32_le", captures=({"sample_start": 0},), **core):
    fields = {"datatype": datatype, "version": "1.2.0", "sample_rate": RATE_HZ} | core
    fields["num_channels"] = channels
    return {
        "global": {f"core:{key}": value for key, value in fields.items()},
        "captures": [{f"core:{key}": value for key, value in c.items()} for c in captures],
        "annotations": [],
    }


def save_pair(stem, samples, datatype="cf32_le", **core):
    stem.with_name(f"{stem.name}.sigmf-data").write_bytes(encode(samples, datatype))
    document = metadata(len(samples), datatype, **core)
    stem.with_name(f"{stem.name}.sigmf-meta").write_text(json.dumps(document))
    return stem


def save_with_gap(stem, samples, start, count):
    captures = [{"sample_start": 0}, {"sample_start": start, "global_index": start + count}]
    return save_pair(stem, np.delete(samples, slice(start, start + count), 1), captures=captures)


def by_sigmf_package(stem, samples, datatype="cf32_le"):
    data = stem.with_suffix(".sigmf-data")
    data.write_bytes(encode(samples, datatype))
    fields = metadata(len(samples), datatype)["global"]
    recording = sigmf.SigMFFile(data_file=data, global_info=fields)
    recording.add_capture(0, metadata={"core:frequency": CARRIER_HZ})
    recording.tofile(stem.with_suffix(".sigmf-meta"))
    return recording


def run_sink(sink, rows, tags=()):
    """Feeds the rows to a GNU Radio sink as one stream of vectors."""
    top = gr.top_block()
    top.connect(blocks.vector_source_c(rows.T.ravel(), False, len(rows), tags), sink)
    top.run()


def tag(offset, key, value):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))


def rx_time(offset, samples):
    """What UHD attaches to the sample taken `samples` periods after 1,700,000,000.25 s."""
    fraction = pmt.from_double(0.25 + samples / RATE_HZ)
    return tag(offset, "rx_time", pmt.make_tuple(pmt.from_uint64(1_700_000_000), fraction))


def save_file_meta(path, rows, detached=False, tags=None):
    extras = pmt.dict_add(pmt.make_dict(), pmt.intern("rx_freq"), pmt.from_double(CARRIER_HZ))
    sink = blocks.file_meta_sink(
        8 * len(rows), str(path), RATE_HZ, 1, blocks.GR_FILE_FLOAT, True, 1000, extras, detached
    )
    run_sink(sink, rows, [rx_time(0, 0)] if tags is None else tags)
    sink.close()
    return path


def pair(datatype, folder, samples):
    by_sigmf_package(folder / "rx", samples, datatype)
    return [folder / "rx"], {"verify_hash": True}


def named_by(suffix, folder, samples):
    save_pair(folder / "año 5.8 GHz", samples)
    return [folder / f"año 5.8 GHz{suffix}"], {}


def as_typed(encoding, folder, samples):
    save_pair(folder / "rx", samples, "ci16_le")
    document = metadata(float(len(samples)), " CI16_LE", sample_rate=f"{RATE_HZ}", author="Zoë")
    text = json.dumps(document, indent=1, ensure_ascii=False).replace("\n", "\r\n")
    (folder / "rx.sigmf-meta").write_bytes(text.encode(encoding))
    return [folder / "rx"], {}


def least_metadata(folder, samples):
    save_pair(folder / "rx", samples)
    fields = {"core:datatype": "cf32_le", "core:num_channels": len(samples)}
    (folder / "rx.sigmf-meta").write_text(json.dumps({"global": fields}))
    return [folder / "rx"], {}


def collection(folder, samples):
    # The package sorts nothing, so names in descending order show that the list decides.
    names = [f"z{9 - index}" for index in range(len(samples))]
    for name, row in zip(names, samples, strict=True):
        by_sigmf_package(folder / name, row[None])
    members = [f"{name}.sigmf-meta" for name in names]
    sigmf.SigMFCollection(members, base_path=folder).tofile(folder / "all.sigmf-collection")
    return [folder / "all.sigmf-collection"], {"verify_hash": True}


def collection_of_arrays(folder, samples):
    streams = []
    for name, rows in (("b", samples[:1]), ("a", samples[1:])):
        by_sigmf_package(folder / name, rows)
        digest = hashlib.sha512((folder / f"{name}.sigmf-meta").read_bytes())
        streams.append([name, digest.hexdigest().upper()])
    document = {"collection": {"core:version": "1.0.0", "core:streams": streams}}
    (folder / "all.sigmf-collection").write_text(json.dumps(document))
    return [folder / "all"], {"verify_hash": True}


def archive(folder, samples):
    by_sigmf_package(folder / "inner", samples, "ci16_le").archive(folder / "rx.sigmf")
    for loose in folder.glob("inner.*"):
        loose.unlink()
    return [folder / "rx.sigmf"], {"verify_hash": True}


def compressed_archive(suffix, compress, folder, samples):
    (plain,), options = archive(folder, samples)
    (folder / f"packed.sigmf.{suffix}").write_bytes(compress(plain.read_bytes()))
    return [folder / f"packed.sigmf.{suffix}"], options


def zip_archive(compression, folder, samples):
    with zipfile.ZipFile(folder / "rx.sigmf.zip", "w", compression) as packed:
        packed.writestr("rx/rx.sigmf-meta", json.dumps(metadata(len(samples))))
        packed.writestr("rx/rx.sigmf-data", encode(samples))
        packed.writestr("__MACOSX/rx/._rx.sigmf-meta", b"\0\5\x16\7")
    return [folder / "rx.sigmf.zip"], {}


def save_tar(path, members):
    with tarfile.open(path, "w") as packed:
        for name, content in members.items():
            data = content if isinstance(content, bytes) else json.dumps(content).encode()
            info = tarfile.TarInfo(name)
            info.size = len(data)
            packed.addfile(info, io.BytesIO(data))
    return path


def archived_collection(folder, samples):
    streams = [{"name": f"c{index}"} for index in range(len(samples))]
    members = {"./all.sigmf-collection": {"collection": {"core:streams": streams}}}
    for index, row in enumerate(samples):
        members[f"./c{index}/c{index}.sigmf-meta"] = metadata(1)
        members[f"./c{index}/c{index}.sigmf-data"] = encode(row)
    return [save_tar(folder / "rx.sigmf", members)], {}


def archive_of_two(folder, samples):
    members = {}
    for name, rows in (("first", samples[::-1]), ("second", samples)):
        members[f"{name}/{name}.sigmf-meta"] = metadata(len(rows))
        members[f"{name}/{name}.sigmf-data"] = encode(rows)
    return [save_tar(folder / "rx.sigmf", members)], {"member": "second"}


def headers_and_trailer(name, folder, samples):
    data = b"HEAD!" + encode(samples[:, :700]) + b"second head" + encode(samples[:, 700:]) + b"END"
    (folder / "rx.bin").write_bytes(data)
    captures = [{"sample_start": 0, "header_bytes": 5}, {"sample_start": 700, "header_bytes": 11}]
    document = metadata(len(samples), captures=captures, dataset="rx.bin", trailing_bytes=3)
    (folder / "rx.sigmf-meta").write_text(json.dumps(document))
    return [folder / name], {}


def split_recording(folder, samples):
    captures = [{"sample_start": 5000}, {"sample_start": 5300}, {"sample_start": 10**9}]
    return [save_pair(folder / "rx", samples, offset=5000, captures=captures)], {}


def counted_by_the_radio(folder, samples):
    captures = [{"sample_start": start, "global_index": 777 + start} for start in (0, 300)]
    return [save_pair(folder / "rx", samples, captures=captures)], {}


def gnu_radio_sigmf_sink(folder, samples):
    stems = [folder / f"antenna{index}" for index in range(len(samples))]
    for stem, row in zip(stems, samples, strict=True):
        sink = blocks.sigmf_sink_minimal(8, str(stem), RATE_HZ, float("nan"), "", "", "", True)
        run_sink(sink, row[None])
        del sink
    return stems, {}


def numbered(pattern, list_all, folder, samples):
    # Device channels 8 to 11 sort wrongly as text.
    paths = [folder / pattern.format(8 + index) for index in range(len(samples))]
    for path, row in zip(paths, samples, strict=True):
        path.write_bytes(encode(row, "ci16_le"))
    return paths if list_all else [folder / "usrp_samples.dat"], {"sample_format": "sc16"}


def gnu_radio_file_sink(folder, samples):
    sink = blocks.file_sink(8 * len(samples), str(folder / "rx.dat"))
    run_sink(sink, samples)
    sink.close()
    return [folder / "rx.dat"], {"sample_format": "fc32"}


def interleaved_sc8(folder, samples):
    (folder / "rx.dat").write_bytes(encode(samples, "ci8"))
    return [folder / "rx.dat"], {"sample_format": "SC8"}


def channel_after_channel(folder, samples):
    samples.astype(np.complex64).tofile(folder / "rx.dat")
    return [folder / "rx.dat"], {"sample_format": "fc32", "layout": "sequential"}


def npy(arrange, folder, samples):
    np.save(folder / "rx.npy", arrange(samples))
    return [folder / "rx.npy"], {}


def integer_pairs(samples):
    pairs = np.frombuffer(encode(samples, "ci16_le"), [("re", "<i2"), ("im", "<i2")])
    return pairs.reshape(-1, len(samples))


def file_meta_vectors(detached, folder, samples):
    return [save_file_meta(folder / "rx.dat", samples, detached)], {}


def file_meta_channels(detached, folder, samples):
    for index, row in enumerate(samples):
        save_file_meta(folder / f"rx.{index}.dat", row[None], detached)
    return [folder / "rx.dat"], {}


def rewired(folder, samples):
    stored = np.vstack([samples[::-1], samples[:1]]).conj()
    (folder / "rx.dat").write_bytes(encode(stored))
    order = list(reversed(range(len(samples))))
    options = {"channel_order": order, "stored_channels": len(stored), "conjugate": True}
    return [folder / "rx.dat"], {"sample_format": "cf32_le", **options}


FORMS = {
    **{datatype: partial(pair, datatype) for datatype in DATATYPES},
    **{f"named{end}": partial(named_by, end) for end in ("", ".sigmf-meta", ".sigmf-data")},
    **{code: partial(as_typed, code) for code in ("utf-8-sig", "utf-16", "utf-16-be")},
    "gz": partial(compressed_archive, "gz", gzip.compress),
    "xz": partial(compressed_archive, "xz", partial(lzma.compress, preset=0)),
    "zip stored": partial(zip_archive, zipfile.ZIP_STORED),
    "zip deflated": partial(zip_archive, zipfile.ZIP_DEFLATED),
    "dataset by metadata": partial(headers_and_trailer, "rx.sigmf-meta"),
    "dataset by data": partial(headers_and_trailer, "rx.bin"),
    "uhd 4.4": partial(numbered, "ch{}_usrp_samples.dat", False),
    "uhd 4.7": partial(numbered, "usrp_samples_ch{}.dat", False),
    "txrx loopback": partial(numbered, "usrp_samples.{:02}.dat", False),
    "uhd_rx_cfile": partial(numbered, "usrp_samples.{}.dat", False),
    "listed files": partial(numbered, "antenna {}", True),
    "npy channels first": partial(npy, np.ascontiguousarray),
    "npy time first": partial(npy, lambda samples: np.ascontiguousarray(samples.T)),
    "npy fortran": partial(npy, np.asfortranarray),
    "npy fortran time first": partial(npy, lambda samples: np.asfortranarray(samples.T, ">c16")),
    "npy sc16": partial(npy, integer_pairs),
    "file meta inline": partial(file_meta_vectors, False),
    "file meta detached": partial(file_meta_vectors, True),
    "file meta channels inline": partial(file_meta_channels, False),
    "file meta channels detached": partial(file_meta_channels, True),
    **{
        form.__name__: form
        for form in (
            least_metadata,
            collection,
            collection_of_arrays,
            archive,
            archived_collection,
            archive_of_two,
            split_recording,
            counted_by_the_radio,
            gnu_radio_sigmf_sink,
            gnu_radio_file_sink,
            interleaved_sc8,
            channel_after_channel,
            rewired,
        )
    },
}
