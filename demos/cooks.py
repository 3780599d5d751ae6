"""Cook's membrane made of foam: FE², with a cell at each of its 36 Gauss points.

mpirun -n 2 python demos/cooks.py
"""

from command_line import demo, show

import fe2x

with demo("cooks", __doc__, material="foam") as options:
    case = fe2x.load_case("cooks")
    result = fe2x.run(
        case, options.material, out=options.out, force=options.force, resume=options.resume
    )
    show(result, f"The curve, the contour and the fields are in {options.out}")
