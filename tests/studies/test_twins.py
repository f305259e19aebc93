"""A case file and its Python twin give the same numbers and the same warnings."""

import warnings
from functools import partial

import numpy as np
import pytest
from helpers import read_table, write_case

import fsi_dolfinx as fsi

CASE = """
mesh = { shape = "sphere", radius = 1, size = 0.7 }
fluid = { density = 1000, sound_speed = 1500 }
solid = { density = 7.85, youngs_modulus = 2e11, poisson_ratio = 0.3 }
incident = { type = "charge", position = [0, 3, -20], mass = 2 }
time = { step = 4e-4, end = 4e-3 }
probe = [
  { name = "side", quantity = "pressure", point = [2, 0, 0] },
  { name = "far", quantity = "scattered_pressure", point = [0, 0, 300] },
]
"""
BODY = {
    "solid": fsi.Solid(7.85, youngs_modulus=2e11, poisson_ratio=0.3),
    "fluid": fsi.Fluid(1000, 1500),
}
CHARGE = fsi.Charge((0, 3, -20), 2)
PROBES = {
    "side": fsi.Probe("pressure", (2, 0, 0)),
    "far": fsi.Probe("scattered_pressure", (0, 0, 300)),
}


def marched():
    problem = fsi.ScatteringProblem(fsi.sphere_mesh(1, size=0.7).mesh, dt=4e-4, **BODY)
    return fsi.record(problem, CHARGE, PROBES, until=4e-3)


def solved():
    return fsi.solve(
        partial(fsi.sphere_mesh, 1),
        sources=CHARGE,
        probes=PROBES,
        until=4e-3,
        tolerance=0.01,
        settings={"size": 0.7, "step": 4e-4, "degree": 2, "split": 2},
        **BODY,
    ).signals


def with_warnings(work):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = work()
    assert all(w.filename == __file__ for w in caught if w.category is fsi.AccuracyWarning)
    return result, [str(w.message) for w in caught if w.category is fsi.AccuracyWarning]


@pytest.mark.parametrize(
    ("twin", "extra", "expected"),
    [
        (
            marched,
            "",
            ["diamond", "no echo reaches", "surface mesh is too coarse", "time step is too"],
        ),
        (
            solved,
            "accuracy = { tolerance = 0.01 }\nsolver = { degree = 2, split = 2 }",
            ["diamond", "no echo reaches", "limited by the shock front"],
        ),
    ],
)
def test_twins(twin, extra, expected, tmp_path):
    case = write_case(tmp_path, text=CASE, extra=extra)
    _, from_the_case = with_warnings(lambda: fsi.run_case(case, tmp_path))
    signals, from_python = with_warnings(twin)
    assert from_python == from_the_case
    assert all(any(words in message for message in from_python) for words in expected)
    table = read_table(tmp_path / "probes.csv")
    for name in "time", "side":
        np.testing.assert_allclose(signals[name], table[name], atol=1e-9 * abs(table[name]).max())


def test_solve_takes_petsc_options():
    found = fsi.solve(
        partial(fsi.sphere_mesh, 1, fill="nothing"),
        boundary=fsi.Boundary("rigid"),
        fluid=BODY["fluid"],
        frequencies=[100],
        tolerance=0.1,
        petsc_options={"pc_type": "lu"},
        petsc_options_prefix="twin_",
    )
    assert (found.problem.solver.pc.getType(), found.problem.solver.prefix) == ("lu", "twin_")
