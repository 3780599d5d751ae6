"""A perforated plate in tension. With --material foam it is FE² at 3,000 Gauss points.

mpirun -n 2 python demos/perforated_plate.py
"""

from command_line import demo, show

import fe2x

with demo("plate", __doc__, material="aluminium") as options:
    case = fe2x.load_case("plate")
    result = fe2x.run(
        case, options.material, out=options.out, force=options.force, resume=options.resume
    )
    show(result, f"The curve, the contour and the fields are in {options.out}")
