"""Many aspects on one factorisation, from Python and from a case file."""

import json

import meshio
import numpy as np
import pytest
from helpers import (
    STEEL,
    WATER,
    assert_same_table,
    command_line,
    error,
    read_table,
    study,
    write_case,
)

import fsi_dolfinx as fsi
from fsi_dolfinx.analytic import Sphere
from fsi_dolfinx.case import outputs
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.studies import sweep

SOFT = fsi.Boundary("soft")
FREQUENCIES = np.array([0.1, 0.2, 0.3])
CASE = """
mesh = { shape = "sphere", radius = 1, offset = [0.5, 0.2, 0] }
fluid = { density = 1, sound_speed = 1 }
boundary = { type = "Impedance", impedance = 3 }
accuracy = { tolerance = 0.01 }

[target_strength]
frequencies = [0.1, 0.3]
aspects = { start = -30, stop = 90, count = 4 }
elevation = 20
"""
MIXED = """
mesh = { file = "bodies.geo", size = 0.6 }
fluid = { density = 1, sound_speed = 1, cavity = { density = 1.01, sound_speed = 1.02 } }
solid = { density = 1.2, p_wave_speed = 1.8, s_wave_speed = 0.9, loss_factor = 0.2 }
fluid_region = { region = "Flesh", density = 1.05, sound_speed = 1.03 }
boundary = [{ region = "stone", type = "rigid" }, { region = "foam", type = "soft" }]
time = { step = 0.5, end = 14 }
solver = { scheme = "energy4", degree = 2 }
probe = { name = "p", quantity = "pressure", point = [0, 0, 0] }
incident = { type = "plane", direction = [0, 0, 1], signal = { type = "gaussian", width = 1.4 } }
target_strength = { frequencies = [0.1, 0.2], aspects = [0, 40, 80, 120] }
output = { checkpoint_every = 4, fields_every = 14 }
"""
BODIES = """SetFactory("OpenCASCADE");
Box(1) = {-0.6, -0.6, -0.6, 1.2, 1.2, 1.2}; Box(2) = {-0.3, -0.3, -0.3, 0.6, 0.6, 0.6};
BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}
Box(2) = {1, 0, 0, 0.6, 0.6, 0.6}; Box(3) = {-1.2, 0, 0, 0.6, 0.6, 0.6};
Box(4) = {0, 1, 0, 0.5, 0.5, 0.5}; Coherence;
Physical Volume("can") = {1}; Physical Volume("flesh") = {2};
Physical Volume("stone") = {3}; Physical Volume("foam") = {4};
"""


@pytest.mark.parametrize(
    ("scheme", "dt", "bound"), [("energy4", 0.3, 3e-3), study("energy", 0.1, 0.03)]
)
def test_amplitudes_have_the_series_phase_from_the_origin(scheme, dt, bound):
    mesh = fsi.sphere_mesh(1, size=0.5, curved=True, fill="nothing").mesh
    centre = np.array([0.7, -0.4, 0.3])
    mesh.geometry.x[:] += centre
    problem = fsi.ScatteringProblem(mesh, boundary=SOFT, fluid=WATER, dt=dt, scheme=scheme, split=2)
    aspects = np.array([0.0, 70.0, 200.0])
    for source in (None, 40.0):
        found = fsi.scattering_amplitude(
            problem, FREQUENCIES, aspects, elevation=30, source_aspect=source
        )
        towards = [
            np.array([np.cos(a) * 3**0.5 / 2, np.sin(a) * 3**0.5 / 2, 0.5 + 0 * a]).T
            for a in np.radians([aspects, aspects if source is None else [source] * 3])
        ]
        for column, listener, origin in zip(found.T, *towards, strict=True):
            angle = np.arccos(np.clip(-origin @ listener, -1, 1))
            shift = np.exp(-2j * np.pi * FREQUENCIES * ((origin + listener) @ centre))
            exact = Sphere([(1, SOFT)], WATER).amplitude(FREQUENCIES, angle)
            assert error(column, shift * exact) < bound


