import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mesh_support import check_block, jacobians, save_block, sizes

from fe2x.errors import InputError
from fe2x.structure.mesh import draft
from fe2x.structure.mesh.reading import read_mesh

# Two unit squares, numbered with gaps. Zero coordinates are left out.
NODES = "*Node\n1\n2, 1.\n3, 2.D0,,\n11, , 1.\n12, 1., 1.,\n13, 2., 1., 0.\n"
SQUARES = NODES + "*Element, type=CPS4, elset=all\n7, 1, 2, 12, 11,\n8, 2, 3, 13, 12\n"
MIDSIDES = "*NODE,\n21, .5\n22, 1, .5\n23, .5, 1\n24, 0, .5\n"
CUBE = """*NODE
1,0,0,0\n2,1,0,0\n3,1,1,0\n4,0,1,0\n5,0,0,1\n6,1,0,1\n7,1,1,1\n8,0,1,1
9,.5,0,0\n10,1,.5,0\n11,.5,1,0\n12,0,.5,0\n13,.5,0,1\n14,1,.5,1\n15,.5,1,1\n16,0,.5,1
17,0,0,.5\n18,1,0,.5\n19,1,1,.5\n20,0,1,.5
*ELEMENT, TYPE=C3D20R, ELSET=E
1, 1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,
   16,17,18,19,20
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("inp") / "a.inp"

    def read(text):
        path.write_text(text)
        return read_mesh(path)

    return read


def places(mesh, name):
    return sorted(map(tuple, mesh.points[mesh.group(name, "on").nodes].round(9).tolist()))


@pytest.mark.parametrize(("kind", "element"), [("CPS8R", "Q8R"), ("cpe8", "Q8")])
def test_eight_node_elements_get_their_centre(read, kind, element):
    mesh = read(
        NODES + MIDSIDES + f"*element,\n type = {kind}\n5, 1, 2, 12, 11,\n21, 22, 23, 24,\n"
    )
    assert (mesh.element, list(mesh.labels)) == (element, [5])
    assert sizes(mesh) == pytest.approx([1])
    assert mesh.points[mesh.cells[0, 8]] == pytest.approx([0.5, 0.5])


def test_faces_of_a_twenty_node_brick_are_those_of_the_abaqus_manual(read):
    faces = {"S1": (2, 0), "S2": (2, 1), "S3": (1, 0), "S4": (0, 1), "S5": (1, 1), "S6": (0, 0)}
    mesh = read(CUBE + "".join(f"*SURFACE, NAME={face}\nE, {face}\n" for face in faces))
    assert mesh.element == "HEX20R"
    assert sizes(mesh) == pytest.approx([1])
    for face, (axis, place) in faces.items():
        assert [point[axis] for point in places(mesh, face)] == [place] * 9


@pytest.mark.parametrize(
    "parameters",
    [
        {"order": 2, "quads": 1},
        {"order": 2, "solid": 1},
        {"order": 2, "solid": 1, "quads": 1},
        {"order": 2, "solid": 1, "quads": 1, "incomplete": 1},
    ],
    ids=["Q9", "TET10", "HEX27", "HEX20"],
)
def test_what_gmsh_exports_is_read(tmp_path, parameters):
    path = save_block(tmp_path / "a.inp", parameters)
    mesh = read_mesh(path)
    check_block(mesh, half="PhysicalVolume2" if "solid" in parameters else "PhysicalSurface2")


def test_generated_and_nested_sets(read):
    mesh = read(
        SQUARES + "*Nset, nset=Bottom, generate\n1, 3\n*NSET,NSET=ends,GENERATE\n1,13,12,\n"
        '*Nset, nset="Bottom, and more"\nBOTTOM, 13,\n*Elset, elset=right\n8,\n'
        "*Elset, elset=again\nRight\n*Nset, nset=of_right, elset=AGAIN\n"
    )
    assert places(mesh, "bottom") == [(0, 0), (1, 0), (2, 0)]
    assert places(mesh, "bottom,\xa0and more") == [(0, 0), (1, 0), (2, 0), (2, 1)]
    assert places(mesh, "ends") == [(0, 0), (2, 1)]
    counts = {name: len(group.facets) for name, group in mesh.groups.items()}
    assert (counts["Bottom"], counts["ends"], counts["Bottom, and more"]) == (2, 0, 3)
    assert list(mesh.labels[mesh.groups["again"].cells]) == [8]
    assert places(mesh, "of_right") == [(1, 0), (1, 1), (2, 0), (2, 1)]


def test_a_point_and_a_region_of_one_name_stay_apart(read):
    mesh = read(SQUARES + "*Nset, nset=all\n13\n")
    assert places(mesh, "all") == [(2, 1)]
    assert (len(mesh.groups["all"].cells), len(mesh.groups["region all"].cells)) == (0, 2)


def test_instances_are_moved_and_then_turned(read):
    mesh = read(
        f"*Part, name=P\n{SQUARES}*Nset, nset=tip\n13\n*End Part\n*Assembly, name=A\n"
        "*Instance, name=one, part=p\n*End Instance\n"
        "*Instance, name=two, part=P\n10., 0., 0.\n0., 0., 0., 0., 0., 1., 90.\n*End Instance\n"
        "*Nset, nset=tips\none.tip, TWO.13\n*Elset, elset=_s, internal, instance=two\n7,\n"
        "*Surface, type=ELEMENT, name=end\n_s, S4\n*End Assembly\n"
    )
    assert sizes(mesh) == pytest.approx([1] * 4)
    assert places(mesh, "tips") == [(-1, 12), (2, 1)]
    assert places(mesh, "end") == [(-1, 10), (0, 10)]
    with pytest.raises(InputError, match=r'Did you mean "\w+\.?tips?"|Did you mean "tips"'):
        mesh.group("tip", "on")  # both instances have one


def test_included_files_may_hold_bare_data(tmp_path):
    (tmp_path / "Mesh").mkdir()
    (tmp_path / "Mesh" / "nodes.txt").write_text(NODES.removeprefix("*Node\n"), "utf-16")
    (tmp_path / "cells.inc").write_text("7, 1, 2, 12, 11")
    text = "*NODE\n*INCLUDE, INPUT=mesh\\Nodes.txt\n*ELEMENT, TYPE=CPS4, INPUT=cells.inc\n"
    (tmp_path / "a.inp").write_text(text)
    assert sizes(read_mesh(tmp_path / "a.inp")) == pytest.approx([1])


def test_groups_are_found_in_any_case_and_a_wrong_or_empty_one_is_named(read):
    mesh = read(SQUARES + "*Nset, nset=Bottom\n1, 2\n*Nset, nset=none\n")
    assert mesh.group("BOTTOM", "on") is mesh.groups["Bottom"]
    with pytest.raises(InputError) as error:
        mesh.group("botom", "plate.toml: supports[1].on")
    assert str(error.value) == (
        'plate.toml: supports[1].on = "botom" is not a group of a.inp. Did you mean "Bottom"?\n'
        "Its groups: all, Bottom, none."
    )
    with pytest.raises(InputError, match="is an empty group"):
        mesh.group("none", "on")


@given(
    st.lists(st.tuples(st.integers(0, 3), st.booleans()), min_size=2, max_size=2),
    st.sampled_from([1e-9, 1.0, 1e6]),
)
def test_any_start_sense_and_unit_gives_the_area(read, turns, unit):
    nodes = [f"{1 + i + 3 * j}, {(i + 50) * unit}, {j * unit}" for j in range(2) for i in range(3)]
    rings = [
        np.roll(r, k)[:: 1 - 2 * back]
        for r, (k, back) in zip(([1, 2, 5, 4], [2, 3, 6, 5]), turns, strict=True)
    ]
    cells = [", ".join(map(str, [label + 1, *ring])) for label, ring in enumerate(rings)]
    mesh = read("\n".join(["*NODE", *nodes, "*ELEMENT,TYPE=CPS4", *cells]))
    assert sizes(mesh) / unit**2 == pytest.approx([1, 1])


def test_a_quadrilateral_with_a_repeated_node_is_a_triangle(read):
    mesh = read(SQUARES.replace("3, 13, 12", "3, 12, 12"))
    assert mesh.element == "T6"
    assert sizes(mesh) == pytest.approx([0.5] * 3)


@pytest.mark.parametrize("nodes", ["1,2,12,1,21,22,25,1", "2,12,12,1,22,12,25,21"])
def test_a_quadratic_quadrilateral_collapsed_at_a_crack_tip_is_a_triangle(read, nodes):
    mesh = read(f"{NODES}{MIDSIDES}25,.5,.5\n*ELEMENT,TYPE=CPS8R\n1,{nodes}\n")
    assert (mesh.element, len(mesh.points)) == ("T6", 6)
    assert jacobians(mesh)[0] == pytest.approx(1)


FAN = "*NODE\n1,0,0\n2,1,0\n3,1,1\n4,0,1\n5,.5,{}\n*ELEMENT,TYPE=CPS3\n"
FAN += "1,2,3,5\n2,3,4,5\n3,4,1,5\n4,1,2,5\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SQUARES.replace("13, 12", "12, 13"), r"element 8, near \(1.5, 0.5\), is inverted"),
        (FAN.format(-0.2), "element 4, .* is inverted: it overlaps"),
        (FAN.format(0), "element 4, .* is degenerate"),
        (FAN.format("nan"), "not a finite number"),
        (FAN.format(".5,.5"), "plane of constant z"),
        (FAN.format("half"), 'line 6: "half" is not a number'),
        (SQUARES.replace("12, 11,", "12,"), "line 9: element 7 does not have the 4 nodes"),
        (SQUARES.replace("13, 12", "13, 99"), "element 8 has node 99"),
        (SQUARES.replace("8, 2, 3", "7, 2, 3"), "element 7 is defined twice"),
        (SQUARES.replace("CPS4", "CAX4"), "line 8: holds CAX4"),
        (SQUARES + "*NSET,NSET=a\nb\n", 'line 12: there is no node set "b"'),
        (SQUARES + "*NSET,NSET=a,GENERATE\n1,4000000000\n", "GENERATE"),
        (SQUARES + "*NGEN\n1,3\n", r"\*NGEN is not supported"),
        ("*INCLUDE,INPUT=a.inp\n", "includes itself"),
        ("*INCLUDE,INPUT=b.inp\n", "b.inp is missing"),
        (CUBE + "*ELEMENT,TYPE=C3D4\n2,5,6,8,21\n*NODE\n21,0,0,2\n", "mixes 1 HEX20R and 1 TET4"),
        (CUBE.split("*ELEMENT")[0] + "*ELEMENT,TYPE=C3D8\n4,1,2,3,3,5,6,7,7\n", "4, .*node twice"),
        ("", "holds no"),
    ],
    ids=range(18),
)
def test_faults_are_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_mesh_beyond_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(draft, "MAX_ELEMENTS", 1)
    with pytest.raises(InputError, match="2 elements, beyond the limit of 1"):
        read(SQUARES)
