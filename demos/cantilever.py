"""A cantilever of foam with a plastic hinge: FE² in the clamped half, elastic in the other.

mpirun -n 2 python demos/cantilever.py
"""

from command_line import demo, show

import fe2x

with demo("cantilever", __doc__, material="foam") as options:
    case = fe2x.load_case("cantilever")
    result = fe2x.run(
        case, options.material, out=options.out, force=options.force, resume=options.resume
    )
    show(result, f"The curve, the contour and the fields are in {options.out}")
