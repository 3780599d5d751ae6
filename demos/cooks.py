"""Cook's membrane made of foam: FE², with a cell at each Gauss point, beside its two surrogates.

mpirun -n 2 python demos/cooks.py
"""

from command_line import analyse, demo

import fe2x

with demo("cooks", __doc__, "foam", "foam-mlp", "foam-network") as options:
    case = fe2x.load_case("cooks")
    analyse(case, options)
