"""Long marches after a short pulse, on awkward bodies. Ranks share out the cases.

    stability.py [energy] [energy4] [random] [kinds] [distant] [grids] [planes] [shells]

The first two take 10,000 steps on each body of bodies.py, and `random` takes 100,000 steps of
`energy4` on ten seeded, graded meshes. `kinds` takes 10,000 on bodies that are no plain solid,
and `distant` as many on long bodies with distant pairs. `grids` takes 20,000 with grids for all
the patches that are far enough, though so small a body does not gain by them.
`planes` has bodies that float, stand or
lie in shallow water, and `shells` has shell elements.

The pulse is two steps wide, so it rings every mode. A row gives the largest
pressure and solid energy in the last fifth of the run, over those in the second fifth: above 1
would be growth, unless the pressure is down to rounding.
"""

import sys
import warnings
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

import numpy as np
from bodies import BODIES, BODIES_OF_SHELLS, LONG_BODIES, body, random_body
from common import header, launch, row
from matplotlib.figure import Figure

import fsi_dolfinx as fsi
from fsi_dolfinx.scripting.problem import model_of, run_of
from fsi_dolfinx.tdbem.distant import PairSums
from fsi_dolfinx.tdbem.patch_grids import Patches

COARSER = 1.6  # the meshes of `energy4`, which are curved
COURANT = (0.1, 0.5, 2.0, 10.0)
MATERIALS = {
    "steel in water": (fsi.Solid.named("steel"), fsi.Fluid.named("water")),
    "steel in air": (fsi.Solid.named("steel"), fsi.Fluid.named("air")),
    "rubber in water": (
        fsi.Solid(1100, youngs_modulus=3e6, poisson_ratio=0.49),
        fsi.Fluid.named("water"),
    ),
}
WATER = fsi.Fluid.named("water")
KINDS = {
    "rigid": (fsi.Boundary("rigid"), WATER),
    "soft": (fsi.Boundary("soft"), WATER),
    "impedance": (fsi.Boundary("impedance", 4e6), WATER),
    "air in water": (fsi.Fluid.named("air"), WATER),
    "oil in water": (fsi.Fluid(750, 1300), WATER),
    "flesh in water": (fsi.Fluid(1050, 1550), WATER),
    "lossy acrylic": (fsi.Solid.named("acrylic", loss_factor=0.02, loss_frequency=500), WATER),
}
SHELLS = {
    "steel shell": (fsi.Shell(fsi.Solid.named("steel"), 0.005), WATER),
    "rubber shell": (fsi.Shell(MATERIALS["rubber in water"][0], 0.01), WATER),
}
ARGUMENTS = {
    fsi.Solid: "solid",
    fsi.Shell: "shell",
    fsi.Fluid: "fluid_region",
    fsi.Boundary: "boundary",
}


def sloping(kind: str, height: float, reflection: float | None = None) -> fsi.Plane:
    """A plane above the fluid, which cuts facets anywhere."""
    return fsi.Plane(kind, (0, 0, height), (0.03, 0.02, -1), reflection)


SEAS = {
    "afloat": [sloping("soft", 0.1)],
    "half sunk": [sloping("rigid", 0.1)],
    "awash": [fsi.Plane("soft", (0, 0, 1), (0, 0, -1))],
    "standing": [fsi.Plane("rigid", (0, 0, 1), (0, 0, -1))],
    "just clear": [sloping("partial", 1.1, 0.8)],
    "afloat lengthwise": [fsi.Plane("soft", (0.1, 0, 0), (-1, 0, 0.005))],
    "sunk lengthwise": [fsi.Plane("rigid", (0.1, 0, 0), (-1, 0, 0.005))],
    "in shallow water": [
        fsi.Plane("soft", (0, 0, 0.1), (0, 0, -1)),
        fsi.Plane("partial", (0, 0, -1.5), (0, 0, 1), 0.4),
    ],
}


def with_grids(near_zone, comm, threads, images) -> PairSums:
    patches = Patches(near_zone, images)
    assert patches.far[0].any()
    return PairSums(near_zone, comm, threads, images, patches)


def ring(
    name: str, courant: float, material: str, degree: int, steps: int, scheme: str = "energy"
) -> np.ndarray:
    """The peak surface pressure and the solid's energy at each step, until the guard stops it."""
    curved = scheme == "energy4"
    name, _, sea = name.partition(", ")
    size, script = (BODIES | LONG_BODIES | BODIES_OF_SHELLS).get(name) or random_body(
        int(name.split()[1])
    )
    size *= COARSER if curved and name in BODIES else 1
    matter, fluid = (MATERIALS | KINDS | SHELLS)[material]
    dt = courant * size / fluid.sound_speed
    problem = fsi.ScatteringProblem(
        body(size, script, curved, "shells" if material in SHELLS else "bodies").mesh,
        **{ARGUMENTS[type(matter)]: matter},
        fluid=fluid,
        dt=dt,
        planes=SEAS.get(sea, []),
        flood_cavities=name.startswith("flooded"),
        degree=degree,
        scheme=scheme,
        distant_pairs=name in LONG_BODIES,
    )
    if name == "graded spar":
        vars(model_of(problem).exterior)["summation"] = with_grids
    rows = []
    wave = fsi.PointSource((-3, 0, -1), fsi.Gaussian(width=2 * dt))
    pulse = wave if sea else fsi.PlaneWave((1, 2, 3), wave.signal)
    with warnings.catch_warnings(action="ignore"):  # the pulse is meant to be too short
        run = run_of(problem, pulse, {}, steps * dt)
    with suppress(fsi.SolverError):
        for frame in run.frames(run.start()):
            energies = frame.energies
            rows.append([np.abs(frame.hat_pressure()).max(), energies.kinetic + energies.strain])
    return np.array(rows)


