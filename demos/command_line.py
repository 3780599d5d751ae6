"""The options that the demos share, and their way of reporting."""

import argparse
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fe2x.cli.main import reporting
from fe2x.runtime.mpi import on_root, world


@contextmanager
def demo(case: str, about: str | None, material: str) -> Iterator[argparse.Namespace]:
    """Yield the options; turn an error in the block into one message."""
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("--material", default=material, help=f"a name or a file ({material})")
    parser.add_argument("--out", type=Path, default=Path("results", case), help="the folder")
    parser.add_argument("--force", action="store_true", help="replace another case's result")
    parser.add_argument("--resume", action="store_true", help="go on from the checkpoint")
    options = parser.parse_args()
    with reporting():
        own = on_root(world(), lambda: _case_in(options.out)) == case
        options.force |= own and not options.resume
        yield options


def show(*items: object) -> None:
    """Print once, however many ranks there are."""
    if world().rank == 0:
        print(*items, sep="\n")


def _case_in(folder: Path) -> str | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        return json.loads((folder / "summary.json").read_text(encoding="utf-8"))["case"]
    return None