@pytest.mark.study
@pytest.mark.filterwarnings("ignore::fsi_dolfinx.AccuracyWarning")
def test_batches_of_any_size_give_what_lone_marches_do(monkeypatch):
    mesh = fsi.box_mesh((2, 1, 0.7), size=0.7, curved=True).mesh
    problem = fsi.ScatteringProblem(mesh, solid=STEEL, fluid=WATER, dt=0.5, scheme="energy4")
    aspects = [0, 25, 50, 75, 100, 125]
    options = {"signal": fsi.Gaussian(width=1.5), "until": 40}
    together = fsi.scattering_amplitude(problem, FREQUENCIES, aspects, **options)
    lone = [fsi.scattering_amplitude(problem, FREQUENCIES, a, **options) for a in aspects]
    assert error(together, np.hstack(lone)) < 1e-6
    monkeypatch.setattr(sweep, "available_memory", lambda comm: 0.0)
    monkeypatch.setattr(sweep, "_LISTENER_BYTES", 1.0)
    assert (
        error(fsi.scattering_amplitude(problem, FREQUENCIES, aspects, **options), together) < 1e-9
    )
    bistatic = fsi.scattering_amplitude(problem, FREQUENCIES, aspects, source_aspect=25, **options)
    assert error(bistatic[:, 1], together[:, 1]) < 1e-6
    swapped = fsi.scattering_amplitude(problem, FREQUENCIES, 25, source_aspect=100, **options)
    assert error(swapped[:, 0], bistatic[:, 4]) < 0.01  # reciprocity


@pytest.mark.study
def test_a_case_meets_its_tolerance_over_aspects_and_is_plotted(tmp_path):
    case = write_case(tmp_path, text=CASE)
    checked = command_line("check", case).stdout
    assert "0 tetrahedra" in checked and "4, on one factorisation" in checked
    summary = fsi.run_case(case, tmp_path)
    found = read_table(tmp_path / "target_strength.csv")
    assert found.dtype.names == ("frequency", "aspect", "target_strength")
    assert found["aspect"].tolist() == [-30, 10, 50, 90] * 2
    wall = fsi.Boundary("impedance", 3)
    exact = np.abs(Sphere([(1, wall)], WATER).amplitude(found["frequency"]))
    assert (
        error(10 ** (found["target_strength"] / 20), exact) < 3 * summary["error_estimate"] < 0.03
    )
    assert {"target_strength", "target_strength_map"} < {p.stem for p in fsi.plot_results(tmp_path)}
    twin = fsi.solve(
        lambda **sizes: fsi.sphere_mesh(1, fill="nothing", **sizes),
        boundary=wall,
        fluid=WATER,
        frequencies=[0.1, 0.3],
        aspects=[-30, 10, 50, 90],
        elevation=20,
        tolerance=0.01,
    )
    np.testing.assert_allclose(twin.target_strength.ravel(), found["target_strength"], atol=1e-3)


@pytest.mark.study
@pytest.mark.filterwarnings("ignore::fsi_dolfinx.AccuracyWarning")
def test_a_sweep_of_every_kind_of_body_resumes_on_other_ranks(tmp_path, monkeypatch):
    (tmp_path / "bodies.geo").write_text(BODIES)
    case = write_case(tmp_path, text=MIXED)
    fsi.run_case(case, tmp_path / "whole")
    frame = meshio.read(tmp_path / "whole" / "fields" / "fluid_00000014.vtu")
    assert 0.1 < np.abs(frame.point_data["pressure"]).max() < 3

    def stop_after(name, calls):
        method = getattr(outputs.Outputs, name)
        left = iter(range(calls, -1, -1))
        with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
            patch.setattr(sweep, "_TOGETHER", 2)
            patch.setattr(outputs.Outputs, name, lambda *a: method(*a) or 1 / next(left))
            fsi.run_case(case, tmp_path / "out", resume=True)

    stop_after("checkpoint", 4)
    stop_after("checkpoint_sweep", 12)
    resumed = command_line("run", case, "-o", tmp_path / "out", "--resume", ranks=3).stderr
    assert "Waves 3 to 4 of 4" in resumed and "Waves 1" not in resumed
    for name in ("target_strength.csv", "probes.csv", "energies.csv"):
        assert_same_table(tmp_path / "out" / name, tmp_path / "whole" / name)
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["marches"] == 5


