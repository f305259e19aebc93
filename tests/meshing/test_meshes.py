"""Mesh files as people have them. The body is two bonded unit cubes side by side, or a shell."""

import re
import signal

from mpi4py import MPI

import dolfinx
import gmsh
import meshio
import numpy as np
import pytest
from helpers import ROOT, execute, from_script, python, surface_of
from solids import assert_two_cubes, measure, two_cubes, written

import fsi_dolfinx as fsi
from fsi_dolfinx.analytic import cube

POINTS, CELLS = cube.tetrahedra(2)


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize(("groups", "everything"), [(True, 0), (True, 1), (False, 0)])
def test_msh(version, binary, groups, everything, tmp_path):
    options = {"MshFileVersion": version, "Binary": binary, "SaveAll": everything}
    data = fsi.read_mesh(written(tmp_path / "a.msh", groups=groups, **options))
    if groups and not (everything and version == 2.2):  # SaveAll drops the groups from 2.2
        assert_two_cubes(data, ["left", "right", 7, 9], ["end", 3])
    else:
        assert_two_cubes(data, [1, 2])


@pytest.mark.parametrize("field_format", [0, 1, 2])
def test_nastran(field_format, tmp_path):
    path = written(tmp_path / "a.bdf", BdfFieldFormat=field_format)
    path.write_text('$HMNAME PROP 2"fin"\n' + path.read_text())
    assert_two_cubes(fsi.read_mesh(path), [1, 2, "fin"], [1])


@pytest.mark.parametrize("order", [1, 2])
def test_abaqus_from_gmsh(order, tmp_path):
    path = written(tmp_path / "a.inp", ElementOrder=order, SaveGroupsOfNodes=1)
    assert_two_cubes(fsi.read_mesh(path), ["left", "right"], ["end"])


DECK = """*Heading
** A comment
*Part, name=Tip
*Node
10, 0., 0., 0.
20, 1., 0., 0.
30, 0., 1., 0.
45, 0., 0., 1.
*Element, type=C3D4H
 8, 10, 20, 30, 45
*Elset, elset="All of it", generate
8, 8, 1
*End Part
*Instance, name=Tip-1, part=Tip
*End Instance
*Nset, nset=floor, instance=Tip-1
10, 20, 30
*Elset, elset=_slope_S3, internal, instance=Tip-1
8,
*Surface, type=ELEMENT, name=slope
_slope_S3, S3
"""


def test_abaqus_assemblies_keep_their_own_nodes_and_sets_apart(tmp_path):
    deck = DECK.replace("*End Part", "*Nset, nset=floor\n10, 20, 30, 45\n*End Part")
    (tmp_path / "a.inp").write_text(deck + "*Node\n10, 5., 5., 5.\n*Nset, nset=point\n10,\n")
    data = fsi.read_mesh(tmp_path / "a.inp")
    assert measure(data) == pytest.approx(1 / 6)
    assert (len(data.facets["floor"]), len(data.facets["Tip-1.floor"])) == (1, 4)


def test_a_scripts_volumes_outside_its_groups_are_left_out():
    script = "Box(1) = {0, 0, 0, 1, 1, 1}; Box(2) = {2, 0, 0, 1, 1, 1}; Physical Volume(5) = {2};"
    assert measure(from_script(script, 1.0)) == pytest.approx(1)


def test_abaqus_parts_sets_and_surfaces(tmp_path):
    (tmp_path / "a.inp").write_text(DECK)
    data = fsi.read_mesh(tmp_path / "a.inp")
    sizes = measure(data, "All of it"), measure(data, "floor", 2), measure(data, "slope", 2)
    assert sizes == pytest.approx([1 / 6, 1 / 2, 3**0.5 / 2])
    (tmp_path / "a.inp").write_text(DECK.replace("*End Instance", "1., 0., 0.\n*End Instance"))
    assert fsi.read_mesh(tmp_path / "a.inp").mesh.geometry.x[:, 0].min() == 1


@pytest.mark.parametrize("name", ["a.vtu", "a.xdmf"])
def test_formats_that_meshio_writes(name, tmp_path):
    convert = "import meshio, sys; meshio.gmsh.read(sys.argv[1]).write(sys.argv[2])"
    execute(python("-c", convert, written(tmp_path / "a.msh", MshFileVersion=2.2), tmp_path / name))
    assert_two_cubes(fsi.read_mesh(tmp_path / name), [7, 9], [3])


def test_xdmf_that_dolfinx_writes(tmp_path):
    data = fsi.read_mesh(written(tmp_path / "a.msh"))
    with dolfinx.io.XDMFFile(MPI.COMM_WORLD, tmp_path / "a.xdmf", "w") as file:
        file.write_mesh(data.mesh)
        for dimension, entities, tag in (3, data.cells["left"], 7), (2, data.facets["end"], 3):
            tags = dolfinx.mesh.meshtags(
                data.mesh, dimension, entities, np.full_like(entities, tag)
            )
            tags.name = f"tags{dimension}"
            file.write_meshtags(tags, data.mesh.geometry)
    assert_two_cubes(fsi.read_mesh(tmp_path / "a.xdmf"), [7], [3])


