"""The forms of MATLAB, audio tools, spreadsheets and SDR programs, in the manner of forms.py."""

import bz2
import gzip
import io
import lzma
import struct
import wave
import zipfile
import zlib
from functools import partial

import h5py
import numpy as np
from gnuradio import blocks, gr
from recordings import forms
from scipy.io import savemat, wavfile

RATE_HZ = int(forms.RATE_HZ)


def columns(samples):
    """(instants, 2 × channels): I and Q of each channel in turn."""
    return np.ascontiguousarray(samples.T, complex).view(float)


def counts(samples, bits=16):
    return (columns(samples) * 2.0 ** (bits - 1)).astype(f"<i{2 if bits == 16 else 4}")


def matlab(arrange, options, folder, samples, **saving):
    savemat(folder / "rx.mat", arrange(samples.astype(complex)), **saving)
    return [folder / "rx.mat"], options


def as_cell(samples):
    cell = np.empty((1, 2), object)
    cell[0, 0], cell[0, 1] = samples[::-1], samples
    return {"runs": cell}


def save_v73(path, variables, **storage):
    """As MATLAB's save -v7.3: a user block, axes in reverse, and complex numbers as structures."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            stored = np.ascontiguousarray(np.atleast_2d(value).T)
            if stored.dtype.kind == "c":
                stored = stored.astype(complex).view([("real", float), ("imag", float)])
            node = file.create_dataset(name, data=stored, **storage)
            node.attrs["MATLAB_class"] = np.bytes_("double")
            if "/" in name:
                node.parent.attrs["MATLAB_class"] = np.bytes_("struct")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file, HDF5 schema 1.00 .".ljust(124) + b"\0\2IM")
    return path


def matlab_v73(folder, samples):
    variables = {"rx": samples.T, "fs": forms.RATE_HZ, "gains": np.ones(4, complex)}
    return [save_v73(folder / "rx.mat", variables, compression="gzip")], {}


def matlab_v73_struct(folder, samples):
    variables = {"capture/rx": samples, "capture/noise": samples[::-1]}
    return [save_v73(folder / "rx.mat", variables)], {"member": "capture.rx"}


def hdf5(folder, samples):
    with h5py.File(folder / "rx.h5", "w") as file:
        file["run/rx"] = samples
    return [folder / "rx.h5"], {}


def npz(save, folder, samples):
    save(folder / "rx.npz", noise=samples[::-1], rx=samples, fs=forms.RATE_HZ, note="a room")
    return [folder / "rx.npz"], {"member": "rx"}


def npy_with_an_axis_for_iq(folder, samples):
    np.save(folder / "rx.npy", np.stack([samples.real, samples.imag], axis=-1))
    return [folder / "rx.npy"], {"iq": "pairs"}


def wav_by_scipy(arrange, folder, samples):
    wavfile.write(folder / "rx.wav", RATE_HZ, arrange(samples))
    return [folder / "rx.wav"], {}


def wav_of_24_bits(folder, samples):
    with wave.open(str(folder / "rx.wav"), "wb") as file:
        file.setparams((2 * len(samples), 3, RATE_HZ, 0, "NONE", ""))
        file.writeframes(counts(samples, 24).view(np.uint8).reshape(-1, 4)[:, :3].tobytes())
    return [folder / "rx.wav"], {}


def rf64_by_libsndfile(folder, samples):
    path, top = folder / "rx.wav", gr.top_block()
    rows = columns(samples).T
    sink = blocks.wavfile_sink(
        str(path), len(rows), RATE_HZ, blocks.FORMAT_RF64, blocks.FORMAT_FLOAT
    )
    for port, row in enumerate(rows):
        top.connect(blocks.vector_source_f(row), (sink, port))
    top.run()
    sink.close()
    assert path.read_bytes().startswith(b"RF64")
    return [path], {}


def wav_of_a_killed_recorder(size, folder, samples):
    (path,), _ = wav_by_scipy(counts, folder, samples)
    with path.open("r+b") as file:
        file.seek(40)
        file.write(struct.pack("<I", size))
    return [path], {}


def wav_with_a_trailer(folder, samples):
    (path,), _ = wav_by_scipy(counts, folder, samples)
    path.write_bytes(path.read_bytes() + b"LIST" + struct.pack("<I", 64) + b"INFO".ljust(64))
    return [path], {}


def wav_with_a_marker_channel(folder, samples):
    stored = np.hstack([np.ones((samples.shape[1], 1), "<i2"), counts(samples)])
    wavfile.write(folder / "rx.wav", 48_000, stored)
    options = {"iq": list(range(1, stored.shape[1])), "ignore_rate": True}
    return [folder / "rx.wav"], options


def as_text(values, separator=",", form="%.7f", header=""):
    text = io.StringIO()
    np.savetxt(text, values, form, separator, header=header, comments="")
    return text.getvalue()


def text(write, folder, samples, encoding="utf-8", **options):
    (folder / "rx.txt").write_bytes(write(samples).encode(encoding))
    return [folder / "rx.txt"], options


def from_a_german_spreadsheet(samples):
    names = ";".join(f"Kanal {n // 2} {'IQ'[n % 2]} (µV)" for n in range(2 * len(samples)))
    rows = as_text(columns(samples), ";", header=names).replace(".", ",")
    return f"Messung 3;;\n;;\n{rows};;\n".replace("\n", "\r\n")


def from_an_instrument(samples):
    names = [f"{part}{n}" for part in "QI" for n in range(len(samples))]
    times = np.arange(samples.shape[1]) / forms.RATE_HZ
    values = np.column_stack([times, samples.imag.T, samples.real.T, abs(samples[0])])
    preamble = "Model\tVSA-1\nSample rate\t1920000\nPoints\t8704\n\n"
    header = (
        "\t".join(["Time", *names, "Magnitude"]) + "\n" + "\t".join("s" + "V" * (len(names) + 1))
    )
    return preamble + as_text(values, "\t", "%+.8E", header) + "END OF DATA\n"


def from_pandas(samples):
    header = ",".join(map(str, range(2 * len(samples))))
    return as_text(columns(samples), header=header)


def with_dates(samples):
    lines = as_text(counts(samples) / 32768, '","').splitlines()
    return "".join(f'"2026-03-01 10:00:00","{line}"\n' for line in lines)


def complex_cells(form, separator, samples):
    rows = (separator.join(form.format(z.real, z.imag) for z in row) for row in samples)
    return "\n".join(rows)


def named_by_type(suffix, datatype, folder, samples):
    (folder / f"rx{suffix}").write_bytes(forms.encode(samples, datatype))
    return [folder / f"rx{suffix}"], {}


def each_channel(save, folder, samples):
    return [save(folder, index, row) for index, row in enumerate(samples)], {}


def from_gqrx(folder, index, row):
    path = folder / f"gqrx_20260301_10000{index}_{forms.CARRIER_HZ:.0f}_{RATE_HZ}_fc.raw"
    row.tofile(path)
    return path


def from_sdrangel(folder, index, row):
    header = struct.pack("<IQQII", RATE_HZ, int(forms.CARRIER_HZ), 1_700_000_000, 16, 0)
    path = folder / f"antenna {index}.sdriq"
    path.write_bytes(header + struct.pack("<I", zlib.crc32(header)) + forms.encode(row, "ci16_le"))
    return path


def packed(form, name, compress, folder, samples):
    (path,), options = form(folder, samples)
    (folder / name).write_bytes(compress(path.read_bytes()))
    return [folder / name], options


def zipped(content):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("captures/rx", content)
    return stream.getvalue()


def sigmf_with_packed_data(folder, samples):
    data = forms.save_pair(folder / "rx", samples).with_suffix(".sigmf-data")
    (folder / "rx.sigmf-data.gz").write_bytes(gzip.compress(data.read_bytes(), 1))
    data.unlink()
    return [folder / "rx.sigmf-data.gz"], {}


def after_a_header(folder, samples):
    (folder / "rx.bin").write_bytes(b"recorder 2.1, gain 30 dB\n" + forms.encode(samples))
    return [folder / "rx.bin"], {"sample_format": "cfile", "header_bytes": 25}


_CSV = partial(text, lambda samples: as_text(columns(samples)))
_WAV = partial(wav_by_scipy, counts)
FORMS = {
    "mat": partial(matlab, lambda x: {"rx": x.T, "fs": 1.92, "note": "a room"}, {}),
    "mat v4": partial(matlab, lambda x: {"rx": x}, {}, format="4"),
    "mat v7": partial(
        matlab, lambda x: {"a": x[::-1], "rx": x}, {"member": "rx"}, do_compression=True
    ),
    "mat struct": partial(matlab, lambda x: {"capture": {"data": {"rx": x}, "gain": 3}}, {}),
    "mat cell": partial(matlab, as_cell, {"member": "runs{2}"}),
    "mat I and Q": partial(matlab, lambda x: {"I": x.real, "Q": x.imag}, {"iq": "I,Q"}),
    "npz": partial(npz, np.savez),
    "npz compressed": partial(npz, np.savez_compressed),
    "wav 16": _WAV,
    "wav 8": partial(wav_by_scipy, lambda x: (columns(x) * 128 + 128).astype(np.uint8)),
    "wav 32": partial(wav_by_scipy, partial(counts, bits=32)),
    "wav double": partial(wav_by_scipy, columns),
    "wav of no length": partial(wav_of_a_killed_recorder, 0),
    "wav of an old length": partial(wav_of_a_killed_recorder, 4096),
    "wav from a pipe": partial(wav_of_a_killed_recorder, 2**32 - 1),
    "csv": _CSV,
    "text in blanks": partial(text, lambda x: as_text(columns(x), "  ", "%14.7e", "% I Q")),
    "text cp1252": partial(text, from_a_german_spreadsheet, encoding="cp1252"),
    "text utf-16": partial(text, from_an_instrument, encoding="utf-16"),
    "text pandas": partial(text, from_pandas, encoding="utf-8-sig"),
    "text dated": partial(text, with_dates, encoding="utf-16-be"),
    "text all commas": partial(
        text, lambda x: as_text(columns(x)).replace(".", ","), decimal="comma"
    ),
    "text numpy": partial(text, lambda x: as_text(x.T, " ", "%.7f")),
    "text matlab": partial(text, lambda x: complex_cells("{:.7g}{:+.7g}i", ",", x.T)),
    "text matlab across": partial(text, lambda x: complex_cells("{:.7g}{:+.7g}i", ",", x)),
    "text octave": partial(text, lambda x: complex_cells("({:.7g},{:.7g})", " ", x.T)),
    ".cs16": partial(named_by_type, ".cs16", "ci16_le"),
    ".CU8": partial(named_by_type, ".CU8", "cu8"),
    ".cfile": partial(named_by_type, ".cfile", "cf32_le"),
    ".complex16s": partial(named_by_type, ".complex16s", "ci8"),
    "gqrx": partial(each_channel, from_gqrx),
    "sdrangel": partial(each_channel, from_sdrangel),
    "cs8.gz": partial(packed, partial(named_by_type, ".cs8", "ci8"), "rx.cs8.gz", gzip.compress),
    "gzip unnamed": partial(packed, forms.interleaved_sc8, "capture.dat", gzip.compress),
    "wav.xz": partial(packed, _WAV, "rx.wav.xz", partial(lzma.compress, preset=0)),
    "wav.bz2": partial(packed, _WAV, "rx.wav.bz2", bz2.compress),
    "wav zipped": partial(packed, _WAV, "rx.zip", zipped),
    **{
        form.__name__: form
        for form in (
            matlab_v73,
            matlab_v73_struct,
            hdf5,
            npy_with_an_axis_for_iq,
            wav_of_24_bits,
            rf64_by_libsndfile,
            wav_with_a_trailer,
            wav_with_a_marker_channel,
            sigmf_with_packed_data,
            after_a_header,
        )
    },
}
