"""Small features, remeshed surfaces, layers, and gmsh's time limit."""

import dolfinx
import meshio
import numpy as np
import pytest
from helpers import STEEL, from_script, surface_of, write_case
from jobs import endless
from solids import measure

import fsi_dolfinx as fsi
from fsi_dolfinx.meshing.mesher.process import MeshingError, in_gmsh

FINE = {"curved": True, "per_turn": 12}
PLATE = """
Box(1) = {0, 0, 0, 6, 4, 1};
Cylinder(2) = {1.5, 2, -1, 0, 0, 3, 0.1};
Cylinder(3) = {4.5, 2, -1, 0, 0, 3, 0.1};
BooleanDifference(4) = { Volume{1}; Delete; }{ Volume{2, 3}; Delete; };
Physical Volume("plate") = {4};
Physical Surface("end") = Surface In BoundingBox {-1, -1, -1, 0.01, 5, 2};
"""
CASE = """
mesh = { file = "m.geo", offset = [10, 0, 0] }
fluid = { density = 1, sound_speed = 1 }
solid = { density = 7.85, p_wave_speed = 4, s_wave_speed = 2.1 }
incident = { type = "plane", direction = [0, 0, 1], signal = { type = "gaussian", width = 20 } }
time = { end = 200 }
accuracy = { tolerance = 0.03 }
"""