def side_by_side(path: Path) -> None:
    figure = Figure(figsize=(7, 3.2), layout="constrained")
    panel = figure.subplots()
    for scheme in ("energy", "paper"):
        with warnings.catch_warnings(action="ignore"):
            pressure = ring("cube", 0.2, "steel in water", 1, 400, scheme)[:, 0]
        panel.semilogy(pressure, label=scheme + ", stopped by the guard" * (len(pressure) < 400))
    panel.set(xlabel="step", ylabel="largest scattered pressure (Pa)", ylim=(1e-3, 1e2))
    panel.legend()
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=110)


# Each body meets a short step and a long one, and each step meets each pair of materials.
CASES = [
    (name, COURANT[(b % 2) + 2 * k], list(MATERIALS)[(b + k) % 3])
    for k in range(2)
    for b, name in enumerate(BODIES)
]
CASES += [("cube", 0.1, "rubber in water"), ("plate", 0.1, "steel in water")]
CASES = [(*case, 2 if k % 6 < 2 else 1) for k, case in enumerate(CASES)]
STUDIES = {
    "energy": [(*case, 10_000, "energy") for case in CASES],
    "energy4": [(*case, 10_000, "energy4") for case in CASES],
    "random": [
        (f"seed {k}", (0.25, 0.5, 1.0, 2.0)[k % 4], list(MATERIALS)[k % 3], 1, 100_000, "energy4")
        for k in range(10)
    ],
    "kinds": [
        (
            ("cube", "torus", "two bodies", "cone")[(k + 2 * s) % 4],
            (0.5, 2.0)[(k + s) % 2],
            kind,
            2,
            10_000,
            scheme,
        )
        for s, scheme in enumerate(("energy", "energy4"))
        for k, kind in enumerate(KINDS)
    ],
    "distant": [
        (name, courant, material, 1, 10_000, scheme)
        for name, courant, material, scheme in (
            ("rod", 0.5, "rigid", "energy4"),
            ("empty tube", 1.0, "steel in water", "energy4"),
            ("graded bar", 0.25, "rigid", "energy"),
            ("ring", 2.0, "soft", "energy4"),
            ("strip", 0.5, "rubber in water", "energy"),
            ("graded bar", 1.0, "soft", "energy4"),
            ("empty tube", 0.5, "rubber in water", "energy"),
            ("two bars", 0.5, "steel in air", "energy4"),
            ("bar", 0.1, "steel in water", "energy"),
            ("rod", 1.0, "air in water", "energy4"),
            ("bar", 10.0, "impedance", "energy"),
            ("ring", 2.0, "flesh in water", "energy"),
            ("strip", 0.1, "rigid", "energy4"),
            ("rod", 0.5, "soft", "energy"),
        )
    ],
    "grids": [
        ("graded spar", 0.5, "rigid", 1, 20_000, "energy"),
        ("graded spar", 1.0, "soft", 1, 20_000, "energy4"),
    ],
    "planes": [
        (name, courant, material, 1, 10_000, scheme)
        for name, courant, material, scheme in (
            ("ball, afloat", 0.5, "rubber in water", "energy"),
            ("ball, half sunk", 0.1, "steel in water", "energy4"),
            ("torus, half sunk", 0.5, "rigid", "energy"),
            ("empty shell, afloat", 0.5, "steel in water", "energy4"),
            ("cube, standing", 2.0, "steel in water", "energy"),
            ("cube, awash", 0.5, "oil in water", "energy4"),
            ("cone, afloat", 0.1, "soft", "energy"),
            ("cube, just clear", 0.5, "rubber in water", "energy"),
            ("graded ball, half sunk", 2.0, "impedance", "energy4"),
            ("ball, in shallow water", 2.0, "steel in water", "energy4"),
            ("rod, afloat lengthwise", 0.5, "rubber in water", "energy"),
            ("rod, sunk lengthwise", 1.0, "rigid", "energy4"),
        )
    ],
    "shells": [
        (name, courant, material, 2, 10_000, scheme)
        for name, courant, material, scheme in (
            ("ball", 0.1, "steel shell", "energy"),
            ("ball", 0.5, "rubber shell", "energy4"),
            ("tank", 0.5, "rubber shell", "energy"),
            ("tank, afloat", 0.5, "steel shell", "energy4"),
            ("cone, half sunk", 10.0, "steel shell", "energy"),
            ("bar", 0.5, "steel shell", "energy"),
        )
    ],
}


def study(name: str, comm: MPI.Comm) -> None:
    for case in STUDIES[name][comm.rank :: comm.size]:
        found = ring(*case)
        first, second, *_, last = (part.max(axis=0) for part in np.array_split(found, 5))
        ratios = (f"{a / b:.2f}" if b else "" for a, b in zip(last, second, strict=True))
        row(*case[:4], case[5], len(found) - 1, f"{last[0] / first[0]:.0e}", *ratios)


if __name__ == "__main__" and MPI.COMM_WORLD.size > 1:
    study(sys.argv[1], MPI.COMM_WORLD)
elif __name__ == "__main__":
    for name in sys.argv[1:] or STUDIES:
        print(f"\n## {name}\n")
        columns = (
            "body",
            "cΔt / size",
            "materials",
            "degree",
            "scheme",
            "steps",
            "last pressure / peak",
        )
        header(*columns, "pressure", "energy")
        print("".join(sorted(launch(2, __file__, name).splitlines(keepends=True))))
    side_by_side(Path("results/schemes.png"))
