"""A perforated plate of foam in tension, with the two surrogates.

For FE² at its 3,000 Gauss points, add --material foam --material foam-network.

mpirun -n 2 python demos/perforated_plate.py
"""

from command_line import analyse, demo

import fe2x

with demo("plate", __doc__, "foam-network", "foam-mlp") as options:
    case = fe2x.load_case("plate")
    analyse(case, options)
