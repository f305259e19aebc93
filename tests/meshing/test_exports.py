"""Files in the layouts of ParaView, MeshLab, Netgen, Mmg, DOLFINx and CAD programs."""

import struct

from mpi4py import MPI

import dolfinx
import gmsh
import meshio
import numpy as np
import pytest
from solids import assert_two_cubes, measure

import fsi_dolfinx as fsi

NODES = "0 0 0\n1 0 0\n0 1 0\n0 0 1\n"
FACES = "3 0 2 1\n3 0 1 3\n3 1 2 3\n3 2 0 3\n"
CORNERS = np.array(NODES.split(), dtype=float).reshape(4, 3)
TRIANGLES = np.array(FACES.split(), dtype=int).reshape(4, 4)[:, 1:]


def read(path, content, **options):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return fsi.read_mesh(path, **options)


def write_with_vtk(path, data, *settings):
    from vtkmodules import vtkIOLegacy, vtkIOXML

    writer = {
        ".vtk": vtkIOLegacy.vtkDataSetWriter,
        ".vtu": vtkIOXML.vtkXMLUnstructuredGridWriter,
        ".vtp": vtkIOXML.vtkXMLPolyDataWriter,
    }[path.suffix]()
    writer.SetFileName(str(path))
    writer.SetInputData(data)
    for name, *arguments in settings:
        getattr(writer, name)(*arguments)
    writer.Write()
    return path


@pytest.mark.parametrize(
    ("name", "cell_type", "settings"),
    [
        ("a.vtk", 10, []),
        ("a.vtk", 11, [("SetFileTypeToBinary",)]),
        ("a.vtk", 13, [("SetFileVersion", 42)]),
        ("a.vtk", 14, [("SetFileVersion", 42), ("SetFileTypeToBinary",)]),
        ("a.vtu", 26, []),
        ("a.vtu", 27, [("EncodeAppendedDataOff",), ("SetHeaderTypeToUInt64",)]),
        ("a.vtu", 10, [("SetDataModeToBinary",), ("SetCompressorTypeToNone",)]),
        ("a.vtu", 12, [("SetByteOrderToBigEndian",), ("SetCompressorTypeToLZMA",)]),
    ],
)
def test_grids_that_vtk_writes(name, cell_type, settings, tmp_path):
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonCore import vtkStringArray
    from vtkmodules.vtkFiltersSources import vtkCellTypeSource

    source = vtkCellTypeSource()
    source.SetCellType(cell_type)
    source.SetBlocksDimensions(2, 1, 1)
    source.Update()
    grid = source.GetOutput()
    half = grid.GetNumberOfCells() // 2
    velocity = numpy_to_vtk(np.ones((2 * half, 3)), deep=True)
    velocity.SetComponentName(0, "along")
    material = numpy_to_vtk(np.repeat([4, 5], half).astype("i4"), deep=True)
    title = vtkStringArray()
    title.InsertNextValue("two cubes")
    for label, array in ("velocity", velocity), ("my part", material), ("title", title):
        array.SetName(label)
        (grid.GetFieldData() if array is title else grid.GetCellData()).AddArray(array)
    path = write_with_vtk(tmp_path / name, grid, *settings)
    assert_two_cubes(fsi.read_mesh(path, regions="my part"), [4, 5])


@pytest.mark.parametrize("name", ["a.vtk", "a.vtp"])
def test_strips_with_normals(name, tmp_path):
    from vtkmodules.vtkFiltersCore import vtkStripper, vtkTriangleFilter
    from vtkmodules.vtkFiltersSources import vtkCubeSource

    cube, triangles, strips = vtkCubeSource(), vtkTriangleFilter(), vtkStripper()
    triangles.SetInputConnection(cube.GetOutputPort())
    strips.SetInputConnection(triangles.GetOutputPort())
    strips.Update()
    path = write_with_vtk(tmp_path / name, strips.GetOutput())
    assert measure(fsi.read_mesh(path)) == pytest.approx(1)


