"""A law as a material file gives it, where the hardening table may be a file of its own."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fe2x.errors import InputError
from fe2x.files.columns import check_plain_strain, read_numbers
from fe2x.files.schema import plain_word
from fe2x.files.text import resolve
from fe2x.materials.hypothesis import Hypothesis
from fe2x.materials.laws import Law, law_from_table
from fe2x.materials.parameters import Hardening, table_fault
from fe2x.runtime.progress import warn_once

MAX_ROWS = 100_000
# Polymers stay below this yield strain. A metal with young in GPa and stresses in MPa is above.
_DOUBTFUL_YIELD_STRAIN = 0.2


def law_in_file(
    table: Mapping[str, Any], hypothesis: Hypothesis, source: Path, place: str = ""
) -> Law:
    """The law of a table at the dotted `place` of the file `source`."""
    given = dict(table)
    for key, value in table.items():
        if plain_word(key) == "hardening_table" and isinstance(value, str):
            given[key] = _rows(resolve(value, source))
    law = law_from_table(given, hypothesis, source, place)
    found = law.parameters
    if isinstance(found, Hardening) and found.initial_yield > _DOUBTFUL_YIELD_STRAIN * found.young:
        warn_once(
            f"{source}: {place or 'the law'} yields at a strain of "
            f"{found.initial_yield / found.young:.3g}. Are young = {found.young:g} and the yield "
            f"stress of {found.initial_yield:g} in the same unit?"
        )
    return law


def _rows(path: Path) -> list[list[float]]:
    """(plastic strain, yield stress). The strain is the column that starts lower."""
    columns = read_numbers(path, 2, MAX_ROWS)
    order = np.argsort(columns.values[0])
    check_plain_strain(columns.names[order[0]], path)
    if len(gaps := np.flatnonzero(np.isnan(columns.values).any(axis=1))):
        raise InputError(f"{columns.place(gaps[0])}: needs two numbers.")
    rows = columns.values[:, order].tolist()
    if fault := table_fault(rows):
        raise InputError(f"{columns.place(fault[0])}: {fault[1]}.")
    return rows
