"""A hardening table that a material file names instead of listing it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fe2x.errors import InputError
from fe2x.files.columns import read_numbers
from fe2x.files.schema import plain_word
from fe2x.files.text import resolve

MAX_ROWS = 100_000


def with_table_file(table: Mapping[str, Any], source: Path) -> dict[str, Any]:
    """A law's table, with the rows of the file that its `hardening_table` names, if it does."""
    return {
        key: _rows(resolve(value, source))
        if plain_word(key) == "hardening_table" and isinstance(value, str)
        else value
        for key, value in table.items()
    }


def _rows(path: Path) -> list[list[float]]:
    """(plastic strain, yield stress). The strain is the column that starts at zero."""
    columns = read_numbers(path, 2, MAX_ROWS)
    if any("%" in name for name in columns.names):
        raise InputError(f"{path}: gives per cent. Give plain fractions: 0.01 for 1 %.")
    first, second = columns.values[0]
    if (first == 0) == (second == 0):
        raise InputError(
            f"{columns.place(0)}: a hardening table starts with zero plastic strain and the first "
            f"yield stress, not {first:g} and {second:g}. For a curve over total strain, drop "
            "the elastic rows and subtract stress / young from each strain."
        )
    return columns.values[:, :: 1 if first == 0 else -1].tolist()
