"""Tables of numbers with named columns, read as spreadsheets save them and written as plain CSV."""

import csv
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fe2x.errors import InputError
from fe2x.files.atomic import replacing
from fe2x.files.text import GROUPED_NUMBER, NUMBER, PLAIN_SIGNS, number_value, read_text

# In this order, because a comma may also be a decimal mark, and a space may pad any of them.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_TITLE_LINES = 100
# Not %, which would change what the numbers mean.
_UNIT = re.compile(r"[(\[]?(-?|s|[kMG]?Pa|[pk]si|N/m?m[²2]|mm/mm|m/m)[)\]]?", re.IGNORECASE)
_SCALED = re.compile(
    r"[%‰µμ]|per ?(cent|mil)|pct|micro|millistrain|\bmm/m\b|\bum/|\de-\d|10\^", re.IGNORECASE
)
_NAME_WITH_UNIT = re.compile(r"\w[^(\[]*[(\[][^)\]]*[)\]]")


@dataclass(frozen=True)
class Columns:
    """A table: `values` is (rows, columns), NaN where a cell is empty; `lines` numbers the rows."""

    source: str
    names: tuple[str, ...]
    values: NDArray[np.float64]
    lines: NDArray[np.int64] | None

    def place(self, row: int) -> str:
        """Name a row for a message."""
        where = f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"
        return f"{self.source}, {where}"


def check_plain_strain(name: str, source: object) -> None:
    """Refuse a column of strains whose name gives a unit that scales them, such as % or mm/m."""
    if _SCALED.search(name):
        raise InputError(
            f'{source}: the column "{name}" has a unit that scales it. Give strains as plain '
            "fractions: 0.01 for 1 %."
        )


def read_columns(path: Path, known: Callable[[str], bool], example: str, max_rows: int) -> Columns:
    """Read the table whose header is the line with the most `known` names, as in `example`.

    Titles above it, a row of units below it, empty rows and lines that start with # are skipped.
    A column with an unknown name is not read, and holds NaN.
    """
    lines = _lines(path, max_rows)
    index, separator, names = _header(lines, known, example, path)
    below = _cells(lines[index + 1][:4096], separator) if index + 1 < len(lines) else []
    units = any(below) and all(map(_UNIT.fullmatch, below))
    return _table(path, lines, index + 1 + units, separator, names, known)


def read_numbers(path: Path, width: int, max_rows: int) -> Columns:
    """Read `width` columns of numbers, below any titles. The header is optional and free."""
    lines = _lines(path, max_rows)
    for index, line in enumerate(lines[:_TITLE_LINES]):
        for separator in _SEPARATORS:
            cells = _trimmed(_cells(line[:4096], separator))
            if len(cells) == width and all(map(NUMBER.fullmatch, cells)):
                above = [text for text in lines[:index] if text.strip()] or [""]
                names = _free_names(above[-1][:4096], separator, width)
                return _table(path, lines, index, separator, names, bool)
    raise InputError(f"{path}: has no row of exactly {width} numbers. Drop any other columns.")


def _free_names(header: str, separator: str, width: int) -> list[str]:
    """Where spaces part the columns and the words of a name alike, a unit ends each name."""
    for names in (_trimmed(_cells(header, separator)), _NAME_WITH_UNIT.findall(header)):
        if len(names) == width and all(names):
            return names
    return [f"column {number + 1}" for number in range(width)]


def _lines(path: Path, max_rows: int) -> list[str]:
    text = read_text(path)
    if text.count("\n") > max_rows + _TITLE_LINES:
        raise InputError(f"{path}: has more than the limit of {max_rows:,} rows.")
    return (text if text.isascii() else text.translate(PLAIN_SIGNS)).split("\n")


