"""A thick perforated plate in tension, in 3D: an eighth of it in 20-node hexahedra.

mpirun -n 2 python demos/thick_plate.py
"""

from pathlib import Path

from command_line import analyse, demo

import fe2x

with demo("thick_plate", __doc__, "aluminium") as options:
    case = fe2x.load_case(Path(__file__).with_suffix(".toml"))
    analyse(case, options)
