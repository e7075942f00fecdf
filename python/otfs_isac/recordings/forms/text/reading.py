"""Converting a table of text to samples, a batch of lines at a time."""

import io
import math
import re
from collections.abc import Iterable, Iterator
from itertools import islice, zip_longest

import numpy as np

from ....support.errors import InputError
from ...contents import Dataset
from ...limits import MAX_CHANNELS, MAX_PIECE_BYTES
from ...request import RecordingRequest
from ...storage.blob import Blob
from ..conversion import Rows, converted
from ..signatures import OPENING_BYTES, text_encoding
from .cells import BLANKS, MIXED, Dialect, is_comment, is_number, likeliest_separator, number, tidy
from .table import Table, find_table

_BATCH_CHARACTERS = 2**18
_LONGEST_ROW = 2**16
"""In characters. A longer line holds a whole channel."""
_MOST_COLUMNS = 2 * MAX_CHANNELS + 8
_TABLE_LINES = 2048
_FOOTER_LINES = 64
_PROBES, _PROBE_LINES = 8, 32


def read_text(blob: Blob, request: RecordingRequest) -> Dataset:
    encoding = text_encoding(blob.read(0, OPENING_BYTES))
    if encoding is None:
        raise InputError(f"{blob.name}: it is named like text, but is not text")
    errors = "surrogateescape" if encoding == "utf-8" else "replace"
    with io.TextIOWrapper(blob.open(), encoding, errors) as file:
        batches = _batches(blob, file)
        opening: list[str] = []
        while len(opening) < _TABLE_LINES and (batch := next(batches, None)):
            opening += batch
        table = find_table(
            blob.name, opening[:_TABLE_LINES], _further_lines(blob, encoding), request
        )
        reader = _RowReader(blob.name, table)
        pieces = reader.read(opening[table.first_row :], batches)
        if table.pairing:
            channels, samples = table.pairing.channels, table.pairing.apply(pieces)
        else:
            channels, samples = len(table.used), (rows[:, table.used] for rows in pieces)
        dataset = converted(blob, blob.name, channels, samples)
    dataset.cut_short, dataset.warnings = reader.cut_short, table.warnings + reader.warnings
    return dataset


