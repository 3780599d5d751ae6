"""Cook's membrane made of foam: FE², with a cell at each Gauss point, beside its two surrogates.

mpirun -n 2 python demos/cooks.py
"""

from command_line import demo, show

import fe2x

with demo("cooks", __doc__, "foam", "foam-mlp", "foam-network") as options:
    case = fe2x.load_case("cooks")
    comparison = fe2x.compare(case, options.materials, **options.keeping)
    show(comparison, f"The curves, the contours and each run's fields are in {options.out}")
