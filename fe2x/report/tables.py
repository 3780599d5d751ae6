"""Tables as plain text, which reads the same in a terminal, a log and a pipe."""

from collections.abc import Iterable, Mapping
from typing import Any


def format_table(columns: Mapping[str, Iterable[Any]]) -> str:
    """Columns under their names: text to the left, numbers to the right with six digits."""
    padded = []
    for name, given in columns.items():
        values = list(given)
        cells = [
            f"{value + 0.0:.6g}" if isinstance(value, float) else str(value) for value in values
        ]
        width = max(map(len, [name, *cells]))
        pad = str.ljust if values and isinstance(values[0], str) else str.rjust
        padded.append([pad(cell, width) for cell in (name, "-" * width, *cells)])
    return "\n".join("  ".join(row).rstrip() for row in zip(*padded, strict=True))
