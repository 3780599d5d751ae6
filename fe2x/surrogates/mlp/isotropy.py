"""Whether a material is isotropic enough for the MLP."""

import numpy as np
from scipy.linalg import eigvalsh

from fe2x.materials.hypothesis import Hypothesis
from fe2x.materials.protocol import Array
from fe2x.materials.voigt import nearest_isotropic

TOLERATED = 0.1


def anisotropy_warning(name: str, stiffness: Array, hypothesis: Hypothesis) -> str | None:
    """A warning if some strain stores over a tenth more or less energy than isotropy gives it.

    A norm of the whole stiffness would hide a foam's shear moduli behind its bulk modulus.
    """
    ratios = eigvalsh((stiffness + stiffness.T) / 2, nearest_isotropic(stiffness, hypothesis))
    departure = np.abs(ratios - 1).max()
    if departure <= TOLERATED:
        return None
    return (
        f"warning: {name} is too anisotropic for the MLP, which assumes isotropy: in some "
        f"directions its stiffness is {departure:.0%} off. Expect errors of that size, which the "
        "held-out error does not show. --kind network has no such limit."
    )
