"""COMSOL's meshes, XDMF's other layouts, and UNV's unit."""

import itertools

import numpy as np
import pytest
from solids import assert_two_cubes, measure, written

import fsi_dolfinx as fsi

GRID = np.array([(x, y, z) for z in (0, 1) for y in (0, 1) for x in (0, 1, 2)])
BY_ROWS = np.array([0, 1, 3, 4, 6, 7, 9, 10]) + np.array([[0], [1]])  # the two cubes' corners
IN_RINGS = BY_ROWS[:, [0, 1, 3, 2, 4, 5, 7, 6]]


def rows(table):
    return "".join(" ".join(map(str, np.ravel(row))) + " \n" for row in table)


def comsol(points, blocks, selections=(), version=4, lowest=0):
    tags = ["5 mesh1", *(f"10 mesh1_sel{k}" for k in range(len(selections)))]
    text = f"# Created by COMSOL\n0 1 \n{len(tags)} # number of tags\n{rows(tags)}"
    text += (
        f"{len(tags)} # number of types\n{rows(['3 obj'] * len(tags))}\n0 0 1 \n4 Mesh # class\n"
    )
    text += f"{version} # version\n3 # sdim\n{len(points)}\n{lowest} # lowest\n{rows(points)}"
    text += f"{len(blocks)} # number of element types\n"
    for name, nodes, entities in blocks:
        text += f"# Type #0\n{len(name)} {name} # type name\n{len(nodes[0])}\n{len(nodes)}\n"
        text += rows(np.add(nodes, lowest))
        text += "4 # parameters per element\n1\n0 0 0.5 1 0 0 1 1\n" * (version == 2)
        text += f"{len(entities)} # number of geometric entity indices\n{rows(entities)}"
        text += "1 # number of up/down pairs\n0 1\n" * (version == 2)
    for label, dimension, entity in selections:
        text += f"0 0 1\n9 Selection # class\n0\n{len(label)} {label} # Label\n5 mesh1\n"
        text += f"{dimension}\n1\n{entity}\n"
    return text


CUBES = [("vtx", [[0]], [0]), ("quad", [[0, 3, 6, 9]], [2]), ("hex", BY_ROWS, [1, 2])]
COMSOL = comsol(GRID, CUBES, [("Hull #1", 3, 2), ("end", 2, 2)])


@pytest.mark.parametrize(
    ("text", "volumes", "surfaces"),
    [(COMSOL, [1, 2, "Hull #1"], [3, "end"]), (comsol(GRID, CUBES, (), 2, 1), [1, 2], [3])],
    ids=["today's", "old"],
)
def test_comsol(text, volumes, surfaces, tmp_path):
    (tmp_path / "m.mphtxt").write_text(text)
    assert_two_cubes(fsi.read_mesh(tmp_path / "m.mphtxt"), volumes, surfaces)


def test_comsols_middle_nodes(tmp_path):
    """A map of second degree is followed exactly. This one's Jacobian is 1 + x / 5."""
    corners = np.vstack([np.zeros(3), np.eye(3)])
    pairs = sorted(itertools.combinations(range(4), 2), key=lambda pair: pair[::-1])
    points = np.vstack([corners, corners[pairs].mean(axis=1)])
    points[:, 0] += points[:, 0] ** 2 / 10
    (tmp_path / "m.mphtxt").write_text(comsol(points, [("tet2", [range(10)], [1])]))
    assert measure(fsi.read_mesh(tmp_path / "m.mphtxt", curved=True)) == pytest.approx(1.05 / 6)


def xdmf(apart, base, mixed):
    def item(values):
        shape = " ".join(map(str, np.shape(values)))
        return f'<DataItem Dimensions="{shape}" Format="XML">{rows(values)}</DataItem>'

    cells = np.insert(IN_RINGS + base, 0, 9, axis=1).ravel() if mixed else IN_RINGS + base
    return (
        f'<Xdmf><Domain><Grid><Topology TopologyType="{"Mixed" if mixed else "Hexahedron"}" '
        f'BaseOffset="{base}">{item(cells)}</Topology>'
        f'<Geometry GeometryType="{"X_Y_Z" if apart else "XYZ"}">'
        f"{''.join(map(item, GRID.T)) if apart else item(GRID)}</Geometry>"
        f'<Attribute Name="material" Center="Cell">{item([4, 5])}</Attribute>'
        "</Grid></Domain></Xdmf>"
    )


@pytest.mark.parametrize(("apart", "base", "mixed"), list(itertools.product((0, 1), repeat=3)))
def test_xdmf(apart, base, mixed, tmp_path):
    (tmp_path / "m.xdmf").write_text(xdmf(apart, base, mixed))
    assert_two_cubes(fsi.read_mesh(tmp_path / "m.xdmf"), [4, 5])


@pytest.mark.parametrize("scale", [1.0, 1e-3])
def test_the_unit_of_a_universal_file_is_compared_with_the_scale(scale, tmp_path, caplog):
    path = written(tmp_path / "m.unv")
    units = "    -1\n   164\n         5mm (milli-newton)            2\n"
    units += "  1.00000000000000000D+03  1.00000000000000000D+03  1.0D+00\n  2.7315D+02\n    -1\n"
    path.write_text(units + path.read_text())
    assert measure(fsi.read_mesh(path, scale=scale)) == pytest.approx(2 * scale**3)
    assert ("declares its lengths in mm, but" in caplog.text) == (scale == 1)
