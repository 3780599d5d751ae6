"""The processor time of one call of exported UMATs, beside a closed-form J2 UMAT.

    python benchmarks/umat_call.py [SURROGATE ...]

Each is compiled as `model = "umat"` does it, and called from a compiled loop along the same
kind of proportional paths. Rounds alternate between the routines and the best one counts, so
that a busy machine moves the ratios little.
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import fe2x

J2_SOURCE = Path(__file__).parents[1] / "tests" / "data" / "umat" / "j2.f"
J2_FILE = f"""
model = "umat"
hypothesis = "plane_strain"
source = '{J2_SOURCE}'
props = [70000.0, 0.33, 200.0, 700.0]
state_variables = 7
peeq = 7
"""
POINTS, STEPS, FINAL_STRAIN, ROUNDS = 200, 40, 0.02, 5


def seconds_a_call(umat: fe2x.Material) -> tuple[float, float]:
    """The mean over all steps, and the share of the calls in which the point flows."""
    routine = umat._routine  # the loop alone, without the material's own array work
    ends = np.random.default_rng(0).normal(size=(POINTS, routine.ntens))
    if routine.ntens == 4:
        ends[:, 2] = 0
    ends *= FINAL_STRAIN / np.linalg.norm(ends, axis=1, keepdims=True)
    peeq = routine.first_statev + umat._table.peeq - 1
    rows, seconds, flowing = umat.initial_state(POINTS), 0.0, 0
    for step in range(1, STEPS + 1):
        strain, start = ends * step / STEPS, time.thread_time()
        new = routine.step(strain, rows)[0]
        seconds += time.thread_time() - start
        flowing, rows = flowing + np.sum(new[:, peeq] > rows[:, peeq]), new
    return seconds / (POINTS * STEPS), flowing / (POINTS * STEPS)


def main(names: list[str]) -> None:
    with TemporaryDirectory() as scratch:
        Path(scratch, "j2.toml").write_text(J2_FILE)
        umats = {"closed-form J2": fe2x.load_material(Path(scratch, "j2.toml"))}
        for index, name in enumerate(names):
            fe2x.export(name, Path(scratch, str(index)))
            umats[name] = fe2x.load_material(Path(scratch, str(index), "umat.toml"))
    rounds = [[seconds_a_call(umat) for umat in umats.values()] for _ in range(ROUNDS)]
    best = np.min(rounds, axis=0)
    print("| UMAT | NTENS | NSTATV | calls that flow | µs a call | times J2 |")
    print("| --- | --- | --- | --- | --- | --- |")
    for (name, umat), (seconds, flowing) in zip(umats.items(), best, strict=True):
        sizes = f"{umat._routine.ntens} | {umat._routine.nstatv} | {flowing:.0%}"
        print(f"| {name} | {sizes} | {1e6 * seconds:.3g} | {seconds / best[0, 0]:.0f} |")


if __name__ == "__main__":
    main(sys.argv[1:] or ["foam-mlp", "foam-network"])
