"""A tolerance on varied bodies: the true error, the estimate, the time and its forecast.

    shapes.py [NAME ...]

A sphere is set beside its series, however it is spelt. Any other body is set beside a run to a
quarter of the tolerance, whose own estimate is shown. The public files are those that come with
gmsh, and are left out where its examples are not installed.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import NamedTuple

from mpi4py import MPI

import meshio
import numpy as np
from common import ball_surface, error, header, launch, row

import fsi_dolfinx as fsi
from fsi_dolfinx.analytic import Sphere

TOLERANCE = 0.03
MINUTES = 1.0  # for each run that stands for the truth
GMSH = Path(sys.prefix, "share", "doc", "gmsh")
WATER = fsi.Fluid(1000, 1500)
STEEL, ACRYLIC = fsi.Solid.named("steel"), fsi.Solid.named("acrylic")
FLESH, RIGID, SOFT = fsi.Fluid(1050, 1560), fsi.Boundary("rigid"), fsi.Boundary("soft")
GAS = fsi.Fluid(12, 343)
FOAM = fsi.Solid(800, youngs_modulus=2.6e6, poisson_ratio=0.46, loss_factor=0.1, loss_frequency=200)
TABLES = {
    STEEL: 'solid]]\nmaterial = "steel"',
    ACRYLIC: 'solid]]\nmaterial = "acrylic"',
    FOAM: "solid]]\ndensity = 800\nyoungs_modulus = 2.6e6\npoisson_ratio = 0.46\n"
    "loss_factor = 0.1\nloss_frequency = 200",
    FLESH: "fluid_region]]\ndensity = 1050\nsound_speed = 1560",
    GAS: "fluid_region]]\ndensity = 12\nsound_speed = 343",
    RIGID: 'boundary]]\ntype = "rigid"',
    SOFT: 'boundary]]\ntype = "soft"',
}
BALL = "Sphere(1) = {0, 0, 0, 1};"


class Body(NamedTuple):
    """Its source is a script, a file, or a function that writes a surface."""

    source: object
    tables: str
    frequencies: list[float]
    series: Sphere | None = None
    scale: float = 1.0


def of(matter: object) -> str:
    return f"[[{TABLES[matter]}\n"


def ball(matter, frequencies: list[float], source: object = BALL) -> Body:
    return Body(source, of(matter), frequencies, Sphere([(1.0, matter)], WATER))


def layered(layers: list, inner: float, frequencies: list[float]) -> Body:
    radii = [radius for radius, _ in layers] + [inner] * bool(inner)
    script = "".join(f"Sphere({k}) = {{0, 0, 0, {r}}};" for k, r in enumerate(radii, start=1))
    for k in range(1, len(radii)):
        script += f"BooleanDifference({10 + k}) = {{Volume{{{k}}}; Delete;}}{{Volume{{{k + 1}}};}};"
    script += f"Delete {{Volume{{{len(radii)}}};}}" * bool(inner)
    script += "BooleanFragments {Volume{:}; Delete;}{}"
    regions = [10 + k for k in range(1, len(radii))] + [len(radii)]
    tables = "".join(f"{of(x)}region = {k}\n" for (_, x), k in zip(layers, regions, strict=False))
    return Body(script, tables, frequencies, Sphere(layers, WATER, inner_radius=inner))


def scan(shape):
    def write(path: Path) -> None:
        surface = ball_surface(0.05)
        meshio.write_points_cells(path, shape(surface.points), [("triangle", surface.triangles)])

    return write


def fish(x: np.ndarray) -> np.ndarray:
    along = x[:, 0]
    waist = 1 - 0.8 * np.exp(-(((along - 0.7) / 0.2) ** 2))
    return np.column_stack([along, 0.13 * waist * x[:, 1], 0.25 * waist * x[:, 2] + 0.1 * along**2])


def noisy(x: np.ndarray) -> np.ndarray:
    return x * (1 + 0.002 * np.random.default_rng(0).standard_normal((len(x), 1)))


FLANGE = """Cylinder(1) = {0, 0, 0, 0, 0, 0.4, 1}; Cylinder(2) = {0, 0, -1, 0, 0, 2, 0.4};
For k In {0:5}
Cylinder(3 + k) = {0.75 * Cos(k * Pi / 3), 0.75 * Sin(k * Pi / 3), -1, 0, 0, 2, 0.025};
EndFor
BooleanDifference {Volume{1}; Delete;}{Volume{2:8}; Delete;}"""
SKIN = '[[shell]]\nmaterial = "steel"\nthickness = 0.02\n'
BODIES = {
    "rigid ball": ball(RIGID, [200, 400, 600]),
    "steel ball": ball(STEEL, [200, 400, 600]),
    "acrylic ball": ball(ACRYLIC, [100, 200]),
    "ball of flesh": ball(FLESH, [200, 400]),
    "ball of gas": ball(GAS, [60, 150]),
    "scanned soft ball": ball(SOFT, [200, 400, 600], scan(lambda x: x)),
    "noisy scan of a steel ball": ball(STEEL, [200, 400], scan(noisy)),
    "hollow steel ball": layered([(1.0, STEEL)], 0.9, [100, 200]),
    "thin steel ball": layered([(1.0, STEEL)], 0.99, [30, 60]),
    "steel in acrylic": layered([(1.0, ACRYLIC), (0.7, STEEL)], 0, [150, 300]),
    "steel in foam": layered([(1.0, FOAM), (0.98, STEEL)], 0, [100, 200]),
    "hollow steel in foam": layered([(1.02, FOAM), (1.0, STEEL)], 0.98, [200]),
    "gas in flesh": layered([(1.0, FLESH), (0.4, GAS)], 0, [100, 200]),
    "ball of shell elements": Body(
        BALL, SKIN, [30, 60], Sphere([(1.01, STEEL)], WATER, inner_radius=0.99)
    ),
    "ellipsoid across its poles": Body(
        BALL + "Dilate {{0, 0, 0}, {1, 0.3, 0.4}} {Volume{1};}", of(RIGID), [300, 600]
    ),
    "scanned fish": Body(scan(fish), of(FLESH), [600]),
    "cap with a fillet": Body(
        "Cylinder(1) = {0, 0, 0, 0, 0, 1, 1};"
        "Fillet {1} {Curve In BoundingBox {-2, -2, 0.9, 2, 2, 1.1}} {0.02}",
        of(STEEL),
        [300],
    ),
    "block with all edges rounded": Body(
        "Box(1) = {0, 0, 0, 2, 1.2, 0.8}; Fillet {1} {Curve{:}} {0.02}", of(RIGID), [150, 300]
    ),
    "flange with bolt holes": Body(FLANGE, of(STEEL), [200]),
    "gmsh's component8.step": Body(
        GMSH / "tutorials" / "t20_data.step", of(RIGID), [5000], scale=1e-3
    ),
    "gmsh's object.stl": Body(GMSH / "examples/api/object.stl", of(SOFT), [2e4], scale=1e-3),
}


def write(body: Body, folder: Path, accuracy: str) -> Path:
    mesh = body.source
    if isinstance(mesh, str):
        (mesh := folder / "m.geo").write_text(f'SetFactory("OpenCASCADE");\n{body.source}\n')
    elif callable(mesh):
        mesh(mesh := folder / "m.stl")
    (case := folder / "case.toml").write_text(
        f'mesh = {{ file = "{mesh}", scale = {body.scale} }}\n'
        "fluid = { density = 1000, sound_speed = 1500 }\n"
        f"target_strength = {{ frequencies = {body.frequencies} }}\n"
        f"accuracy = {{ {accuracy} }}\n{body.tables}"
    )
    return case


def solved(case: Path) -> tuple[np.ndarray, dict]:
    summary = fsi.run_case(case, case.parent / "results", overwrite=True, comm=MPI.COMM_SELF)
    table = np.genfromtxt(
        case.parent / "results" / "target_strength.csv", delimiter=",", names=True
    )
    return 10 ** (np.atleast_1d(table["target_strength"]) / 20), summary


def measure(name: str, body: Body, folder: Path) -> None:
    case = write(body, folder, f"tolerance = {TOLERANCE}")
    start = time.perf_counter()
    forecast = fsi.check_case(case, comm=MPI.COMM_SELF)["rough_seconds"]
    checked = time.perf_counter()
    found, summary = solved(case)
    seconds = checked - start, time.perf_counter() - checked, forecast
    if body.series:
        truth, basis = np.abs(body.series.amplitude(body.frequencies)), "series"
    else:
        truth, finer = solved(
            write(body, folder, f"tolerance = {TOLERANCE / 4}, minutes = {MINUTES}")
        )
        basis = f"a run to {finer['error_estimate']:.2%}"
    errors = error(found, truth), summary["error_estimate"]
    warned = "yes" if summary["warnings"] else ""
    row(name, *(f"{e:.2%}" for e in errors), warned, *(f"{s:.1f}" for s in seconds), basis)


if __name__ == "__main__":
    comm = MPI.COMM_WORLD
    if comm.size == 1 and not sys.argv[1:]:
        header("body", "error", "estimate", "warned", "check, s", "run, s", "forecast, s", "truth")
        print(launch(2, __file__))
        sys.exit()
    warnings.simplefilter("always", fsi.AccuracyWarning)
    for name in (sys.argv[1:] or list(BODIES))[comm.rank :: comm.size]:  # a core for each body
        body = BODIES[name]
        if not isinstance(body.source, Path) or body.source.exists():
            with tempfile.TemporaryDirectory() as scratch:
                measure(name, body, Path(scratch))
