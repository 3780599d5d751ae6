"""A trained network along whole paths: its errors, and the fit of its szz."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fe2x.materials.base import BaseMaterial, Hints, Trial, evaluate
from fe2x.materials.protocol import Array
from fe2x.surrogates.network.material import Network
from fe2x.surrogates.network.model import Model
from fe2x.surrogates.recorder import LoadPath

# Steps of the real material that did not flow count this much more in the fit of szz, so that
# they set its elastic part.
_ELASTIC_WEIGHT = 100.0


def predict(material: BaseMaterial, strains: Sequence[Array]) -> list[LoadPath]:
    """A cheap material's answers to strain paths of any lengths, taken as one batch."""
    rows = [(trial.stress, trial.peeq, trial.szz) for trial in _march(material, strains)]
    columns = [None if rows[0][k] is None else np.array([r[k] for r in rows]) for k in range(3)]
    return [
        LoadPath(strain, *(None if c is None else c[: len(strain), i] for c in columns))  # type: ignore[arg-type]
        for i, strain in enumerate(strains)
    ]


def path_errors(found: Sequence[LoadPath], expected: Sequence[LoadPath]) -> Array:
    """The relative L2 error of each path's stress."""
    pairs = zip(found, expected, strict=True)
    return np.array(
        [np.linalg.norm(f.stress - e.stress) / np.linalg.norm(e.stress) for f, e in pairs]
    )


def error_summary(found: Sequence[LoadPath], expected: Sequence[LoadPath]) -> dict[str, float]:
    """The mean and the worst error of the paths' stress, and that of peeq and szz over them all."""
    errors = path_errors(found, expected)
    summary = {"stress": float(errors.mean()), "stress_worst": float(errors.max())}
    for name in ("peeq", "szz") if expected[0].szz is not None else ("peeq",):
        ours, theirs = (np.concatenate([getattr(p, name) for p in ps]) for ps in (found, expected))
        if theirs.any():
            summary[name] = float(np.linalg.norm(ours - theirs) / np.linalg.norm(theirs))
    return summary


def with_szz(network: Network, paths: Sequence[LoadPath]) -> Model:
    """The model with szz fitted by least squares. As in the cell itself, szz is linear in the
    strain and the plastic strains."""
    model, (units, n) = network.model, network.model.centres.shape
    states = np.array([t.state[:, : n * units] for t in _march(network, [p.strain for p in paths])])
    rows, targets = [], []
    for index, path in enumerate(paths):
        weights = np.where(path.peeq > 0, 1.0, _ELASTIC_WEIGHT) / np.linalg.norm(path.stress)
        inputs = np.hstack([path.strain @ model.factor, states[: len(path.peeq), index]])
        rows.append(weights[:, None] * inputs)
        targets.append(weights * np.asarray(path.szz))
    solution = np.linalg.lstsq(np.vstack(rows), np.concatenate(targets), rcond=1e-4)[0]
    plastic = solution[n:].reshape(n, units).T
    return replace(model, szz_strain=model.factor @ solution[:n], szz_plastic=plastic)


def _march(material: BaseMaterial, strains: Sequence[Array]) -> Iterator[Trial]:
    """A path that has ended rests at its last strain."""
    state = material.initial_state(len(strains))
    for step in range(max(map(len, strains))):
        strain = np.array([path[min(step, len(path) - 1)] for path in strains])
        trial = evaluate(material, strain, state, Hints(tangent="none"))
        state = trial.state
        yield trial
