"""What a command imports, compiles and plans before it starts its work."""

import io
import sys
import time
from contextlib import redirect_stdout
from tempfile import TemporaryDirectory
from typing import Any

from processes import call
from records import Line

_HEAVY = {
    *("numpy", "scipy", "numba", "pyfftw", "torch", "matplotlib"),
    *("dolfinx", "petsc4py", "mpi4py", "gmsh", "h5py", "meshio", "pydantic"),
}


def startup(quick: bool, out: str) -> list[Line]:
    heavy = call(imports_of_help)
    with TemporaryDirectory() as cache:
        # The quick run keeps numba's usual cache, to save compiling everything.
        variables = {"FE2X_CACHE": cache} | ({} if quick else {"NUMBA_CACHE_DIR": cache})
        first, second = (call(work_of_homogenize, variables=variables) for _ in range(2))
    return [
        Line("heavy imports of fe2x --help", len(heavy), "packages", 0, note=", ".join(heavy)),
        Line(
            "compiled or planned in a second fe2x homogenize foam",
            second["compiled"] + second["planned"],
            "functions and plans",
            at_most=0,
            note=f"{second['seconds']:.2g} s; the first compiled {first['compiled']} and planned "
            f"{first['planned']} in {first['seconds']:.2g} s",
            details={"first": first, "second": second},
        ),
    ]


def imports_of_help() -> list[str]:
    _command("--help")
    return sorted(_HEAVY & sys.modules.keys())


def work_of_homogenize() -> dict[str, float]:
    """Count numba's compilations, and the FFTW plans that are not read from wisdom."""
    start = time.perf_counter()
    import pyfftw
    from numba.core import event

    plan, flags = pyfftw.FFTW, []

    def watched(*arguments: Any, **options: Any) -> Any:
        flags.append(options.get("flags", ()))
        return plan(*arguments, **options)

    pyfftw.FFTW = watched
    with event.install_recorder("numba:compile") as compilations:
        _command("homogenize", "foam")
    return {
        "compiled": sum(happened.is_start for _, happened in compilations.buffer),
        "planned": sum("FFTW_WISDOM_ONLY" not in given for given in flags),
        "seconds": time.perf_counter() - start,
    }


def _command(*arguments: str) -> None:
    from fe2x.cli.main import main

    sys.argv = ["fe2x", *arguments]
    try:
        with redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding="utf-8")):
            main()
    except SystemExit as stop:
        if stop.code:
            raise