PLY = (
    "ply\nformat {} 1.0\nelement vertex 4\nproperty float x\nproperty float y\nproperty float z\n"
    "element face 4\nproperty list uchar int vertex_index\nproperty list uchar float texcoord\n"
    "property uchar red\nelement edge 0\nproperty int vertex1\nend_header\n"
)
FACETS = "".join(
    "facet normal 0 0 0\nouter loop\n"
    + "".join(f"vertex {x} {y} {z}\n" for x, y, z in corners)
    + "endloop\nendfacet\n"
    for corners in CORNERS[TRIANGLES]
)
RECORDS = b"".join(struct.pack("<12fH", 0, 0, 0, *x.ravel(), 0) for x in CORNERS[TRIANGLES])
SURFACES = {
    "text.ply": PLY.format("ascii") + NODES + FACES.replace("\n", " 0 9\n", 3)[:-1] + " 2 1 1 9\n",
    "binary.ply": PLY.format("binary_big_endian").encode()
    + CORNERS.astype(">f4").tobytes()
    + b"".join(struct.pack(">B3iBfB", 3, *nodes, 1, 0.5, 9) for nodes in TRIANGLES),
    "colours.off": "COFF\n4 4 0\n" + (NODES + FACES).replace("\n", " 9 9 9 9\n"),
    "named.stl": f"solid vertex of the hull\n{FACETS}end solid\n",
    "padded.stl": b"solid".ljust(80) + struct.pack("<I", 4) + RECORDS + bytes(228),
}


@pytest.mark.parametrize("name", SURFACES)
def test_surfaces_with_colours_names_and_padding(name, tmp_path):
    data = read(tmp_path / name, SURFACES[name])
    assert measure(data) == pytest.approx(1 / 6)
    assert 9 not in data.facets


def test_netgen_with_names_and_new_sections(tmp_path):
    text = (
        "# Netgen\nmesh3d\ndimension\n3\nfacedescriptors\n1\n1 1 0 0 1\n\n# the faces\n"
        "surfaceelementsuv\n1\n2 5 1 0 3 1 3 2 0 0 0 1 1 0\nvolumeelements\n1\n1 4 1 2 3 4\n"
        f"points\n4\n{NODES}materials\n1\n1 steel\nbcnames\n1\n5\tbottom\nendmesh\n"
    )
    data = read(tmp_path / "a.vol", text)
    assert (measure(data, "steel"), measure(data, "bottom", 2)) == pytest.approx((1 / 6, 0.5))


def test_medit_as_mmg_writes_it(tmp_path):
    nodes = NODES.replace("\n", " 0\n")
    text = f"MeshVersionFormatted 2\nDimension 3\nVertices 4\n{nodes}Tetrahedra\n1\n1 2 3 4 7\n"
    data = read(tmp_path / "a.mesh", text + "Triangles\n1\n1 2 3 2\nRequiredTriangles\n1\n1\nEnd\n")
    assert (measure(data, 7), measure(data, 2, 2)) == pytest.approx((1 / 6, 0.5))


def test_a_function_on_cells_in_xdmf_gives_regions(tmp_path):
    mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_WORLD, 2, 1, 1)
    material = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("DG", 0)), name="material")
    material.interpolate(lambda x: 1.0 + (x[0] > 0.5))
    with dolfinx.io.XDMFFile(mesh.comm, tmp_path / "a.xdmf", "w") as file:
        file.write_mesh(mesh)
        file.write_function(material)
    assert measure(fsi.read_mesh(tmp_path / "a.xdmf"), 2) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.msh", "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n", "Mesh the model"),
        ("a.vtk", "# vtk DataFile Version 3.0\n\nASCII\nDATASET STRUCTURED_POINTS\n", "Convert"),
        ("a.mesh", "MFEM mesh v1.0\n", "no Medit mesh"),
        ("a.off", f"OFF\n4 1 0\n{NODES}3 0 1 2\n", "in one plane"),
    ],
)
def test_a_whole_file_is_refused_for_its_true_reason(name, text, message, tmp_path):
    with pytest.raises(fsi.InputError, match=message) as caught:
        read(tmp_path / name, text)
    assert "cut off" not in str(caught.value)