def _further_lines(blob: Blob, encoding: str) -> list[str]:
    """A few whole lines from each of several places."""
    mark = blob.read(0, {"utf-16": 2, "utf-32": 4}.get(encoding, 0))
    lines: list[str] = []
    for place in range(1, _PROBES if blob.size > OPENING_BYTES else 0):
        raw = mark + blob.read(blob.size * place // _PROBES // 4 * 4, OPENING_BYTES)
        lines += tidy(raw.decode(encoding, "replace")).splitlines()[1:-1][:_PROBE_LINES]
    return [line for line in lines if line.strip() and not is_comment(line)]


def _batches(blob: Blob, file: io.TextIOWrapper) -> Iterator[list[str]]:
    first = True
    while text := file.read(_BATCH_CHARACTERS):
        text += file.readline(_LONGEST_ROW + 1)
        lines = tidy(text).removesuffix("\n").split("\n")
        if _is_across(lines, is_whole=first and len(text) < _BATCH_CHARACTERS):
            if not first or blob.size > MAX_PIECE_BYTES:
                raise InputError(
                    f"{blob.name}: a line is too long. A channel on each line is read only from "
                    f"the top of a file of up to {MAX_PIECE_BYTES} bytes; save it in columns"
                )
            yield from _transposed(blob.name, tidy(text + file.read()))
            return
        first = False
        yield lines


def _is_across(lines: list[str], is_whole: bool) -> bool:
    """Whether a line has more numbers than all the channels could, or far more than a column."""
    longest = max(lines, key=len)
    cells = len(re.findall(r"\d[ij)\]\"]*[,;\s|]", longest))
    most = min(_MOST_COLUMNS, 8 * len(lines) + 8) if is_whole else _MOST_COLUMNS
    return len(longest) > _LONGEST_ROW or cells > most


def _transposed(source: str, text: str) -> Iterator[list[str]]:
    """Each long line as a column. The short ones are titles."""
    lines = text.split("\n")
    longest = max(lines, key=len)
    dialect = Dialect(likeliest_separator([longest[:_LONGEST_ROW]]))
    columns = [dialect.split(line) for line in lines if len(line) > len(longest) // 16]
    if len(columns) > 2 * MAX_CHANNELS or len(columns[0]) < len(columns) + 2:
        raise InputError(f"{source}: it is text, and holds no table of I and Q")
    joint = "," if dialect.separator == "," and '"' not in longest else ";"
    rows = map(joint.join, zip_longest(*columns, fillvalue=""))
    while batch := list(islice(rows, _TABLE_LINES)):
        yield batch


class _RowReader:
    """Between rows there may be blank lines and comments, and after them a footer."""

    def __init__(self, source: str, table: Table) -> None:
        self._source, self._table = source, table
        self._type = np.float64 if table.pairing else np.complex128
        self._line = table.first_row
        self._strays: list[tuple[int, str]] = []
        self._last_on_axis = math.nan
        self._rows = 0
        self.cut_short = False
        self.warnings: list[str] = []

    def read(self, first: list[str], batches: Iterable[list[str]]) -> Iterator[Rows]:
        yield self._batch(first)
        yield from map(self._batch, batches)
        for line, text in self._strays:
            cells = self._table.dialect.split(text)
            if is_number(next(filter(None, cells), "")):
                if line < self._strays[-1][0] or len(cells) > self._table.width:
                    raise self._refusal(line, text)
                self.cut_short = True

    def _batch(self, lines: list[str]) -> Rows:
        rows = None if self._strays else self._all_at_once(lines)
        if rows is None:
            found = [self._row(self._line + 1 + at, line) for at, line in enumerate(lines)]
            rows = np.array([row for row in found if row], self._type)
            rows = rows.reshape(-1, self._table.width)
        self._line += len(lines)
        self._check_axis(rows)
        self._rows += len(rows)
        return rows

    def _all_at_once(self, lines: list[str]) -> Rows | None:
        """NumPy's parser is far faster, and takes lines that hold nothing but plain numbers."""
        dialect = self._table.dialect
        text = "\n".join(line.rstrip(" \t" + dialect.separator[0]) for line in lines)
        if dialect.separator == MIXED or dialect.in_two_cells or not text.strip():
            return None
        if dialect.mark == ",":
            if "." in text or dialect.separator == ",":
                return None
            text = text.replace(",", ".")
        try:
            rows = np.loadtxt(
                (text if self._table.pairing else text.replace("i", "j")).split("\n"),
                self._type,
                comments=None,
                delimiter=None if dialect.separator == BLANKS else dialect.separator,
                quotechar='"',
                ndmin=2,
            )
        except ValueError:
            return None
        return rows if rows.shape[1] == self._table.width else None

    def _row(self, line: int, text: str) -> list[float | complex] | None:
        table = self._table
        cells = table.dialect.split(text)
        if not cells or is_comment(text) or cells == table.names:
            return None
        if len(cells) < table.width <= text.count(table.dialect.separator) + 1:
            cells += [""] * (table.width - len(cells)) * (table.dialect.separator != BLANKS)
        row: list[float | complex] = [math.nan] * table.width
        for column in table.numeric:
            value = None
            if len(cells) == table.width:
                value = number(cells[column], table.dialect.mark) if cells[column] else math.nan
            if value is None or (table.pairing and isinstance(value, complex)):
                self._strays.append((line, text))
                if len(self._strays) > _FOOTER_LINES:
                    raise self._refusal(*self._strays[0])
                return None
            row[column] = value
        if self._strays:
            raise self._refusal(*self._strays[0])
        return row

    def _refusal(self, line: int, text: str) -> InputError:
        shown = text[:60].encode(errors="replace").decode()
        mark = "point" if self._table.dialect.mark == "." else "comma"
        return InputError(
            f"{self._source}: line {line}, {shown!r}, is not a row like the others, which have "
            f"{len(self._table.numeric)} numbers with a decimal {mark}; mend or delete it"
        )

    def _check_axis(self, rows: Rows) -> None:
        if self._table.axis is None or self.warnings or not len(rows):
            return
        column, step = self._table.axis
        values = np.concatenate([[self._last_on_axis], rows[:, column].real])
        self._last_on_axis = values[-1]
        with np.errstate(invalid="ignore"):
            uneven = np.flatnonzero(np.abs(np.diff(values) - step) > 0.75 * step)
        if uneven.size:
            at = uneven[0]
            self.warnings.append(
                f"{self._source}: its times or indices go from {values[at]:.10g} to "
                f"{values[at + 1]:.10g} at row {self._rows + at + 1}, and by {step:.3g} elsewhere. "
                "If rows are missing there, later ranges are wrong"
            )
