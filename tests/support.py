"""What many tests share: data, the command line, real ranks and finite differences."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
BIN = Path(sys.executable).parent
ALUMINIUM = {"young": 70000.0, "poisson": 0.33, "yield_stress": 200.0, "hardening": 700.0}
# Taken before any test starts MPI in this process, which may leave its own variables behind.
ENVIRONMENT = {**os.environ, "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}


def launch(program, *arguments, ranks=1, cwd=None, timeout=300, env=None):
    """Run `fe2x` or `python`, under mpirun if ranks > 1, and capture its output."""
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    with subprocess.Popen(
        [*launcher, program, *map(str, arguments)],
        cwd=cwd,
        env={**ENVIRONMENT, **(env or {})},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            printed = process.communicate(timeout=timeout)
        except BaseException:
            _kill_tree(psutil.Process(process.pid))
            raise
    return subprocess.CompletedProcess(process.args, process.returncode, *printed)


def _kill_tree(root):
    """Each rank has a process group of its own, so no one signal reaches them all."""
    for process in [*root.children(recursive=True), root]:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def read_csv(path):
    """A CSV file's columns by name."""
    names = Path(path).read_text().splitlines()[0].split(",")
    return dict(zip(names, np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2).T, strict=True))


def relative_error(found, expected):
    return np.linalg.norm(np.subtract(found, expected)) / np.linalg.norm(expected)


def central_differences(material, strain, state, step):
    """The tangent (points, n, n) of a step, from its stresses alone."""
    columns = [
        material.update(strain + step * unit, state).stress
        - material.update(strain - step * unit, state).stress
        for unit in np.eye(strain.shape[1])
    ]
    return np.stack(columns, axis=-1) / (2 * step)
