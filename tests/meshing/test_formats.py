"""Formats other than decks, cells other than tetrahedra, and solids from surfaces."""

from mpi4py import MPI

import dolfinx
import gmsh
import meshio
import numpy as np
import pytest
from helpers import from_script, surface_of
from scipy.io import netcdf_file
from solids import assert_two_cubes, build_options, measure, two_cubes, written

import fsi_dolfinx as fsi
from fsi_dolfinx.analytic import cube

CORNERS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]] * 2, dtype=float)
CORNERS[4:, 2] = 1
QUADS = np.array(
    [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]
)


@pytest.mark.parametrize(
    ("name", "volumes", "surfaces"),
    [
        ("a.unv", ["left", "right"], ["end"]),
        ("a.med", ["left", "right"], ["end"]),
        ("a.mesh", [1, 2], [1]),
        ("a.vtk", [7, 9], [3]),
    ],
)
def test_meshes_that_gmsh_writes(name, volumes, surfaces, tmp_path):
    if name == "a.med" and "Med" not in build_options():
        pytest.skip("This gmsh has no MED.")
    assert_two_cubes(fsi.read_mesh(written(tmp_path / name)), volumes, surfaces)


def test_netgen(tmp_path):
    points, cells = cube.tetrahedra(2)
    data = {"netgen:index": [1 + (points[cells, 0].mean(axis=1) > 0)]}
    meshio.write_points_cells(tmp_path / "a.vol", points, [("tetra", cells)], cell_data=data)
    assert measure(fsi.read_mesh(tmp_path / "a.vol"), 2) == pytest.approx(4)


@pytest.mark.parametrize("name", ["a.iges", "a.brep"])
def test_cad(name, tmp_path):
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    outer, inner = gmsh.model.occ.addBox(0, 0, 0, 30, 30, 30), gmsh.model.occ.addBox(*[10] * 6)
    gmsh.model.occ.cut([(3, outer)], [(3, inner)])
    gmsh.model.occ.synchronize()
    gmsh.write(str(tmp_path / name))
    gmsh.finalize()
    assert measure(fsi.read_mesh(tmp_path / name, size=0.01, scale=1e-3)) == pytest.approx(26e-6)


def test_exodus(tmp_path):
    with netcdf_file(tmp_path / "a.exo", "w", version=2) as file:

        def put(name, values, kind="i"):
            values = np.array(values, dtype=kind)
            for k, length in enumerate(values.shape):
                file.createDimension(f"{name}{k}", length)
            shape = [f"{name}{k}" for k in range(values.ndim)]
            (variable := file.createVariable(name, values.dtype, shape))[:] = values
            return variable

        for axis, values in zip("xyz", (CORNERS * [1, 2, 3]).T, strict=True):
            put(f"coord{axis}", values, "d")
        put("connect1", [np.arange(1, 9)]).elem_type = "HEX8"
        put("eb_prop1", [40])
        put("eb_names", [list("hull\0\0")], "c")
        put("ss_prop1", [5, 6, 7])
        for k, side in enumerate((1, 2, 6), start=1):
            put(f"elem_ss{k}", [1])
            put(f"side_ss{k}", [side])
    data = fsi.read_mesh(tmp_path / "a.exo")
    assert (measure(data, "hull"), measure(data, 40)) == pytest.approx((6, 6))
    middles = [dolfinx.mesh.compute_midpoints(data.mesh, 2, data.facets[k]) for k in (5, 6, 7)]
    np.testing.assert_allclose(np.mean(middles, axis=1), [[0.5, 0, 1.5], [1, 1, 1.5], [0.5, 1, 3]])


@pytest.mark.parametrize("cell_type", ["tetrahedron", "hexahedron"])
def test_what_dolfinx_writes_for_paraview(cell_type, tmp_path):
    mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_WORLD, 2, 2, 2, dolfinx.mesh.CellType[cell_type])
    with dolfinx.io.VTKFile(mesh.comm, tmp_path / "a.pvd", "w") as file:
        file.write_mesh(mesh)
    with dolfinx.io.XDMFFile(mesh.comm, tmp_path / "a.xdmf", "w") as file:
        file.write_mesh(mesh)
        file.write_function(dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("P", 1))), 0.5)
    for path in (*tmp_path.glob("*.*v*"), tmp_path / "a.xdmf"):
        data = fsi.read_mesh(path)
        assert (measure(data), surface_of(data).areas.sum()) == pytest.approx((1, 6)), path


