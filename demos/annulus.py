"""A thick ring of foam, widened from within: FE² on a 30° sector with sliding edges.

mpirun -n 2 python demos/annulus.py
"""

from command_line import demo, show

import fe2x

with demo("annulus", __doc__, material="foam") as options:
    case = fe2x.load_case("annulus")
    result = fe2x.run(
        case, options.material, out=options.out, force=options.force, resume=options.resume
    )
    show(result, f"The curve, the contour and the fields are in {options.out}")
