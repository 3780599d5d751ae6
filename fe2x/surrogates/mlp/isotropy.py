"""Whether a material is isotropic enough for the MLP."""

import numpy as np
from scipy.linalg import eigvalsh

from fe2x.materials.hypothesis import Hypothesis
from fe2x.materials.protocol import Array
from fe2x.materials.voigt import nearest_isotropic
from fe2x.surrogates.scale import Scale

TOLERATED = 0.1


def anisotropy_warning(
    name: str, stiffness: Array, hypothesis: Hypothesis, scale: Scale
) -> str | None:
    """A warning if the stiffness or the yield stress is over a tenth off in some direction."""
    # A norm of the whole stiffness would hide a foam's shear moduli behind its bulk modulus.
    ratios = eigvalsh((stiffness + stiffness.T) / 2, nearest_isotropic(stiffness, hypothesis))
    departures = {"stiffness": np.abs(ratios - 1).max(), "yield stress": scale.yield_anisotropy}
    found = [f"its {what} by {size:.0%}" for what, size in departures.items() if size > TOLERATED]
    if not found:
        return None
    return (
        f"warning: {name} is too anisotropic for the MLP. It departs from isotropy in "
        f"{' and '.join(found)}. Expect errors of that size, which the held-out error does not "
        "show. --kind network has no such limit."
    )