def test_nested_surface_files_become_regions(tmp_path):
    sides = {"flesh": 4.0, "bladder": 2.0, "stone": 1.0}
    for name, side in sides.items():
        walls = fsi.box_mesh((side,) * 3, size=side, fill="nothing", curved=True).mesh
        surface = fsi.ScatteringProblem(walls, boundary=SOFT, fluid=WATER, dt=1).surface
        meshio.write_points_cells(
            tmp_path / f"{name}.stl", surface.points, {"triangle": surface.triangles}
        )
    text = MIXED.split("time =")[1].replace("[0, 0, 0]", "[0, 0, 1.5]")
    text = f"""mesh = {{ file = {json.dumps([f"{name}.stl" for name in sides])}, size = 1.5 }}
fluid = {{ material = "water" }}
fluid_region = [{{ material = "sea_water" }}, {{ region = "bladder", material = "air" }}]
boundary = {{ region = "stone", type = "rigid" }}
time ={text}"""
    found = fsi.check_case(write_case(tmp_path, ("step = 0.5", "step = 0.005"), text=text))
    volumes = {region["keys"][0]: region["measure"] for region in found["volume_regions"]}
    assert volumes == pytest.approx({"flesh": 56, "bladder": 7, "stone": 1})


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("impedance = 3", "impedance = -3"), "impedance must be a finite number at least 0"),
        ((", impedance = 3", ""), 'goes with the type "impedance"'),
        (('"Impedance"', '"hard"'), "no boundary type 'hard'"),
        (("boundary =", "# "), "to say what the bodies are"),
        (("impedance = 3", 'impedance = 3, region = "fin"'), "no region 'fin'"),
        (("accuracy", 'support = { region = "outer" }\naccuracy'), "A support is on .* a rigid"),
        (("accuracy", 'solid = { material = "steel" }\naccuracy'), "have the same region"),
        (("speed = 1", 'speed = 1, cavity = { material = "air" }'), "Leave `cavity` out"),
        (("elevation = 20", "elevation = 100"), "elevation must be"),
        (("elevation = 20", "direction = [1, 0, 0]"), "either `aspects` or a `direction`"),
        (("aspects =", "# "), "go with `aspects`"),
    ],
)
def test_contradictions_are_refused_before_any_work(edit, message, tmp_path):
    with pytest.raises(fsi.InputError, match=message):
        fsi.check_case(write_case(tmp_path, edit, text=CASE))


@pytest.mark.study
@pytest.mark.filterwarnings("ignore::fsi_dolfinx.AccuracyWarning")
def test_many_aspects_follow_from_a_few_even_when_the_frequencies_change(tmp_path):
    text = """mesh = { shape = "box", lengths = [2, 1, 0.7], size = 0.6, offset = [0.3, 1, 0] }
fluid = { density = 1, sound_speed = 1 }
boundary = { type = "rigid" }
solver = { scheme = "energy4" }
time = { step = 0.4, end = 25 }
incident = { type = "plane", direction = [-1, 0, 0], signal = { type = "gaussian", width = 1.3 } }
target_strength = { frequencies = [0.1, 0.15], aspects = { start = 0, stop = 360, count = 361 } }
"""
    fsi.run_case(write_case(tmp_path, text=text), tmp_path / "all")
    higher = ("0.15]", "0.3]")
    summary = fsi.run_case(write_case(tmp_path, higher, text=text), tmp_path / "all", resume=True)
    assert summary["marches"] < 25
    few = ("stop = 360, count = 361", "stop = 246, count = 3")
    fsi.run_case(write_case(tmp_path, higher, few, text=text), tmp_path / "few")
    every, wanted = (read_table(tmp_path / f / "target_strength.csv") for f in ("all", "few"))
    found = every[np.isin(every["aspect"], wanted["aspect"])]
    np.testing.assert_allclose(found["target_strength"], wanted["target_strength"], atol=0.01)


@pytest.mark.study
def test_a_surface_of_second_order_keeps_its_curvature_under_a_tolerance(tmp_path):
    ball = fsi.sphere_mesh(1, size=0.6, curved=True, fill="nothing").mesh
    nodes = compat.cell_nodes(ball)[:, [0, 1, 2, 5, 3, 4]]
    meshio.write_points_cells(tmp_path / "ball.vtu", ball.geometry.x, {"triangle6": nodes})
    mesh = ('shape = "sphere", radius = 1', 'file = "ball.vtu"')
    fsi.run_case(write_case(tmp_path, mesh, ("0.01", "0.02"), text=CASE), tmp_path)
    found = read_table(tmp_path / "target_strength.csv")
    exact = Sphere([(1, fsi.Boundary("impedance", 3))], WATER).amplitude(found["frequency"])
    assert error(10 ** (found["target_strength"] / 20), np.abs(exact)) < 0.02