@pytest.mark.parametrize("unit", ["MILLI", None])
def test_step_solids_are_bonded_and_keep_the_files_unit(unit, tmp_path):
    path = written(tmp_path / "a.step", bonded=False, groups=False, unit=1000.0, dimension=0)
    if not unit:
        path.write_text(path.read_text().replace(".MILLI.", "$"))
    assert_two_cubes(fsi.read_mesh(path, size=0.5, scale=1e-3), [1, 2])
    # What gmsh writes afterwards is still in its usual unit.
    later = written(tmp_path / "b.step", bonded=False, groups=False, dimension=0)
    assert_two_cubes(fsi.read_mesh(later, size=0.5), [1, 2])


@pytest.mark.parametrize("binary", [False, True])
def test_a_hollow_stl_is_remeshed(binary, tmp_path):
    box = surface_of(fsi.box_mesh((2, 2, 2), size=3))
    points, triangles = (
        np.vstack([box.points, box.points / 2]),
        np.vstack([box.triangles, box.triangles + len(box.points)]),
    )
    meshio.write_points_cells(
        tmp_path / "a.STL", points, [("triangle", triangles)], file_format="stl", binary=binary
    )
    data = fsi.read_mesh(tmp_path / "a.STL", size=0.5)
    assert measure(data) == pytest.approx(7)
    assert surface_of(data).sizes.max() < 0.75


@pytest.mark.parametrize(("name", "volume"), [("ball", 0.0045 * np.pi), ("cube", 8)])
def test_the_shipped_meshes_match_their_sources(name, volume):
    volumes = [
        measure(fsi.read_mesh(ROOT / "meshes" / f"{name}.{end}"), name) for end in ("geo", "msh")
    ]
    assert volumes == pytest.approx([volume] * 2, rel=0.01)


def test_built_in_shapes_name_their_surfaces():
    box = fsi.box_mesh((1, 2, 3), size=1)
    for axis, name in enumerate("xyz"):
        for sign, end in (-1, "min"), (1, "max"):
            centres = dolfinx.mesh.compute_midpoints(box.mesh, 2, box.facets[f"{name}_{end}"])
            np.testing.assert_allclose(centres[:, axis], sign * (axis + 1) / 2)
    for round_ends, areas in (False, [6, 1, 1]), (True, [6, 2, 2]):
        rod = fsi.cylinder_mesh(1, 3, size=0.3, round_ends=round_ends)
        found = [measure(rod, name, 2) / np.pi for name in ("side", "bottom", "top")]
        assert found == pytest.approx(areas, rel=0.02)
        assert dolfinx.mesh.compute_midpoints(rod.mesh, 2, rod.facets["top"])[:, 2].min() > 1.4


def test_quirks_change_nothing(tmp_path, caplog):
    folder = tmp_path / "Mes pièces"
    folder.mkdir()
    path = written(folder / "bloc é.msh", unit=1000.0, ElementOrder=2, FirstNodeTag=500, SaveAll=1)
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert_two_cubes(fsi.read_mesh(path, scale=1e-3), ["left"], ["end"])
    assert "only their corners" in caplog.text

    points = np.vstack([[[9, 9, 9], [9, 8, 9], [8, 9, 9]], POINTS])
    strays = [("line", [[0, 1]]), ("triangle", [[0, 1, 2]]), ("tetra", CELLS[:, ::-1] + 3)]
    meshio.write_points_cells(folder / "strays.vtu", points, strays)
    assert measure(fsi.read_mesh(folder / "strays.vtu")) == pytest.approx(8)


def test_touching_volumes_are_merged_if_their_nodes_match_and_refused_if_not(tmp_path, caplog):
    points, cells = (
        np.vstack([POINTS, POINTS + np.array([2, 0, 0])]),
        np.vstack([CELLS, CELLS + 27]),
    )
    meshio.write_points_cells(tmp_path / "a.vtu", points, [("tetra", cells)])
    assert surface_of(fsi.read_mesh(tmp_path / "a.vtu")).areas.sum() == pytest.approx(40)
    assert "Merged 9 pairs" in caplog.text
    with pytest.raises(fsi.InputError, match=r"touch or overlap near \(1, "):
        surface_of(fsi.read_mesh(written(tmp_path / "a.msh", bonded=False, shift=0.137)))


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        (POINTS, ("line", CELLS[:, :2]), "no volume cells"),
        (POINTS, ("tetra", [[0, 1, 3, 4]]), r"cell at \(-1, -0.5, -0.5\) has no volume"),
        (POINTS, ("tetra", [[13, 0, 1, 3], [13, 26, 25, 23]]), r"pinched at the point \(0, 0, 0\)"),
        (POINTS, ("tetra", [[13, 14, 1, 3], [13, 14, 25, 21]]), "pinched along the edge"),
        (POINTS, ("tetra", [[0, 1, 3, 9], [0, 1, 3, 10], [0, 1, 3, 12]]), "Cells overlap at"),
    ],
)
def test_bad_cells_are_refused_with_their_place(points, cells, message, tmp_path):
    meshio.write_points_cells(tmp_path / "a.vtu", points, [cells])
    with pytest.raises(fsi.InputError, match=message):
        surface_of(fsi.read_mesh(tmp_path / "a.vtu"))


