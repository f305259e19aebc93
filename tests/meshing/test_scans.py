"""Remeshing the noisy surfaces that scanners give."""

import re

import meshio
import numpy as np
import pytest
from scipy.spatial import ConvexHull

import fsi_dolfinx as fsi
from fsi_dolfinx.meshing.elements import Block, Elements
from fsi_dolfinx.meshing.mesher import filling
from fsi_dolfinx.meshing.mesher.process import MeshingError
from fsi_dolfinx.runtime import compat


def spiral(count):
    z, turn = 1 - (2 * np.arange(count) + 1) / count, np.pi * (3 - np.sqrt(5)) * np.arange(count)
    points = np.column_stack([np.sqrt(1 - z * z) * f(turn) for f in (np.cos, np.sin)] + [z])
    return points, ConvexHull(points).simplices


@pytest.fixture(scope="module")
def rough_ball(tmp_path_factory):
    points, triangles = spiral(3000)
    points = points * (1 + 0.003 * np.random.default_rng(0).standard_normal((3000, 1)))
    path = tmp_path_factory.mktemp("scan") / "ball.stl"
    meshio.write_points_cells(path, points, {"triangle": triangles})
    return path


def test_the_elements_in_a_turn_follow_the_shape_and_not_the_noise(rough_ball, caplog):
    data = fsi.read_mesh(rough_ball, size=1, per_turn=20, curved=True, fill="nothing")
    even = 4 * np.pi / (np.sqrt(3) / 4 * (2 * np.pi / 20) ** 2)
    assert even < data.mesh.topology.index_map(2).size_global < 2 * even
    assert "volume" not in caplog.text


def test_a_loss_of_volume_is_named(rough_ball, caplog):
    mesh = fsi.read_mesh(rough_ball, size=1, fill="nothing").mesh
    volume = np.abs(np.linalg.det(mesh.geometry.x[compat.cell_nodes(mesh)])).sum() / 6
    stated = int(re.search(r"by (-\d+)%", caplog.text)[1])
    assert stated == pytest.approx(100 * (volume / (4 * np.pi / 3) - 1), abs=1)


def test_new_triangles_must_close_and_reach_every_part():
    points, triangles = spiral(200)
    outward = np.linalg.det(points[triangles])[:, None] > 0
    triangles = np.where(outward, triangles, triangles[:, ::-1])
    new, volume = Elements(points, [Block("triangle", triangles)]), ConvexHull(points).volume

    def skin(x):
        return filling.Skin(x, triangles, None, np.zeros(200, dtype=int), [], 0, volume, False)

    filling.check_faithful(skin(spiral(200)[0] * 1.05), new, 0.04)
    with pytest.raises(MeshingError, match="leave a part out"):
        filling.check_faithful(skin(points * np.where(points[:, 2:] > 0.9, 1.6, 1)), new, 0.04)
    with pytest.raises(MeshingError, match="do not close"):
        holed = Elements(points, [Block("triangle", triangles[1:])])
        filling.check_faithful(skin(points), holed, 0.04)
