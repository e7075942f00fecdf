"""Working out a table from its first lines: its dialect, where its rows begin, and its columns."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ....support.errors import InputError
from ...request import DECIMAL_MARKS, RecordingRequest
from ..conversion import Pairing, real_valued
from .cells import MIXED, Dialect, is_comment, is_number, likeliest_separator, number

_ROWS_IN_A_RUN = 8
"""So many rows of one shape, one after another, are samples and not a preamble."""
_LINES_FOR_SEPARATOR = 64
_HEADER_LINES = 3
_I_WORDS = {"i", "re", "real", "inphase", "realteil"}
_Q_WORDS = {"q", "im", "imag", "imaginary", "quad", "quadrature"}
_AXIS_WORDS = {"t", "time", "timestamp", "seconds", "index", "idx", "n", "no"}
_POLAR_WORDS = {"mag", "magnitude", "abs", "phase", "angle", "deg", "rad", "db", "dbm", "power"}


@dataclass(frozen=True)
class Table:
    dialect: Dialect
    first_row: int
    """Counted in lines from 0."""
    width: int
    numeric: list[int]
    names: list[str]
    pairing: Pairing | None
    """None where the cells are complex numbers."""
    used: list[int]
    axis: tuple[int, float] | None
    """A column of times or indices, and its even step."""
    warnings: list[str]


def find_table(
    source: str, lines: list[str], further: list[str], request: RecordingRequest
) -> Table:
    """`further` are lines from deeper in the file, since silence shows nothing of a dialect."""
    body = [
        (at, line)
        for at, line in enumerate(lines)
        if re.search(r"\d", line) and not is_comment(line)
    ]
    later = [line for _, line in body[len(body) // 2 :]]
    dialect = Dialect(likeliest_separator((further[::4] + later)[:_LINES_FOR_SEPARATOR]))
    given = DECIMAL_MARKS.get(request.decimal or "")
    if (
        given == ","
        and dialect.separator == ","
        and not any('"' in line for line in later + further)
    ):
        dialect = replace(dialect, in_two_cells=True)
    width, numeric = _shape(source, [dialect.split(line) for line in later])
    rows = {
        at: cells
        for at, line in enumerate(lines)
        if not is_comment(line) and any(cells := dialect.split(line))
    }

    def fits(cells: list[str]) -> bool:
        return len(cells) == width and all(is_number(cells[column]) for column in numeric)

    fitting = {at: cells for at, cells in rows.items() if fits(cells)}
    first_row, warnings = _first_row(source, rows, fitting, numeric)
    samples = [cells for at, cells in fitting.items() if at >= first_row]
    in_order = len(samples)
    samples += filter(fits, map(dialect.split, further))
    names = _names(lines[:first_row], dialect, width, numeric)
    if given is None and dialect.separator == "," and not any(names):
        _refuse_split_numbers(source, samples, numeric, request)
    mark = given or _decimal_mark(source, dialect, samples, numeric, request)
    dialect = replace(dialect, mark=mark)

    parsed = [[number(cells[column], mark) for column in numeric] for cells in samples]
    values = np.array([row for row in parsed[:in_order] if None not in row])
    values = values.reshape(-1, len(numeric))
    columns = dict(zip(numeric, values.T, strict=True))
    axes = [column for column in numeric if _is_axis(columns[column], names[column])]
    usable = [column for column in numeric if column not in axes]
    pairing = None
    if not any(isinstance(value, complex) for row in parsed for value in row):
        pairing = Pairing.requested(request, source, names, usable) or Pairing(
            _by_name(names, numeric)
            or _by_name(names, usable)
            or _by_position(source, names, usable, request)
        )
    used = pairing.columns if pairing else usable
    if not used or not set(used) <= set(numeric):
        raise InputError(f"{source}: only its columns {numeric} hold numbers")
    steps = [(column, _even_step(columns[column])) for column in axes if column not in used]
    axis = next(((column, step) for column, step in steps if step), None)
    return Table(dialect, first_row, width, numeric, names, pairing, used, axis, warnings)


def _shape(source: str, rows: list[list[str]]) -> tuple[int, list[int]]:
    """How many cells most rows have, and which of them are numbers."""
    shapes = Counter(tuple(map(is_number, cells)) for cells in rows)
    shape = next((shape for shape, _ in shapes.most_common(1) if any(shape)), None)
    if shape is None:
        raise InputError(f"{source}: it is text, and holds no table of I and Q")
    return len(shape), [column for column, numeric in enumerate(shape) if numeric]


def _first_row(
    source: str, rows: dict[int, list[str]], fitting: dict[int, list[str]], numeric: list[int]
) -> tuple[int, list[str]]:
    """A row of samples that was taken for a title would move every target, so doubt is refused."""
    order = list(rows)
    fits = [at in fitting for at in order]
    run = min(_ROWS_IN_A_RUN, sum(fits))
    start = next((n for n in range(len(order)) if all(fits[n : n + run])), None)
    start = fits.index(True) if start is None or not fits[start] else start
    first, warnings = order[start], []
    above, width = [rows[at] for at in order[:start]], len(rows[first])
    headers = [cells for cells in above if len(cells) == width and not any(map(is_number, cells))]
    below_header = above.index(headers[-1]) + 1 if headers else 0
    under_names = bool(headers) and any(_words(name) & _Q_WORDS for name in headers[-1])
    for at in order[below_header:start]:
        cells = rows[at]
        if len(cells) == width and _is_damaged_row(cells, numeric, under_names):
            return at, []  # Reading it will say what is wrong.
        if len(cells) > numeric[0] and is_number(cells[numeric[0]]) and is_number(cells[0]):
            if headers:
                return at, []
            warnings.append(f"{source}: line {at + 1} is taken for a title, and not for samples")
    later = [fitting[at][c] for at in order[start + 1 :] if at in fitting for c in numeric]
    if _are_labels(rows[first]) and later and not any(c.lstrip("+-").isdigit() for c in later):
        first += 1
    return first, warnings[:1]


def _are_labels(cells: list[str]) -> bool:
    """Those that pandas gives to columns without names, after its index."""
    return cells == [str(column) for column in range(len(cells))]


def _is_damaged_row(cells: list[str], numeric: list[int], under_names: bool) -> bool:
    """As against a setting, such as Rate,1e6, whose first cell is a name."""
    lead = cells[numeric[0]]
    if not lead:
        return not _are_labels(cells[numeric[0] + 1 :])
    has_number = any(is_number(cells[column]) for column in numeric)
    return has_number and bool(under_names or is_number(lead) or re.search(r"(^|\W)\d", lead))


def _names(titles: list[str], dialect: Dialect, width: int, numeric: list[int]) -> list[str]:
    """From the lines just above the rows, of which some may give units."""
    above = [dialect.split(line.strip().lstrip("#%/! ")) for line in titles if line.strip()]
    headers = [
        cells
        for cells in above[: -_HEADER_LINES - 1 : -1]
        if len(cells) == width and not any(is_number(cells[column]) for column in numeric)
    ]
    named = (cells for cells in headers if any(_words(cell) & _Q_WORDS for cell in cells))
    return next(named, headers[0] if headers else [""] * width)


def _words(name: str) -> set[str]:
    spaced = re.sub(r"(?i)in[- _]?phase", "inphase", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    return set(re.findall(r"[a-z]+", spaced.lower()))


def _refuse_split_numbers(
    source: str, rows: list[list[str]], numeric: list[int], request: RecordingRequest
) -> None:
    """0,25,-0,75 is two numbers if its second and fourth columns are fractions."""
    columns = [[cells[column] for cells in rows] for column in numeric]
    if any(re.search(r"[.,]", cell) for column in columns for cell in column):
        return
    for whole, fraction in pairwise(columns):
        if any(cell.startswith(("-", "+")) for cell in fraction) or len(set(fraction)) == 1:
            continue
        if any(cell.startswith("-") for cell in whole) or any(
            re.match(r"0\d", cell) for cell in fraction
        ):
            raise _ambiguous(source, ",".join(rows[0]), "commas may part or be part of", request)


def _decimal_mark(
    source: str,
    dialect: Dialect,
    rows: list[list[str]],
    numeric: list[int],
    request: RecordingRequest,
) -> str:
    """The mark that some cell can only be read with. 1,234 can be read with either."""
    cells = [row[column] for row in rows for column in numeric]
    readings = [(cell, number(cell, "."), number(cell, ",")) for cell in cells]
    points = sum(comma is None for _, _, comma in readings)
    commas = sum(point is None for _, point, _ in readings)
    if points or commas:
        return "." if points >= commas else ","
    doubtful = [cell for cell, point, comma in readings if point != comma and point == point]
    # Points alone, where commas part the cells or every cell has one, only change the scale.
    harmless = dialect.separator in (",", MIXED) or len(doubtful) == len(cells)
    if doubtful and not (harmless and not any("," in cell for cell in doubtful)):
        raise _ambiguous(source, doubtful[0], "mark may set off decimals or thousands of", request)
    return "."


def _ambiguous(source: str, example: str, doubt: str, request: RecordingRequest) -> InputError:
    option = request.option("decimal")
    return InputError(
        f"{source}: its decimal mark is ambiguous: in {example[:40]!r} the {doubt} the numbers. "
        f"Give {option} point or {option} comma"
    )


def _is_axis(values: NDArray[np.complex128], name: str) -> bool:
    """Times or indices. Times that were rounded repeat, and then only their name tells."""
    steps = np.diff(values.real)
    if _words(name) & _AXIS_WORDS and not _words(name) & (_I_WORDS | _Q_WORDS):
        return bool(np.all(steps >= 0))
    return len(steps) >= _ROWS_IN_A_RUN and bool(np.all(steps > 0) and not values.imag.any())


def _even_step(values: NDArray[np.complex128]) -> float | None:
    steps = np.diff(values.real)
    step = float(np.median(steps)) if len(steps) else 0.0
    return step if step and np.mean(np.abs(steps - step) < step / 4) > 0.9 else None


def _by_name(names: list[str], columns: list[int]) -> list[int]:
    quadrature = [c for c in columns if _words(names[c]) & _Q_WORDS]
    in_phase = [c for c in columns if _words(names[c]) & _I_WORDS]
    if len(in_phase) != len(quadrature) or set(in_phase) & set(quadrature):
        return []
    return [column for pair in zip(in_phase, quadrature, strict=True) for column in pair]


def _by_position(
    source: str, names: list[str], columns: list[int], request: RecordingRequest
) -> list[int]:
    option = request.option("iq")
    if len(columns) < 2:
        raise real_valued(source, "text with one column of them", request, "pairs")
    if polar := [names[column] for column in columns if _words(names[column]) & _POLAR_WORDS]:
        raise InputError(
            f"{source}: its column {polar[0]!r} is named like a magnitude or a phase. "
            f"Save I and Q, or name their columns with {option}"
        )
    if len(columns) % 2:
        raise InputError(
            f"{source}: it has {len(columns)} columns of numbers, an odd number; name those of "
            f"I and Q, counted from 0, as in {option} {columns[-2]},{columns[-1]}"
        )
    return columns