def test_every_piece_of_a_vtu_is_read_and_the_user_names_the_array(tmp_path):
    pieces = []
    for shift in (0, 1):
        arrays = {"material": [[1]], "paint": [[5 + shift]]}
        mesh = meshio.Mesh(
            CORNERS + np.array([shift, 0, 0]), [("hexahedron", [range(8)])], cell_data=arrays
        )
        meshio.vtu.write(tmp_path / "a.vtu", mesh, binary=False)
        head, piece, tail = (
            (tmp_path / "a.vtu").read_text().replace("</Piece>", "<Piece").split("<Piece")
        )
        pieces.append(f"<Piece{piece}</Piece>")
    (tmp_path / "a.vtu").write_text(head + "".join(pieces) + tail)
    assert_two_cubes(fsi.read_mesh(tmp_path / "a.vtu", regions="paint"), [5, 6])
    with pytest.raises(fsi.InputError, match="Did you mean 'paint'"):
        fsi.read_mesh(tmp_path / "a.vtu", regions="pant")


@pytest.mark.parametrize("seed", range(6))
def test_mixed_cells_conform_in_any_numbering(seed, tmp_path):
    """A row of cubes: a hexahedron, two prisms, six pyramids, and five tetrahedra."""
    shifts = np.array([[k, 0, 0] for k in range(4)])
    points = np.vstack([*(CORNERS + shift for shift in shifts), [[2.5, 0.5, 0.5]]])
    cells = {
        "hexahedron": np.arange(8)[None],
        "wedge": 8 + np.array([[0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7]]),
        "pyramid": np.insert(16 + QUADS, 4, 32, axis=1),
        "tetra": 24
        + np.array([[0, 1, 3, 4], [1, 2, 3, 6], [1, 4, 5, 6], [3, 4, 6, 7], [1, 3, 4, 6]]),
        "quad": QUADS[5:],
    }
    order = np.random.default_rng(seed).permutation(len(points))
    tags = {"region": [np.full(len(nodes), k) for k, nodes in enumerate(cells.values())]}
    blocks = [(kind, np.argsort(order)[nodes]) for kind, nodes in cells.items()]
    meshio.write_points_cells(tmp_path / "a.vtu", points[order], blocks, cell_data=tags)
    data = fsi.read_mesh(tmp_path / "a.vtu")
    assert [*(measure(data, k) for k in range(4)), measure(data, 4, 2)] == pytest.approx([1] * 5)
    assert surface_of(data).areas.sum() == pytest.approx(18)


POLYDATA = "# vtk DataFile Version 3.0\nbox\nASCII\nDATASET POLYDATA\n"
POLYDATA += "POINTS 8 float\n{}\nPOLYGONS 6 30\n{}\n"


def lines(rows, start=""):
    return "\n".join(start + " ".join(map(str, row)) for row in rows)


@pytest.mark.parametrize("name", ["a.ply", "a.vtu", "a.vtk", "a.inp", "a.mesh"])
def test_a_closed_surface_in_any_format(name, tmp_path):
    if name == "a.vtk":
        (tmp_path / name).write_text(POLYDATA.format(lines(CORNERS), lines(QUADS, "4 ")))
    else:
        meshio.write_points_cells(tmp_path / name, CORNERS, [("quad", QUADS.astype(np.int32))])
    assert measure(fsi.read_mesh(tmp_path / name)) == pytest.approx(1)