def drawn(path, draw):
    """Write what `draw` builds, and return its volume."""
    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        draw(gmsh.model.occ)
        gmsh.model.occ.synchronize()
        gmsh.write(str(path))
        return sum(gmsh.model.occ.getMass(*solid) for solid in gmsh.model.getEntities(3))
    finally:
        gmsh.finalize()


def hollow_cone(occ):
    outer, inner = occ.addCone(0, 0, 0, 0, 0, 300, 80, 0), occ.addCone(0, 0, 5, 0, 0, 270, 72, 0)
    occ.cut([(3, outer)], [(3, inner)])


def can(occ):
    outer = occ.addCylinder(0, 0, 0, 0, 0, 1000, 250)
    occ.cut([(3, outer)], [(3, occ.addCylinder(0, 0, 5, 0, 0, 990, 245))])


def hollow_ball(occ):
    occ.cut([(3, occ.addSphere(0, 0, 0, 250))], [(3, occ.addSphere(0, 0, 0, 200))])


def capsule(occ):
    occ.fuse([(3, occ.addSphere(0, 0, 0, 50))], [(3, occ.addCylinder(0, 0, 0, 0, 0, 200, 50))])


def blocks(occ, shift=100):
    occ.addBox(0, 0, 0, 100, 100, 100)
    occ.addBox(shift, 20, 20, 50, 50, 50)


@pytest.mark.parametrize(
    ("name", "draw", "size"),
    [
        ("a.step", hollow_cone, 0.04),
        ("a.iges", capsule, 0.015),
        ("a.iges", can, 0.15),
        ("a.iges", hollow_ball, 0.1),
        ("a.iges", blocks, 0.04),
    ],
)
def test_hollow_and_touching_solids_from_cad(name, draw, size, tmp_path):
    volume = drawn(tmp_path / name, draw)
    data = fsi.read_mesh(tmp_path / name, size=size, scale=1e-3)
    assert measure(data) == pytest.approx(volume * 1e-9, rel=0.03)


def test_solids_that_overlap_are_noted(tmp_path, caplog):
    drawn(tmp_path / "a.step", lambda occ: blocks(occ, shift=80))
    assert measure(fsi.read_mesh(tmp_path / "a.step", size=40)) == pytest.approx(1_075_000)
    assert "solids overlap" in caplog.text


def test_a_step_file_that_lacks_an_entity(tmp_path):
    drawn(tmp_path / "a.step", blocks)
    text = (tmp_path / "a.step").read_text().replace(" = VERTEX_POINT", "999 = VERTEX_POINT", 1)
    with pytest.raises(fsi.InputError, match=r"uses #\d+, which is missing"):
        read(tmp_path / "a.step", text, size=40)


def test_a_brep_file_that_is_cut_off(tmp_path):
    drawn(tmp_path / "a.brep", blocks)
    with pytest.raises(fsi.InputError, match="cut off"):
        read(tmp_path / "a.brep", (tmp_path / "a.brep").read_bytes()[:900], size=40)


def test_the_specks_of_a_scan_are_left_out(tmp_path, caplog):
    solid = np.linalg.norm(np.indices((20, 20, 20)).T - 9.5, axis=3) < 7
    volume = solid.sum()
    solid[1, 1, 1] = True
    quadrilaterals = []
    for axis in range(3):
        square = np.roll([[1, 0, 0], [1, 1, 0], [1, 1, 1], [1, 0, 1]], axis, axis=1)
        quadrilaterals += [x + square for x in np.argwhere(np.diff(solid, axis=axis))]
    corners = np.array(quadrilaterals, dtype=float)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    triangles = np.arange(len(corners)).reshape(-1, 3)
    meshio.write_points_cells(tmp_path / "a.stl", corners, [("triangle", triangles)])
    assert measure(fsi.read_mesh(tmp_path / "a.stl", size=2)) == pytest.approx(volume, rel=0.02)
    assert "Left out 1 speck" in caplog.text
