"""The error of surrogates on load paths that no training plan contains.

    python benchmarks/unseen_paths.py foam foam-network foam-mlp

Each path has 60 steps. Half are proportional, to a strain norm of 0.015 to 0.06. The others have
two to five legs that reverse or turn, within 0.05. Errors are relative L2 norms over a path.
"""

import argparse

import numpy as np

import fe2x
from fe2x.cli.main import reporting
from fe2x.runtime.mpi import world

STEPS = 60


def draw_paths(size: int, count: int) -> np.ndarray:
    """(2 count, steps, size): the proportional paths, then the winding ones."""
    random = np.random.default_rng(7)

    def anywhere(shortest: float, longest: float) -> np.ndarray:
        direction = random.normal(size=size)
        return direction / np.linalg.norm(direction) * random.uniform(shortest, longest)

    paths = [np.linspace(0, anywhere(0.015, 0.06), STEPS + 1)[1:] for _ in range(count)]
    for _ in range(count):
        legs, corners = random.integers(2, 6), [np.zeros(size)]
        for leg in range(legs):
            reverses = leg and random.random() < 0.4
            corners.append(
                -corners[-1] * random.uniform(0.2, 1) if reverses else anywhere(0.01, 0.05)
            )
        ends = [np.linspace(*corners[leg : leg + 2], STEPS // legs + 1)[1:] for leg in range(legs)]
        paths.append(np.vstack(ends))
    return np.array(paths)


def answers(name: str, paths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A material's stress and peeq, with a row for each path."""
    material = fe2x.load_material(name)
    columns = dict(zip(material.hypothesis.strain_names, np.vstack(paths).T, strict=True))
    result = fe2x.drive(material, {"path": np.repeat(np.arange(len(paths)), STEPS), **columns})
    return result.stress.reshape(len(paths), -1), result.history["peeq"].reshape(len(paths), -1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cell")
    parser.add_argument("surrogates", nargs="+")
    parser.add_argument("--count", type=int, default=24, help="paths of each kind")
    options = parser.parse_args()
    paths = draw_paths(fe2x.load_material(options.cell).hypothesis.size, options.count)
    expected = answers(options.cell, paths)
    for name in options.surrogates:
        stress, peeq = (
            np.linalg.norm(found - real, axis=1) / np.linalg.norm(real, axis=1)
            for found, real in zip(answers(name, paths), expected, strict=True)
        )
        groups = zip(("proportional", "winding", "peeq"), (*np.split(stress, 2), peeq), strict=True)
        figures = [f"{kind} {errors.mean():.2%} / {errors.max():.2%}" for kind, errors in groups]
        if world().rank == 0:
            print(f"{name}, mean / worst: {', '.join(figures)}")


if __name__ == "__main__":
    with reporting():
        main()
