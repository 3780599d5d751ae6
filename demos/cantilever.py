"""A cantilever of foam with a plastic hinge in its clamped half: FE² beside its two surrogates.

mpirun -n 2 python demos/cantilever.py
"""

from command_line import analyse, demo

import fe2x

with demo("cantilever", __doc__, "foam", "foam-mlp", "foam-network") as options:
    case = fe2x.load_case("cantilever")
    analyse(case, options)
