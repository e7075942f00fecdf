"""Lines into cells, and cells into numbers, as spreadsheets and instruments write them."""

import csv
import math
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

BLANKS = " "
"""As a separator: any run of blanks."""
MIXED = "mixed"
"""As a separator: any run of blanks, commas, semicolons and brackets, as in (1,2) (3,4)."""
_USUAL_SEPARATORS = (";", "\t", "|", ",")
COMMENT_MARKS = ("#", "%", "//", "!")

# Minus signs, invisible characters, typographic quotes, and a code page's no-break space.
_LOOKALIKES = str.maketrans(
    dict.fromkeys("\u2212\u2013\u2011", "-")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060\x1a\0", "")
    | dict.fromkeys("\u201c\u201d", '"')
    | {"\u2019": "'", "\udca0": " "}
)
_BEFORE_IMAGINARY = re.compile(r"(?<=[\d.]) *([+-]) *(?=-?[\d.,]+(?:[eE][+-]?\d+)?[ij]\b)")
_MIXED = re.compile(r"[\s,;()\[\]{}]+")
_MISSING = re.compile(r"[+-]?(nan|inf(inity)?)|#?n/?a|#num!|#div/0!|#value!", re.IGNORECASE)


def _unsigned(mark: str) -> str:
    group, fraction = (r"[,' ]", r"\.\d*") if mark == "." else (r"[.' ]", r",\d+")
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+"
    return rf"(?:(?:{whole})(?:{fraction})?|{re.escape(mark)}\d+)(?:[eEdD][+-]?\d+)?"


_REAL = {mark: re.compile(rf"[+-]?{_unsigned(mark)}", re.ASCII) for mark in ".,"}
_ACCOUNTING = {mark: re.compile(rf"\(({_unsigned(mark)})\)|({_unsigned(mark)})-") for mark in ".,"}
_COMPLEX = {
    mark: re.compile(rf"\(?((?:[+-]?{_unsigned(mark)}(?=[+-]))?[+-]?{_unsigned(mark)}[ij])\)?")
    for mark in ".,"
}
_PLAIN = {".": str.maketrans("dDi", "eej", ",' "), ",": str.maketrans("dDi,", "eej.", ".' ")}


def tidy(text: str) -> str:
    """Text that looks the same, in ASCII where it can be, and with 1 + 2i closed up."""
    if not text.isascii() or "\x1a" in text or "\0" in text:
        text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
    if "i" in text or "j" in text:
        text = _BEFORE_IMAGINARY.sub(r"\1", text).replace("+-", "-")
    return text


def number(cell: str, mark: str) -> float | complex | None:
    """None if it is no number with this decimal mark. What marks a missing one gives NaN."""
    if _REAL[mark].fullmatch(cell):
        return float(cell.translate(_PLAIN[mark]))
    if match := _COMPLEX[mark].fullmatch(cell):
        return complex(match[1].translate(_PLAIN[mark]))
    if match := _ACCOUNTING[mark].fullmatch(cell):
        return -float((match[1] or match[2]).translate(_PLAIN[mark]))
    return math.nan if _MISSING.fullmatch(cell) else None


def is_number(cell: str) -> bool:
    return number(cell, ".") is not None or number(cell, ",") is not None


def is_comment(line: str) -> bool:
    return line.lstrip(' \t"').startswith(COMMENT_MARKS) and not _MISSING.match(line.strip())


@dataclass(frozen=True)
class Dialect:
    separator: str
    mark: str = "."
    in_two_cells: bool = False
    """The comma is both separator and decimal mark, so each number fills two cells."""

    def split(self, line: str) -> list[str]:
        if self.separator == BLANKS:
            cells = line.split()
        elif self.separator == MIXED:
            cells = [cell for cell in _MIXED.split(line) if cell]
        elif '"' in line:
            try:
                cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
            except csv.Error:
                cells = [line]
        else:
            cells = line.split(self.separator)
        cells = [cell.strip(" \t\n=\"'") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if self.in_two_cells and all(map(is_number, cells)):
            if len(cells) % 2:
                return [line]
            return [",".join(pair) for pair in zip(cells[::2], cells[1::2], strict=True)]
        return cells


def likeliest_separator(lines: list[str]) -> str:
    """The one that leaves the largest share of the text in numbers, among those that occur."""

    def share(separator: str) -> float:
        occurs = sum(separator in line.strip() for line in lines) > len(lines) / 2
        if not occurs and separator not in (BLANKS, MIXED):
            return -1
        cells = [cell for line in lines for cell in Dialect(separator).split(line) if cell]
        return sum(map(is_number, cells)) / max(1, len(cells))

    marks = Counter(re.findall(r"[^\w\s.,;|+\-()\[\]{}\"']", "".join(lines)))
    unusual = [mark for mark, _ in marks.most_common(1)]
    shares = {mark: share(mark) for mark in (*_USUAL_SEPARATORS, BLANKS, *unusual, MIXED)}
    # A column of dates or words lowers the true separator's share, but leaves numbers whole.
    has_words = all(shares[mark] < 1 for mark in (BLANKS, *unusual))
    for separator in _USUAL_SEPARATORS if has_words else ():
        numbers = (sum(map(is_number, Dialect(separator).split(line))) for line in lines)
        if shares[separator] >= 0.3 and sum(count >= 2 for count in numbers) > len(lines) / 2:
            return separator
    return max(shares, key=lambda separator: shares[separator])
