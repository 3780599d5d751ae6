"""fe2x's materials in your own DOLFINx script: a clamped strip under a rising end load.

    mpirun -n 2 python demos/own_dolfinx_script.py [MATERIAL]

Equilibrium is  ∫ σ·ε(v) dx = ∫ t·v ds.  `GaussPoints` keeps σ and its tangent; the mesh, the
forms and the Newton iteration are yours. With the material `foam`, this is FE².
"""

import sys

import numpy as np

import fe2x

GaussPoints = fe2x.GaussPoints  # it loads DOLFINx, in the order that PyPI's wheel needs

import ufl  # noqa: E402
from dolfinx import fem, la, mesh  # noqa: E402
from dolfinx.fem.petsc import LinearProblem  # noqa: E402
from mpi4py import MPI  # noqa: E402

comm = MPI.COMM_WORLD
material = fe2x.load_material(sys.argv[1] if sys.argv[1:] else "aluminium")
strip = mesh.create_rectangle(comm, [[0, 0], [40, 10]], [8, 2], mesh.CellType.triangle)
space = fem.functionspace(strip, ("Lagrange", 2, (2,)))
left = fem.locate_dofs_geometrical(space, lambda x: np.isclose(x[0], 0))
clamp = fem.dirichletbc(np.zeros(2), left, space)
end = mesh.locate_entities_boundary(strip, 1, lambda x: np.isclose(x[0], 40))
ds = ufl.Measure("ds", strip, subdomain_data=mesh.meshtags(strip, 1, end, 1))
traction = fem.Constant(strip, np.zeros(2))

points = GaussPoints(strip, material, degree=2)
strain = points.strain_of
u, du, v = fem.Function(space), ufl.TrialFunction(space), ufl.TestFunction(space)
jacobian = ufl.inner(points.tangent * strain(du), strain(v)) * points.dx
residual = ufl.inner(points.stress, strain(v)) * points.dx - ufl.inner(traction, v) * ds(1)
direct = {"ksp_type": "preonly", "pc_type": "lu"}
newton = LinearProblem(
    jacobian, -residual, bcs=[clamp], petsc_options=direct, petsc_options_prefix="strip_"
)
deflection = fem.form(u[1] / 10 * ds(1))

for load in np.linspace(1, 8, 8) * material.elastic_stiffness()[2, 2] / 15000:
    traction.value[1] = load
    for _ in range(25):
        u.x.array[:] += newton.solve().x.array
        points.update(u)
        if la.norm(newton.u.x) < 1e-3 * la.norm(u.x):
            break
    else:
        sys.exit(f"no convergence at a traction of {load:.3g}")
    points.accept()
    lift = comm.allreduce(fem.assemble_scalar(deflection))
    peeq = comm.allreduce(points.peeq.x.array.max(initial=0.0), op=MPI.MAX)
    if comm.rank == 0:
        print(f"traction {load:7.3f}   deflection {lift:8.5f}   largest peeq {peeq:.5f}")
