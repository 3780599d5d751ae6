"""A thick ring of foam, widened from within: FE² on a 30° sector, beside its two surrogates.

mpirun -n 2 python demos/annulus.py
"""

from command_line import analyse, demo

import fe2x

with demo("annulus", __doc__, "foam", "foam-mlp", "foam-network") as options:
    case = fe2x.load_case("annulus")
    analyse(case, options)