def _table(
    path: Path,
    lines: list[str],
    start: int,
    separator: str,
    names: list[str],
    known: Callable[[str], bool],
) -> Columns:
    read = [(place, name, known(name)) for place, name in enumerate(names) if name]
    numbers, values, marks = [], [], _DecimalMarks(path, separator)
    for number, cells in _rows(lines, start, separator, path):
        if cells[: len(names)] == names:  # files joined end to end repeat their header
            continue
        if len(cells) < len(names) or any(cells[len(names) :]):
            raise _ragged(path, number, len(cells), len(names), separator)
        if any(cell and not name for name, cell in zip(names[1:], cells[1:], strict=False)):
            raise InputError(f"{path}, line {number}: has a value in a column without a name.")
        numbers.append(number)
        values.append(
            [marks.read(cells[at] if used else "", name, number) for at, name, used in read]
        )
    if not values:
        raise InputError(f"{path}: has no rows below its header.")
    marks.check()
    return Columns(str(path), tuple(filter(None, names)), np.array(values), np.array(numbers))


def write_columns(path: Path, columns: Mapping[str, NDArray[Any]]) -> None:
    """Write CSV atomically, with numbers that read back exactly."""
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(zip(*((values + 0).tolist() for values in columns.values()), strict=True))


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip()
    if '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split() if separator == " " else line.split(separator)
    return [cell.strip() for cell in cells]


def _trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _header(
    lines: list[str], known: Callable[[str], bool], example: str, path: Path
) -> tuple[int, str, list[str]]:
    """The header's index, its separator and its names. An unnamed first column is an index."""
    best, most = None, (0, False, False)
    for index, line in enumerate(lines[:_TITLE_LINES]):
        for separator in _SEPARATORS:
            # numpy.savetxt writes its header as a comment.
            names = _trimmed(_cells(line[:4096].lstrip("# "), separator))
            found = sum(map(known, names))
            score = found, found == sum(map(bool, names)), not _is_comment(line)
            if found and score > most:
                best, most = (index, separator, names), score
    if best is None:
        first = next((line.strip() for line in lines if line.strip()), None)
        start = "it is empty" if first is None else f"it starts with {first[:60]!r}"
        raise InputError(f"{path}: has no header row with column names such as {example}; {start}.")
    return best


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith("#")


def _rows(
    lines: list[str], start: int, separator: str, path: Path
) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(islice(lines, start, None), start=start + 1):
        try:
            cells = _cells(line.partition("#")[0] if " #" in line else line, separator)
        except csv.Error as error:
            raise InputError(f"{path}, line {number}: {error}.") from None
        if any(cells) and not _is_comment(line):
            yield number, cells


def _ragged(path: Path, line: int, found: int, expected: int, separator: str) -> InputError:
    commas = found > expected and separator == ","
    hint = " With decimal commas, separate the columns by semicolons." if commas else ""
    values = f"{found} value{'s' * (found > 1)}"
    return InputError(f"{path}, line {line}: has {values} for {expected} columns.{hint}")


class _DecimalMarks:
    """Reads numbers, and refuses a file in which a mark might be grouping thousands."""

    def __init__(self, path: Path, separator: str) -> None:
        self._path, self._separator = path, separator
        self._decimal: set[str] = set()
        self._doubtful: dict[str, str] = {}

    def read(self, cell: str, name: str, line: int) -> float:
        if not cell:
            return math.nan
        if not NUMBER.fullmatch(cell) or not math.isfinite(value := number_value(cell)):
            hint = " Give a plain fraction: 0.01 for 1 %." if "%" in cell else ""
            raise InputError(
                f'{self._path}, line {line}: {name} = "{cell[:40]}" is not a finite number.{hint}'
            )
        mark = "," if "," in cell else "." if "." in cell else ""
        if mark and mark not in self._decimal:
            if GROUPED_NUMBER.fullmatch(cell):
                self._doubtful.setdefault(mark, f'line {line}: {name} = "{cell}"')
            else:
                self._decimal.add(mark)
        return value

    def check(self) -> None:
        used = self._decimal | set(self._doubtful)
        for mark, place in self._doubtful.items():
            usual = mark == "." or self._separator == ";"
            if mark not in self._decimal and (len(used) > 1 or not usual):
                raise InputError(
                    f'{self._path}, {place} is ambiguous: "{mark}" may mark decimals or '
                    "thousands. Use one decimal mark throughout, and no thousands separator."
                )
