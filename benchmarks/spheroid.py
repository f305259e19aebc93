"""A rigid spheroid at 50 frequencies, within 1%, beside Bempp-cl's one solve a frequency.

The peer solves the equation of Burton and Miller with linear elements, dense operators in single
precision, and one LU factorisation. It takes the coarsest of a ladder of meshes that serves. Its
error and its time are those of three of the frequencies, and that time is scaled up to all 50.
"""

import warnings

import numpy as np
from common import CASES, error, header, row, seconds

import fsi_dolfinx as fsi

with warnings.catch_warnings(action="ignore"):
    import bempp_cl.api as bempp

SEA = fsi.Fluid.named("sea_water")
FREQUENCIES = np.linspace(12e3, 61e3, 50)
SAMPLED = [8, 25, 41]
TOLERANCE = 0.01
DEVICE = "opencl" if bempp.CPU_OPENCL_DRIVER_FOUND else "numba"


def problem(per_turn: float, curved: bool, dt: float = 1e-6) -> fsi.ScatteringProblem:
    sizes = {"size": 0.066 / per_turn, "per_turn": per_turn, "curved": curved}
    mesh = fsi.read_mesh(CASES / "spheroid.geo", fill="nothing", **sizes).mesh
    rigid = fsi.Boundary("rigid")
    return fsi.ScatteringProblem(mesh, boundary=rigid, fluid=SEA, dt=dt, scheme="energy4", split=1)


def ours(per_turn: float) -> np.ndarray:
    dt = 1 / (0.55 * per_turn * FREQUENCIES[-1])
    return np.abs(fsi.scattering_amplitude(problem(per_turn, True, dt), FREQUENCIES, 90))[:, 0]


def peer(surface: fsi.tdbem.Surface, frequency: float) -> float:
    """The broadside amplitude, from (I/2 − K + αW) p = pᵢ + α ∂ₙpᵢ with α = i/k."""
    k = 2 * np.pi * frequency / SEA.sound_speed
    space = bempp.function_space(bempp.Grid(surface.points.T, surface.triangles.T), "P", 1)
    options = {"assembler": "dense", "device_interface": DEVICE, "precision": "single"}
    helmholtz = bempp.operators.boundary.helmholtz
    double, hypersingular = (
        operator(space, space, space, k, **options).weak_form().to_dense()
        for operator in (helmholtz.double_layer, helmholtz.hypersingular)
    )
    matrix = surface.mass_matrix().toarray() / 2 - double + 1j / k * hypersingular
    hats = (np.ones((3, 3)) - np.eye(3)) / 2  # at the middles of the edges
    incident = np.exp(-1j * k * (hats @ surface.points[surface.triangles])[..., 1])

    def tested(factors: np.ndarray) -> np.ndarray:
        total = np.zeros(len(surface.points), dtype=complex)
        np.add.at(
            total, surface.triangles, (factors * surface.areas / 3)[:, None] * incident @ hats
        )
        return total

    along = surface.normals[:, 1]
    pressure = np.linalg.solve(matrix.astype(np.complex64), tested(1 + along).astype(np.complex64))
    return abs(k / (4 * np.pi) * tested(along) @ pressure)


def climb(name: str, solve, ladder: tuple, wanted: np.ndarray, scale: float) -> float:
    for per_turn in ladder:
        found = []
        spent = scale * seconds(lambda: found.append(solve(per_turn)))  # noqa: B023
        row(name, per_turn, f"{error(found[0], wanted):.2%}", f"{spent:.1f}")
        if error(found[0], wanted) <= TOLERANCE:
            break
    return spent


warnings.simplefilter("ignore", fsi.AccuracyWarning)
reference = ours(20)
peer(problem(8, False).surface, FREQUENCIES[0])  # which compiles
flat = {count: problem(count, False).surface for count in (8, 10, 12, 15, 18, 21, 25, 30)}
header("solver", "cells in a turn", "error", "seconds for 50")
mine = climb("fsi-dolfinx", ours, (8, 9, 10, 11, 13), reference, 1.0)
theirs = climb(
    f"Bempp-cl, {DEVICE}",
    lambda count: np.array([peer(flat[count], f) for f in FREQUENCIES[SAMPLED]]),
    tuple(flat),
    reference[SAMPLED],
    len(FREQUENCIES) / len(SAMPLED),
)
row("ratio", "", "", f"{theirs / mine:.1f}")
