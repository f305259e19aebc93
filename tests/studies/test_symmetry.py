"""Symmetric meshes, and one sector's solution beside the whole body's on the same mesh."""

from functools import partial

import numpy as np
import pytest
from helpers import STEEL, WATER, assert_same_table, command_line, error, from_script, write_case

import fsi_dolfinx as fsi
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.tdbem.images import Mirror
from fsi_dolfinx.wetting.folding import twin_points

pytestmark = pytest.mark.filterwarnings("ignore::fsi_dolfinx.AccuracyWarning")

CASE = """
fluid = { density = 1, sound_speed = 1 }
solver = { scheme = "energy4", split = 1 }
time = { step = 0.4, end = 9 }
incident = { type = "plane", direction = [0, 0, 1], signal = { type = "gaussian", width = 1.2 } }
probe = [
    { name = "near", quantity = "scattered_pressure", point = [-1.5, 0.7, -0.4] },
    { name = "far", quantity = "far_field", direction = [1, -2, -1] },
]
[mesh]
shape = "cylinder"
radius = 0.8
length = 1
size = 0.5
symmetry = "xy"
"""
SOLID = "[solid]\ndensity = 2\np_wave_speed = 2\ns_wave_speed = 1\nloss_factor = 0.1\n"
SHELL = "[shell]\ndensity = 8\np_wave_speed = 4\ns_wave_speed = 2\nthickness = 0.03\n"
SEA = '[plane]\ntype = "soft"\npoint = [0, 0, 0.2]\nnormal = [0, 0, -1]\n'
HOLLOW = ('"cylinder"', '"sphere"'), ("length = 1", "inner_radius = 0.5")
FLOODED = (*HOLLOW, ("sound_speed = 1 ", "sound_speed = 1, flood_cavities = true "))
DISTANT = ("split = 1", "distant_pairs = true"), ("0.8\nlength = 1", "0.4\nlength = 9")
DISTANT += ("size = 0.5", "size = 0.25"), ("end = 9", "end = 22")
PUSHED = '[load]\nregion = "top"\nsignal = { type = "gaussian", width = 1 }\ntraction = '


def mirrored_axes(data, centre=(0, 0, 0)):
    centres = data.mesh.geometry.x[compat.cell_nodes(data.mesh)].mean(axis=1)
    mirrors = (Mirror(np.eye(3)[k], centre[k], 1.0) for k in range(3))
    found = zip("xyz", mirrors, strict=True)
    return "".join(axis for axis, mirror in found if twin_points(centres, mirror) is not None)


def test_twin_faces_keep_their_own_names():
    data = fsi.box_mesh((1, 2, 3), size=0.8, symmetry="xz")
    assert mirrored_axes(data) == "xz"
    for name, axis, level in ("x_min", 0, -0.5), ("x_max", 0, 0.5), ("z_min", 2, -1.5):
        corners = data.mesh.geometry.x[compat.facet_nodes(data.mesh, data.facets[name])]
        areas = np.linalg.norm(np.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1)), axis=1)
        assert corners[..., axis] == pytest.approx(level)
        assert areas.sum() / 2 == pytest.approx(6 if axis == 0 else 2)


@pytest.mark.parametrize(
    ("holes", "axes"),
    [([(0, 0)], "xyz"), ([(0.5, 0)], "yz"), ([(0.5, 0.3), (-0.5, -0.3)], "z")],
)
def test_only_the_planes_that_the_cad_has_are_taken(holes, axes):
    script = "Box(1) = {4, -1, -0.5, 2, 2, 1};"
    for k, (x, y) in enumerate(holes, start=2):
        script += f"Cylinder({k}) = {{{5 + x}, {y}, -1, 0, 0, 2, 0.2}};"
        script += f"BooleanDifference{{Volume{{1}}; Delete;}}{{Volume{{{k}}}; Delete;}}"
    data = from_script(script, 0.3, symmetry="xyz", curved=True)
    assert mirrored_axes(data, (5, 0, 0)) == axes


def sector_and_whole(folder, monkeypatch, path):
    summary = fsi.run_case(path, folder / "sector")
    monkeypatch.setattr("fsi_dolfinx.studies.discretisation.mirrors_of_problem", lambda *_: [])
    assert not fsi.run_case(path, folder / "whole")["symmetry"]
    for name in "probes.csv", "energies.csv":
        assert_same_table(folder / "sector" / name, folder / "whole" / name, 2e-3)
    return summary["symmetry"]


@pytest.mark.parametrize(
    ("edits", "extra", "axes"),
    [
        ((), SOLID, "xy"),
        ((), SHELL + SEA, "xy"),
        ((), "[fluid_region]\ndensity = 1.1\nsound_speed = 1.1\n", "xy"),
        (FLOODED, SOLID, "xy"),
        (DISTANT, '[boundary]\ntype = "rigid"\n', "xy"),
        (DISTANT, '[boundary]\ntype = "soft"\n' + SEA.replace("0.2", "2.2"), "xy"),
        ([("[0, 0, 1]", "[1, 0, 1]")], '[boundary]\ntype = "soft"\n', "y"),
        ((), SOLID + PUSHED + "[0, 1, 1]\n", "x"),
        (
            [('"cylinder"', '"box"'), ("radius = 0.8\nlength = 1", "lengths = [1, 1, 1]")],
            SOLID + '[support]\nregion = "x_max"\n',
            "y",
        ),
    ],
    ids=[
        "solid",
        "shell afloat",
        "faint fluid",
        "flooded",
        "distant",
        "distant at sea",
        "oblique",
        "load",
        "support",
    ],
)
def test_a_sector_gives_the_whole_answer(edits, extra, axes, tmp_path, monkeypatch):
    path = write_case(tmp_path, *edits, text=CASE, extra=extra)
    assert sector_and_whole(tmp_path, monkeypatch, path) == axes


def test_three_ranks_and_a_resumed_run_give_the_same(tmp_path):
    fsi.run_case(write_case(tmp_path, text=CASE, extra=SOLID), tmp_path / "one")
    fsi.run_case(
        write_case(tmp_path, ("end = 9", "end = 6"), text=CASE, extra=SOLID), tmp_path / "b"
    )
    path = write_case(tmp_path, text=CASE, extra=SOLID)
    command_line("run", path, "-o", tmp_path / "b", "--resume", ranks=3)
    assert_same_table(tmp_path / "b" / "probes.csv", tmp_path / "one" / "probes.csv")


def test_a_solutions_problem_serves_a_wave_that_has_no_symmetry():
    probes = {"off": fsi.Probe("scattered_pressure", (2, 0, 0))}
    along_z, along_x = (fsi.PlaneWave(d, fsi.Gaussian(width=2, delay=9)) for d in np.eye(3)[[2, 0]])
    options = {"solid": STEEL, "fluid": WATER, "tolerance": 0.05, "probes": probes, "until": 20}
    found = fsi.solve(partial(fsi.sphere_mesh, 1.0), sources=along_z, **options)
    assert found.settings["symmetry"] == "xy"
    again = fsi.record(found.problem, along_x, probes, until=20)
    series = fsi.analytic.Sphere([(1.0, STEEL)], WATER)
    exact = series.transient(along_x, "scattered_pressure", (2, 0, 0), again["time"])
    assert error(again["off"], exact) < 0.05