def holes(data):
    surface = surface_of(data)
    return 1 - (len(surface.points) - len(surface.triangles) // 2) // 2


@pytest.mark.parametrize(("detail", "left"), [(0, 2), (0.1, 2), (0.28, 0)])
def test_holes_go_and_the_volume_and_the_names_stay(detail, left, caplog):
    with caplog.at_level("INFO"):
        data = from_script(PLATE, 2, detail=detail, **FINE)
    assert holes(data) == left
    assert measure(data) == pytest.approx(24 - 0.02 * np.pi, rel=1e-4)
    assert measure(data, "end", 2) == pytest.approx(4, rel=0.005) and "plate" in data.cells
    assert ("Left out 2 small feature(s)" in caplog.text) == (not left)


def test_a_hole_that_floods_a_cavity_stays():
    tank = "Box(1) = {0, 0, 0, 6, 6, 6}; Box(2) = {1, 1, 1, 4, 4, 4};"
    tank += "Cylinder(3) = {3, 3, 3, 0, 0, 4, 0.1};"
    tank += "BooleanDifference { Volume{1}; Delete; }{ Volume{2, 3}; Delete; }"
    assert len(surface_of(from_script(tank, 2, detail=0.3, **FINE)).depths) == 1


def test_a_case_spares_the_hole_under_its_stress_probe(tmp_path, caplog):
    (tmp_path / "m.geo").write_text(f'SetFactory("OpenCASCADE");{PLATE}')
    probe = 'probe = { name = "s", quantity = "von_mises", point = [11.4, 2, 0.5] }'
    with caplog.at_level("INFO"):
        fsi.check_case(write_case(tmp_path, text=CASE, extra=probe))
    assert "Left out 1 small feature(s)" in caplog.text


def test_a_small_fillet_costs_no_triangles():
    plain = "Cylinder(1) = {0, 0, 0, 0, 0, 1, 1};"
    rounded = plain + "Fillet {1} {Curve In BoundingBox {-2, -2, 0.9, 2, 2, 1.1}} {0.025}"
    meshes = [from_script(script, 0.8, detail=0.15, **FINE) for script in (plain, rounded)]
    counts = [len(surface_of(data).triangles) for data in meshes]
    assert counts[1] < 1.5 * counts[0]
    lost = 2 * np.pi * 0.025**2 * (1 - np.pi / 4)
    assert measure(meshes[1]) == pytest.approx(np.pi - lost, rel=2e-3)


@pytest.mark.parametrize("fill", ["bodies", "nothing"])
def test_an_ellipsoid_that_is_stretched_across_its_poles(fill):
    script = "Sphere(1) = {0, 0, 0, 1}; Dilate {{0, 0, 0}, {4, 1, 1.3}} { Volume{1}; }"
    data = from_script(script + 'Physical Volume("egg") = {1};', 2, detail=0.2, fill=fill, **FINE)
    x = data.mesh.geometry.x
    assert list(data.cells) == ["egg", 1] and len(data.cells["egg"]) < 1500
    if fill == "bodies":
        assert measure(data) == pytest.approx(4 / 3 * np.pi * 5.2, rel=3e-3)
    else:
        assert np.abs(np.linalg.norm(x / [4, 1, 1.3], axis=1) - 1).max() < 0.02


def revolved(path, heights, radii, count=48):
    """A closed surface about the z axis, with flat ends."""
    turn = np.exp(2j * np.pi * np.arange(count) / count)
    rings = np.outer(radii, turn)
    points = np.stack([rings.real, rings.imag, np.outer(heights, np.ones(count))], axis=2)
    a = np.arange(rings.size).reshape(rings.shape)
    b = np.roll(a, -1, axis=1)
    sides = [np.dstack([a[:-1], b[:-1], b[1:]]), np.dstack([a[:-1], b[1:], a[1:]])]
    ends = [np.column_stack([a[k], b[k], np.full(count, rings.size - k)]) for k in (0, -1)]
    points = np.vstack([points.reshape(-1, 3), [[0, 0, heights[0]], [0, 0, heights[-1]]]])
    triangles = np.vstack([part.reshape(-1, 3) for part in sides + ends])
    meshio.write_points_cells(path, points, [("triangle", triangles)])
    areas = count / 2 * np.sin(2 * np.pi / count) * np.array(radii) ** 2
    return (np.diff(heights) * (areas[1:] + areas[:-1] + np.sqrt(areas[1:] * areas[:-1])) / 3).sum()


def test_a_slender_scan_with_a_thin_tail(tmp_path):
    z = np.linspace(0, 1, 120)
    radii = (
        0.004 + 0.07 * np.sin(np.pi * np.minimum(z / 0.7, 1)) ** 0.8 + 0.02 * (z > 0.9) * (z - 0.9)
    )
    volume = revolved(tmp_path / "m.stl", z, radii)
    data = fsi.read_mesh(tmp_path / "m.stl", size=0.2, detail=0.02, **FINE)
    assert measure(data) == pytest.approx(volume, rel=5e-3)
    assert len(surface_of(data).triangles) < 2000
    assert np.ptp(data.mesh.geometry.x[:, 2]) == pytest.approx(1, abs=0.02)  # the detail


def test_a_tessellated_cylinder_keeps_its_rims_and_is_curved_between_them(tmp_path):
    volume = revolved(tmp_path / "m.stl", [0, 3], [1, 1], count=96)
    data = fsi.read_mesh(tmp_path / "m.stl", size=1, fill="nothing", **FINE)
    x = data.mesh.geometry.x
    across, along = np.hypot(*x[:, :2].T) - 1, np.abs(x[:, 2] - 1.5) - 1.5
    assert np.abs(np.maximum(across, along)).max() < 4e-3
    assert (np.hypot(across, along) < 4e-3).sum() >= 40
    solid = fsi.read_mesh(tmp_path / "m.stl", size=1, **FINE)
    assert measure(solid) == pytest.approx(volume, rel=2e-4)


def test_the_flat_base_of_a_scanned_dome_stays_in_its_plane(tmp_path):
    angles = np.linspace(0.6, 1.55, 30)
    revolved(tmp_path / "m.stl", np.sin(angles) - np.sin(0.6), np.cos(angles))
    heights = fsi.read_mesh(tmp_path / "m.stl", size=0.5, fill="nothing", **FINE).mesh.geometry.x[
        :, 2
    ]
    base = heights[heights < 0.01]
    assert len(base) > 40 and np.abs(base).max() < 1e-5


@pytest.mark.parametrize("core", [False, True])
def test_thin_layers_share_one_mesh(core):
    radii = 1.01, 1, 0.99
    script = "".join(f"Sphere({k}) = {{0, 0, 0, {r}}};" for k, r in enumerate(radii, start=1))
    script += "BooleanDifference(4) = { Volume{1}; Delete; }{ Volume{2}; };"
    script += "BooleanDifference(5) = { Volume{2}; Delete; }{ Volume{3}; };"
    script += "Delete { Volume{3}; }" * (not core) + "BooleanFragments { Volume{:}; Delete; }{}"
    data = from_script(script, 1, **FINE)
    walls = len(dolfinx.mesh.exterior_facet_indices(data.mesh.topology)) // (2 - core)
    assert len(data.cells[4]) == len(data.cells[5]) == 3 * walls < 1200
    assert measure(data) == pytest.approx(
        4 / 3 * np.pi * (1.01**3 - 0.99**3 * (not core)), rel=5e-3
    )
    assert fsi.ScatteringProblem(data.mesh, solid=STEEL, fluid=fsi.Fluid(1, 1), dt=1)


def test_gmsh_is_stopped_at_its_time_limit():
    with pytest.raises(MeshingError, match="too long"):
        in_gmsh(endless, MeshingError("too long"))