@pytest.mark.parametrize("size", [None, 0.4])
def test_obj_with_normals_names_and_a_concave_face(size, tmp_path):
    outline = np.array([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]])
    points = np.vstack([np.insert(outline, 2, z, axis=1) for z in (0, 1)])
    sides = [[k + 1, (k + 1) % 6 + 1, (k + 1) % 6 + 7, k + 7] for k in range(6)]
    text = f"{lines(points, 'v ')}\nvn 0 0 1\ng top deck\nf -6//1 -5//1 -4//1 -3//1 -2//1 -1//1\n"
    (tmp_path / "a.obj").write_text(f"{text}g rest\nf 6 5 4 3 2 1\n{lines(sides, 'f ')}\n")
    data = fsi.read_mesh(tmp_path / "a.obj", size=size)
    assert (measure(data), measure(data, "top deck", 2)) == pytest.approx((3, 3))


def test_a_needle_that_closes_a_t_joint(tmp_path):
    points = np.vstack([np.zeros(3), np.eye(3), [0.5, 0, 0]])
    triangles = [[0, 2, 1], [0, 3, 2], [1, 2, 3], [0, 4, 3], [4, 1, 3], [0, 1, 4]]
    with np.errstate(invalid="ignore"):
        meshio.write_points_cells(tmp_path / "a.stl", points, [("triangle", triangles)])
    assert measure(fsi.read_mesh(tmp_path / "a.stl", size=0.3)) == pytest.approx(1 / 6)


def test_the_steps_of_a_scan_are_smoothed_and_its_volume_kept(tmp_path):
    grid = np.indices((26, 26, 26)).T - 12.5
    inside = np.argwhere(np.linalg.norm(grid / [12, 9, 7], axis=3) < 1)
    taken = set(map(tuple, inside.tolist()))
    outward = np.rint(2 * CORNERS[QUADS].mean(axis=1) - 1).astype(int)
    faces = [
        x + CORNERS[q]
        for x in inside
        for q, n in zip(QUADS, outward, strict=True)
        if tuple(x + n) not in taken
    ]
    corners = np.array(faces)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    meshio.write_points_cells(
        tmp_path / "a.stl", corners, [("triangle", np.arange(len(corners)).reshape(-1, 3))]
    )
    data = fsi.read_mesh(tmp_path / "a.stl", size=2.5)
    assert measure(data) == pytest.approx(len(inside), rel=0.02)
    assert surface_of(data).areas.sum() < 0.75 * len(faces)  # a smooth body has two thirds


@pytest.mark.parametrize("size", [0.3, 0.17, 0.11])
@pytest.mark.parametrize("radius", [0.1, 0.5])
def test_the_tips_of_cones(size, radius):
    """An inscribed square has 64% of its circle, and an octagon 90%."""
    data = from_script(f"Cone(1) = {{0, 0, 0, 0, 0, 2, {radius}, 0}};", size)
    assert surface_of(data).points[:, 2].max() == pytest.approx(2)
    assert measure(data) == pytest.approx(
        2 * np.pi * radius**2 / 3, rel=0.37 if radius < 0.2 else 0.1
    )


@pytest.mark.parametrize("size", [0.3, 0.15])
def test_a_thin_can_at_any_size(size):
    script = """Cylinder(1) = {0, 0, 0, 0, 0, 1, 0.25};
    Cylinder(2) = {0, 0, 0.002, 0, 0, 0.996, 0.248};
    BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}"""
    wanted = np.pi * (0.25**2 - 0.248**2 * 0.996)
    assert measure(from_script(script, size)) == pytest.approx(wanted, rel=0.1)


def test_second_order_nodes_are_kept_when_asked_for(tmp_path):
    with two_cubes(groups=False):
        gmsh.clear()
        gmsh.model.occ.addSphere(0, 0, 0, 1)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.generate(3)
        gmsh.model.mesh.setOrder(2)
        for ending in ("msh", "inp", "bdf", "vtk"):
            gmsh.write(str(tmp_path / f"a.{ending}"))
    for path in tmp_path.iterdir():
        assert measure(fsi.read_mesh(path, curved=True)) == pytest.approx(4 * np.pi / 3, rel=3e-4)
        assert measure(fsi.read_mesh(path)) < 0.98 * 4 * np.pi / 3