def test_an_open_stl_is_refused(tmp_path):
    box = surface_of(fsi.box_mesh((2, 2, 2), size=3))
    meshio.write_points_cells(tmp_path / "a.stl", box.points, [("triangle", box.triangles[1:])])
    with pytest.raises(fsi.InputError, match=r"a\.stl: The surface is open along the edge from \("):
        fsi.read_mesh(tmp_path / "a.stl", size=1)


@pytest.mark.parametrize(
    "name", ["a.msh", "binary.msh", "a.inp", "a.bdf", "a.step", "a.stl", "a.vtu"]
)
@pytest.mark.parametrize("kept", [0.3, 0.8])
def test_cut_off_files_are_refused(name, kept, tmp_path):
    path = tmp_path / name
    if name == "a.vtu":
        meshio.write_points_cells(path, POINTS, [("tetra", CELLS)])
    else:
        written(path, groups=False, Binary=int("binary" in name))
    content = path.read_bytes()
    cut = int(kept * len(content))
    if name in ("a.inp", "a.bdf"):  # a deck that ends with a whole line passes for a smaller one
        cut = content.rindex(b"\n", 0, cut) + 12
    path.write_bytes(content[:cut].rstrip())
    with pytest.raises(fsi.InputError, match=re.escape(name) + ".*cut off"):
        fsi.read_mesh(path, size=0.5)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.dwg", "v 0 0 0", "format is not known.*.msh"),
        ("a.msh", 'Printf("a script");', r"does not begin with \$MeshFormat"),
        ("a.geo", "Spheer(1) = {0};\n", "gmsh stopped.*line 1"),
        ("a.geo", "Point(1) = {0, 0, 0};\n", "no volume"),
        ("a.msh", None, "Cannot read.*No such file"),
    ],
)
def test_other_files_are_refused(name, content, message, tmp_path):
    if content:
        (tmp_path / name).write_text(content)
    with pytest.raises(fsi.InputError, match=message):
        fsi.read_mesh(tmp_path / name)


def test_the_users_own_gmsh_session_is_left_alone():
    with two_cubes():
        assert measure(fsi.box_mesh((1, 2, 3), size=2)) == pytest.approx(6)
        assert len(gmsh.model.getEntities(3)) == 2
        assert gmsh.option.getNumber("Mesh.MeshSizeMax") == 0.6


def test_gmsh_options_do_not_pass_between_a_session_and_a_script():
    alone = len(fsi.box_mesh((1, 2, 3), size=2).cells["solid"])
    with two_cubes(MeshSizeFactor=0.5):
        assert len(fsi.box_mesh((1, 2, 3), size=2).cells["solid"]) == alone
        from_script("Box(1) = {0, 0, 0, 1, 1, 1}; Mesh.ElementOrder = 2;", 1.0)
        assert gmsh.option.getNumber("Mesh.ElementOrder") == 1


def test_a_scripts_own_scaling_factor_applies():
    data = from_script("Box(1) = {0, 0, 0, 100, 100, 100}; Mesh.ScalingFactor = 0.001;", 0.05)
    assert measure(data) == pytest.approx(1e-3)


@pytest.mark.parametrize(("size", "noted"), [(0.4, True), (0.3, False)])
def test_a_size_that_gmsh_caps_is_noted(size, noted, caplog):
    with caplog.at_level("INFO"):
        fsi.box_mesh((2, 2, 2), size=size)
    assert ("tenth of the body's diagonal, 0.346 m" in caplog.text) == noted


def test_nothing_else_passes_between_them_and_the_signal_handlers_stay():
    before = signal.signal(signal.SIGTERM, handler := lambda *_: None)
    try:
        from_script("side = 2; Box(1) = {0, 0, 0, side, 1, 1};", 1.0)
        with pytest.raises(fsi.InputError, match="Unknown variable 'side'"):
            from_script("Box(1) = {0, 0, 0, side, 1, 1};", 1.0)
        signal.raise_signal(signal.SIGTERM)  # with the handler reset, this would end the process
        assert signal.getsignal(signal.SIGTERM) is handler
    finally:
        signal.signal(signal.SIGTERM, before)


def test_no_cell_with_two_sides_on_a_wall_dents_a_curved_shell():
    sizes = {"size": 0.0311, "inner_size": 0.05598, "per_turn": 21.2}  # gmsh first makes one
    mesh = fsi.sphere_mesh(0.15, inner_radius=0.1425, curved=True, **sizes).mesh
    assert np.linalg.norm(mesh.geometry.x, axis=1).min() == pytest.approx(0.1425)


def test_a_script_keeps_all_of_a_last_line_that_has_no_end(tmp_path):
    script = 'SetFactory("OpenCASCADE");\nBox(1) = {0, 0, 0, 1, 1, 1};\n'
    script += 'Physical Volume("block") = {1}; Physical Surface("lid") = {6};'
    (tmp_path / "a.geo").write_text(script)
    assert "lid" in fsi.read_mesh(tmp_path / "a.geo", size=1).facets
