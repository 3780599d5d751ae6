import meshio
import numpy as np
import pytest
from mesh_support import check_block, save_block, sizes
from support import launch

import fe2x
from fe2x.errors import InputError
from fe2x.structure.mesh.reading import read_mesh

DOLFINX = """
import importlib.util
if importlib.util.find_spec("dolfinx_solver"):
    import dolfinx_solver
import gmsh
from dolfinx import io
from mpi4py import MPI

gmsh.initialize()
for name, dimension in ("q9", 2), ("tet10", 3), ("hex27", 3):
    gmsh.open(f"{name}.msh")
    gmsh.model.removePhysicalGroups([(dimension, 1)])
    gmsh.model.addPhysicalGroup(dimension, [1], 3)
    data = io.gmsh.model_to_mesh(gmsh.model, MPI.COMM_SELF, 0, gdim=dimension)
    data.mesh.topology.create_connectivity(dimension - 1, dimension)
    with io.XDMFFile(MPI.COMM_SELF, f"{name}.xdmf", "w") as file:
        file.write_mesh(data.mesh)
        file.write_meshtags(data.cell_tags, data.mesh.geometry)
        file.write_meshtags(data.facet_tags, data.mesh.geometry)
    with io.XDMFFile(MPI.COMM_SELF, f"{name}-body.xdmf", "w") as file:
        file.write_mesh(data.mesh)
        file.write_meshtags(data.cell_tags, data.mesh.geometry)
    with io.XDMFFile(MPI.COMM_SELF, f"{name}-facets.xdmf", "w") as file:
        file.write_mesh(data.mesh)
        file.write_meshtags(data.facet_tags, data.mesh.geometry)
"""


def test_dolfinx_files_are_read_with_their_tags(tmp_path):
    kinds = {"q9": {"quads": 1}, "tet10": {"solid": 1}, "hex27": {"solid": 1, "quads": 1}}
    for name, parameters in kinds.items():
        save_block(tmp_path / f"{name}.msh", {**parameters, "order": 2})
    done = launch("python", "-c", DOLFINX, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    for name in kinds:
        mesh = read_mesh(tmp_path / f"{name}.xdmf")
        assert mesh.element == name.upper()
        check_block(mesh, left="5")
        body, facets = (tmp_path / f"{name}-{part}.xdmf" for part in ("body", "facets"))
        check_block(read_mesh(body, tags=[facets]), left="5")


@pytest.mark.parametrize(
    ("storage", "parameters"),
    [
        ("XML", {"quads": 2}),
        ("Binary", {"order": 2}),
        ("HDF", {"solid": 1, "quads": 1, "order": 2, "incomplete": 1}),
    ],
)
def test_meshio_files_are_read_with_their_tags(tmp_path, storage, parameters):
    mesh = meshio.read(save_block(tmp_path / "a.msh", parameters, {"MshFileVersion": 2.2}), "gmsh")
    mesh.write(tmp_path / "a.xdmf", data_format=storage)
    found = read_mesh(tmp_path / "a.xdmf")
    check_block(found, left="5")
    assert len(found.groups["9"].nodes) == 2


@pytest.mark.parametrize("kept", [[0, 1, 2, 3], [2, 1, 3, 0]])
def test_a_case_takes_tags_from_a_file_of_their_own(tmp_path, kept):
    points = np.array([[0.0, 0, 0], [2, 0, 0], [2, 1, 0], [0, 1, 0]])
    meshio.Mesh(points[:, :2], [("quad", [[0, 1, 2, 3]])]).write(tmp_path / "mesh.xdmf")
    lines = [("line", np.argsort(kept)[[[3, 0], [1, 2]]])]
    facets = meshio.Mesh(points[kept], lines, cell_data={"name_to_read": [[4, 7]]})
    facets.write(tmp_path / "facets.xdmf")
    case = tmp_path / "case.toml"
    text = (
        'mesh = "mesh.xdmf"\nsteps = 1\nloads = [{ on = 7, displacement = { x = 0.2 } }]\n'
        'supports = [{ on = 4, fix = "xy" }]\n'
    )
    material = fe2x.Elastic(young=30.0, poisson=0.0)
    case.write_text(text)
    with pytest.raises(InputError, match="set mesh_tags"):
        fe2x.run(case, material)
    case.write_text(text + 'mesh_tags = "facets.xdmf"')
    result = fe2x.run(case, material)
    assert result.history["load.force"] == pytest.approx([3.0])
    assert result.case.mesh_tags == (tmp_path / "facets.xdmf",)
    facets.points *= 1.1
    facets.write(tmp_path / "facets.xdmf")
    with pytest.raises(InputError, match=r"facets\.xdmf: its elements do not lie on"):
        fe2x.run(case, material)


def test_damaged_files_are_named(tmp_path):
    path = tmp_path / "a.xdmf"
    meshio.Mesh([[0.0, 0.0], [1, 0], [0, 1]], [("triangle", [[0, 1, 2]])]).write(path)
    assert sizes(read_mesh(path)) == pytest.approx([0.5])
    text = path.read_text()
    faults = {
        "is not valid XML": text[:-20],
        "has no dataset": text.replace("data1", "data9"),
        "b.h5, which is missing": text.replace("a.h5", "b.h5"),
        "do not fit": text.replace("Triangle", "Quadrilateral"),
        "Wedge": text.replace("Triangle", "Wedge"),
    }
    for message, damaged in faults.items():
        path.write_text(damaged)
        with pytest.raises(InputError, match=message):
            read_mesh(path)
