"""Telling from a file's first bytes that it is not bare samples."""

import codecs
import re
import zlib

import numpy as np
from numpy.typing import NDArray

from ..datatypes import Datatype
from ..sniff import busiest_probe
from ..storage.blob import Blob

OPENING_BYTES = 8192

WAV = "a WAV file"
MATLAB = "a MATLAB file"
HDF5 = "an HDF5 file"
NPY = "a .npy file"
TEXT = "text"
_SIGNATURES = {
    rb"(RIFF|RIFX|RF64|BW64)": WAV,
    rb"MATLAB \d": MATLAB,
    rb"(.{512}|.{1024}|.{2048}|.{4096})?\x89HDF\r\n": HDF5,
    rb"\x93NUMPY": NPY,
    rb"version https://git-lfs": "a Git LFS pointer",
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18.\x00\x00\x00": "compressed with zstd",
    rb"\x04\x22\x4d\x18|\x02\x21\x4c\x18": "compressed with lz4",
    rb"\x5d\x00\x00..(\xff{8}|....\x00{4}\x00[^\x00])": "compressed with lzma",
    rb"LZIP\x01": "compressed with lzip",
    rb"7z\xbc\xaf\x27\x1c": "a 7z archive",
    rb"Rar!\x1a\x07": "a RAR archive",
    rb"PK\x03\x04|PK\x05\x06": "a zip archive",
    rb"fLaC": "compressed with FLAC",
    rb"OggS\x00": "compressed Ogg audio",
    rb"ID3[\x02-\x04]\x00": "compressed MP3 audio",
    rb"FORM....AIF[FC]": "an AIFF file",
    rb"\.snd\x00": "a Sun audio file",
    rb"caff\x00\x01": "a CAF audio file",
    rb"riff\x2e\x91\xcf\x11": "a Wave64 file",
    rb"ZIQ_": "a SatDump ZIQ file",
    rb"BLUE(EEEI|IEEE)": "a Midas BLUE file",
    rb"TDSm..\x00\x00": "a LabVIEW TDMS file",
    rb"\{TYPE: ?S": "a Rohde & Schwarz waveform file",
    rb"RSASIQHT": "a Tektronix SIQ file",
    rb"<DataFile offset=": "a Tektronix TIQ file",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\x0a\x0d\x0d\x0a....\x4d\x3c": (
        "a capture of network packets"
    ),
    rb"Octave-1-[LB]": "in Octave's own binary form",
    rb"CDF[\x01\x02\x05]\x00": "a classic netCDF file",
    rb"\x80[\x04\x05]\x95....\x00{4}|\x80[\x02\x03].{0,40}cnumpy": "a Python pickle",
    rb"PAR1\x15": "a Parquet file",
    rb"\xd0\xcf\x11\xe0\xa1\xb1": "a spreadsheet or another Office document",
    rb"%PDF-": "a PDF document",
    rb"\x89PNG\r\n|\xff\xd8\xff[\xe0\xe1]..(JFIF|Exif)": "a picture",
    rb"\x7fELF[\x01\x02]": "a program",
}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNMARKED_ENCODINGS = ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f\x7f]")
_PRINTABLE = re.compile(rb"[\t\n\r -~]*")
_CHANCE = 1e-9
"""How seldom samples may be taken for a header."""


def describe(start: bytes) -> str | None:
    """What a file that begins with these OPENING_BYTES is, unless it may be bare samples."""
    for signature, what in _SIGNATURES.items():
        if re.match(signature, start, re.DOTALL):
            return what
    if _is_zlib(start):
        return "compressed with zlib"
    return TEXT if text_encoding(start) else None


def _is_zlib(start: bytes) -> bool:
    """Its mark is two bytes, which samples often have, so the rest must inflate too."""
    if not re.match(rb"\x78[\x01\x5e\x9c\xda]", start):
        return False
    try:
        return len(zlib.decompressobj().decompress(start, 2**20)) > len(start) // 2
    except zlib.error:
        return False


def text_encoding(start: bytes) -> str | None:
    """None unless it is text. A code page counts as UTF-8, since only titles can differ."""
    marked = [name for mark, name in _BYTE_ORDER_MARKS.items() if start.startswith(mark)]
    for encoding in (*marked, *_UNMARKED_ENCODINGS):
        text = codecs.getincrementaldecoder(encoding)("replace").decode(start)
        if len(start) < OPENING_BYTES:
            text = text.rstrip("\0")
        if not text or _CONTROL.search(text):
            continue
        # Samples with an offset can be free of control codes, but have neither lines nor numbers.
        numbers = re.findall(r"[\[(]*[+-]?\d[\d.eE+-]*[ij)\]]*[ \t,;|]+", text)
        in_numbers = sum(len(number) for number in numbers if len(number) < 64) / len(text)
        has_lines = re.search(r"[\n\r]", text) and len(re.findall(r"[!-~]", text)) > len(text) / 20
        if (has_lines or in_numbers > 0.9) and text.count("\ufffd") < len(text) / 5:
            return encoding
    return None


def unknown_header(blob: Blob, datatype: Datatype | None) -> str | None:
    """Describes an opening that cannot be samples like those of the rest of the file."""
    start, body = blob.read(0, OPENING_BYTES), busiest_probe(blob, min(512, blob.size // 32 * 16))
    if not any(body):
        return None
    words = _PRINTABLE.match(start.removeprefix(codecs.BOM_UTF8))[0]  # type: ignore[index]
    shown = f"the text {words[:40].decode()!r}"
    if _is_wording(words, body):
        return shown
    if datatype is None:
        return None
    with np.errstate(all="ignore"):
        first, rest = (_magnitudes(raw, datatype) for raw in (start[:128], body))
        if re.match(rb"[A-Za-z][A-Za-z\d_]{3}", words) and first[0] > 2 * rest.max():
            return shown
        # A whole number is a vanishingly small float, and most other fields are huge ones.
        plain = datatype.kind == "f" and np.all((rest == 0) | ((rest > 1e-25) & (rest < 1e25)))
        tiny = np.count_nonzero((first > 0) & (first < 1e-30))
        if plain and (0 < tiny < len(first) / 2 or np.any(np.isfinite(first) & (first > 1e30))):
            return f"values that are not {datatype.name} samples like the rest"
    return None


def opening_stands_out(blob: Blob, datatype: Datatype) -> bool:
    """As a short header of binary numbers does, but also the click of a radio that starts."""
    start = blob.read(0, OPENING_BYTES)
    if len(start) < OPENING_BYTES:
        return False
    with np.errstate(all="ignore"):
        first, *rest = (
            _magnitudes(raw, datatype).max()
            for raw in (start[:128], start[512:], busiest_probe(blob, 512))
        )
        return bool(first > 4 * max(rest) > 0)


def _magnitudes(raw: bytes, datatype: Datatype) -> NDArray[np.float64]:
    whole = len(raw) // datatype.component_bytes
    values = np.frombuffer(raw, datatype.component_dtype, whole).astype(np.float64)
    return np.abs(values - (datatype.kind == "u") * 2.0 ** (8 * datatype.component_bytes - 1))


def _is_wording(words: bytes, body: bytes) -> bool:
    """Too long a run of printable bytes for chance, and not a slow signal that passes by them."""
    codes = np.frombuffer(words, np.uint8).astype(np.int16)
    if len(set(words)) < 6 or np.abs(codes[2:] - codes[:-2]).mean() < 8:
        return False
    share = sum(map(len, _PRINTABLE.findall(body))) / len(body)
    return bool(max(share, 0.2) ** len(words) < _CHANCE)
