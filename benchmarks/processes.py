"""Calling a function in a fresh process, with a set number of threads and ranks.

The child runs this file. It imports the standard library alone, so any interpreter can run it.
"""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from pkgutil import resolve_name
from tempfile import TemporaryDirectory
from typing import Any

_POOLS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
# Taken before MPI starts in this process, which may leave its own variables behind.
_ENVIRONMENT = {
    **os.environ,
    "PATH": os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]),
}


class ChildError(RuntimeError):
    """A child process failed, and has printed why."""


def call(
    function: str | Callable[..., Any],
    *arguments: Any,
    threads: int = 1,
    ranks: int = 1,
    python: str | Path = sys.executable,
    variables: Mapping[str, str] | None = None,
) -> Any:
    """Call a function, or "module:function", with arguments and an answer that JSON holds.

    It runs in an empty folder. Under MPI, all ranks but one must return None.
    """
    name = function if isinstance(function, str) else f"{function.__module__}:{function.__name__}"
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    with TemporaryDirectory() as scratch:
        request, answer = Path(scratch, "request.json"), Path(scratch, "answer.json")
        request.write_text(json.dumps([name, *arguments]))
        status = subprocess.call(
            [*launcher, python, Path(__file__).resolve(), request, answer],
            cwd=scratch,
            env={**_ENVIRONMENT, **dict.fromkeys(_POOLS, str(threads)), **(variables or {})},
            stdin=subprocess.DEVNULL,
            stdout=sys.__stderr__,
        )
        if status or not answer.exists():
            raise ChildError(f"{name} ended with status {status} and no answer")
        return json.loads(answer.read_text())


def _serve(request: Path, answer: Path) -> None:
    name, *arguments = json.loads(request.read_text())
    try:
        result = resolve_name(name)(*arguments)
    except Exception as error:
        if not hasattr(error, "exit_status"):  # fe2x's own errors need no traceback
            raise
        sys.exit(f"error: {error}")
    if result is not None:
        answer.write_text(json.dumps(result, default=_plain))


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else asdict(value)


if __name__ == "__main__":
    _serve(*map(Path, sys.argv[1:]))
