"""A working set of input files for a new user to edit."""

import shlex
from importlib.resources import files
from pathlib import Path

from fe2x import library
from fe2x.errors import InputError
from fe2x.files.atomic import check_writable, write_text
from fe2x.rve.generators import generate
from fe2x.rve.images.writing import write_image

_TEXTS = ("case.toml", "material.toml", "mesh.geo", "path.csv")
_IMAGE = "cell.png"


def write_starter(folder: Path) -> str:
    """Write the files into `folder`, replacing nothing. Returns what to try next."""
    names = (*_TEXTS, _IMAGE)
    check_writable(folder / _IMAGE)
    if taken := [name for name in names if (folder / name).exists()]:
        raise InputError(f"{folder}: holds {', '.join(taken)} already. Choose another folder.")
    for name in _TEXTS:
        write_text(folder / name, (files(library) / "starter" / name).read_text(encoding="utf-8"))
    write_image(folder / _IMAGE, generate("pores", (32, 32), fraction=0.2, count=4))
    return (
        f"Wrote {', '.join(names)} to {folder}. Try:\n"
        f"  cd {shlex.quote(str(folder))}\n"
        "  fe2x homogenize material.toml\n"
        "  fe2x drive material.toml path.csv --out point.csv\n"
        "  fe2x run case.toml --out results"
    )
