"""The material network's numbers, for templates/network.cpp."""

import numpy as np

from fe2x.materials.hypothesis import Hypothesis
from fe2x.materials.protocol import Array
from fe2x.surrogates.export.kernel import Kernel
from fe2x.surrogates.network.material import Network


def kernel(network: Network) -> Kernel:
    """The template works on the strain itself, so L is folded into the basis."""
    model, n = network.model, network.hypothesis.size
    stiffness, by_strain = model.stiffness, model.basis[:, :, :n] @ model.factor.T
    if network.hypothesis is Hypothesis.PLANE_STRAIN:
        stiffness = _with_zz(stiffness, model.szz_strain)
        by_strain = np.insert(by_strain, 2, -model.szz_plastic, axis=2)
    return Kernel(
        title="material network",
        template="network.cpp",
        stiffness=stiffness,
        states=1 + (1 + n) * model.units,
        constants={
            "UNITS": model.units,
            "N": n,
            "MODES": model.modes,
            "COMPLIANCE": np.linalg.inv(stiffness),
            "BASIS": np.concatenate([model.basis[:, :, n:], by_strain], axis=2),
            "RADII": model.radii.T,
            "ISOTROPIC": model.isotropic.T,
            "KINEMATIC": model.kinematic,
            "CENTRES": model.centres,
            "PEEQ_WEIGHTS": model.peeq_weights,
        },
    )


def _with_zz(stiffness: Array, coupling: Array) -> Array:
    """(4, 4). The zz modulus is unknown and multiplies zero; any that keeps it definite will do."""
    modulus = max(stiffness[0, 0], 2 * coupling @ np.linalg.solve(stiffness, coupling))
    rows = np.insert(stiffness, 2, coupling, axis=0)
    return np.insert(rows, 2, np.insert(coupling, 2, modulus), axis=1)
