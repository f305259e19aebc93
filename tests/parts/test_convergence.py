"""A small convergence study for each scheme and each kind of part, against the series."""

import math

import dolfinx
import numpy as np
import pytest
from helpers import PLASTIC, STEEL, WATER, error, from_script, isotropic_forms

import fsi_dolfinx as fsi
from fsi_dolfinx.analytic import Sphere

pytestmark = pytest.mark.filterwarnings("ignore::fsi_dolfinx.AccuracyWarning")

WAVE = fsi.PlaneWave((0, 0, 1), fsi.Gaussian(delay=7.5, width=1.6))
PLACES = {"far_field": (0, 0, -1), "scattered_pressure": (-2, 0, 0)}
PROBES = {
    "far_field": fsi.Probe("far_field", direction=PLACES["far_field"]),
    "scattered_pressure": fsi.Probe("scattered_pressure", PLACES["scattered_pressure"]),
}
MATERIALS = {
    "solid": STEEL,
    "forms": PLASTIC,
    "shell": STEEL,
    "fluid_region": fsi.Fluid(2.0, 1.5),
    "rigid": fsi.Boundary("rigid"),
    "soft": fsi.Boundary("soft"),
    "impedance": fsi.Boundary("impedance", 2.0),
}
THICKNESS = 0.004  # so thin that shell theory's own error is below the mesh's
# The two sizes, and the least order. Straight cells and the step in `energy` are of second order.
STUDIES = {"paper": (0.5, 0.3, 0.7), "energy": (0.5, 0.3, 1.6), "energy4": (0.9, 0.5, 3.0)}


def errors(kind, scheme, size):
    material = MATERIALS[kind]
    curved = scheme == "energy4" or kind == "shell"
    series = Sphere([(1.0, material)], WATER)
    if kind == "shell":
        data = from_script("Sphere(1) = {0, 0, 0, 1};", size, fill="shells", curved=True)
        body = {"shell": fsi.Shell(material, THICKNESS)}
        series = Sphere([(1 + THICKNESS / 2, material)], WATER, inner_radius=1 - THICKNESS / 2)
    elif isinstance(material, fsi.Boundary):
        data = fsi.sphere_mesh(1.0, size=size, curved=curved, fill="nothing")
        body = {"boundary": material}
    else:
        data = fsi.sphere_mesh(1.0, size=size, curved=curved)
        space = dolfinx.fem.functionspace(data.mesh, ("Lagrange", 2, (3,)))
        body = {"solid": isotropic_forms(space)} if kind == "forms" else {kind: material}
    split = 2 if scheme == "energy4" else 1
    problem = fsi.ScatteringProblem(
        data.mesh, **body, fluid=WATER, dt=size * split / 2, scheme=scheme, split=split
    )
    found = fsi.record(problem, WAVE, PROBES, until=12)
    exact = {q: series.transient(WAVE, q, x, found["time"]) for q, x in PLACES.items()}
    return len(problem.surface.triangles), np.array([error(found[q], exact[q]) for q in PLACES])


@pytest.mark.parametrize(
    ("kind", "scheme"),
    [("solid", "paper"), *((kind, s) for kind in MATERIALS for s in ("energy", "energy4"))],
)
def test_the_error_falls_at_the_schemes_order(kind, scheme):
    *sizes, order = STUDIES[scheme]
    if kind == "shell":  # its element is of second order
        order = min(order, STUDIES["energy"][-1])
    (few, coarse), (many, fine) = (errors(kind, scheme, size) for size in sizes)
    assert np.log(coarse / fine).min() / math.log(math.sqrt(many / few)) > order, (coarse, fine)
    assert fine.max() < {"paper": 0.3, "energy": 0.1, "energy4": 0.02}[scheme]
