r"""A whole structure from its Nastran deck: its wet modes, and its answer to a shock.

    mpirun -n 2 python demos/submersible.py

The deck is in mm, tonnes and MPa. It has a pressure hull of shells, ring frames of offset T beams,
a rudder that is wet on both sides, ballast along the keel, and an engine on four bushes. The case,
`cases/submersible.toml`, only adds the sea and the charge. The modes solve

$$A x = \omega^2 (M + M_a) x,$$

where the added mass $M_a$ comes from the same boundary operators as the march. The mounts keep
the shock from the engine: compare its spectrum with the keel's.
"""

import itertools
import shutil
from collections.abc import Iterator
from pathlib import Path

from mpi4py import MPI

import numpy as np

import fsi_dolfinx as fsi

CASE = Path(__file__).with_name("cases") / "submersible.toml"
RADIUS, LENGTH, BAYS = 750.0, 6000.0, 12
ENGINE = 90000
PROPERTIES = """MAT1,1,207000.,,0.3,7.85-9
PSHELL,1,1,14.,1,,1
PSHELL,2,1,20.,1,,1
PBARL,3,1,,T
,60.,90.,10.,8.
PBUSH,4,K,1500.,1500.,3000.
,,B,2.,2.,3."""


def cards(around: int, cells_a_bay: int) -> Iterator[str]:
    """The deck, with a ring of nodes at each station along x."""
    numbers = itertools.count(1)
    caps = np.linspace(0, np.pi / 2, around // 4 + 1)[1:-1]
    stations = [(-RADIUS * np.cos(a), RADIUS * np.sin(a)) for a in caps]
    stations += [(x, RADIUS) for x in np.linspace(0, LENGTH, BAYS * cells_a_bay + 1)]
    stations += [(LENGTH - x, r) for x, r in reversed(stations[: len(caps)])]
    angles = 2 * np.pi * np.arange(around) / around  # from the keel
    points = [(x, r * np.sin(a), -r * np.cos(a)) for x, r in stations for a in angles]
    rings = 1 + np.arange(len(points)).reshape(-1, around)
    points += [(-RADIUS, 0, 0), (LENGTH + RADIUS, 0, 0)]

    def quadrilaterals(grid: np.ndarray, section: int) -> Iterator[str]:
        for i, j in np.ndindex(len(grid) - 1, grid.shape[1] - 1):
            nodes = grid[i, j], grid[i, j + 1], grid[i + 1, j + 1], grid[i + 1, j]
            yield f"CQUAD4,{next(numbers)},{section},{','.join(map(str, nodes))}"

    yield from quadrilaterals(np.column_stack([rings, rings[:, 0]]), section=1)
    for pole, ring in (len(points) - 1, rings[0]), (len(points), rings[-1]):
        for a, b in zip(ring, np.roll(ring, 1), strict=True):
            yield f"CTRIA3,{next(numbers)},1,{pole},{a},{b}"

    frames = rings[len(caps) : -len(caps) : cells_a_bay]
    for ring in frames:
        for ends in zip(ring, np.roll(ring, 1), strict=True):
            out = np.array([points[node - 1] for node in ends]) * [0, 1, 1] / RADIUS
            yield f"CBAR,{next(numbers)},3,{ends[0]},{ends[1]},{listed(-out.mean(axis=0))}"
            yield f",,,{listed(-60 * out.ravel())}"
        yield f"CONM2,{next(numbers)},{ring[0]},,0.545"

    root = rings[-len(caps) - 2 * cells_a_bay - 1 : -len(caps), around // 2]
    rudder = len(points) + 1 + np.arange(4 * len(root)).reshape(4, -1)
    points += [np.add(points[node - 1], [0, 0, 200 * k]) for k in range(1, 5) for node in root]
    yield from quadrilaterals(np.vstack([root, rudder]), section=2)

    # Each bush stands on a frame, and a rigid link takes its top to the engine's centre.
    yield f"GRID,{ENGINE},,2500.,0.,-200."
    yield f"CONM2,{next(numbers)},{ENGINE},,0.9\n,6.+4,,1.2+5,,,1.2+5"
    for k, foot in enumerate(frames[[4, 6]][:, [around // 8, -(around // 8)]].ravel(), ENGINE + 1):
        yield f"GRID,{k},,{listed(points[foot - 1])}\nCBUSH,{k},4,{foot},{k},,,,0"
    yield f"RBE2,{next(numbers)},{ENGINE},123456,{','.join(str(ENGINE + k) for k in range(1, 5))}"
    yield from (f"GRID,{k},,{listed(point)}" for k, point in enumerate(points, 1))


def listed(values: np.ndarray) -> str:
    return ",".join(f"{value:.3f}" for value in values)


def main(
    case: Path = CASE,
    output: Path = Path("results/submersible"),
    around: int = 24,
    cells_a_bay: int = 2,
) -> dict:
    if MPI.COMM_WORLD.rank == 0:
        output.mkdir(parents=True, exist_ok=True)
        deck = ["BEGIN BULK", PROPERTIES, *cards(around, cells_a_bay), "ENDDATA\n"]
        (output / "submersible.bdf").write_text("\n".join(deck))
        shutil.copy(case, output / CASE.name)
    summary = fsi.run_case(output / CASE.name, output, overwrite=True)
    if MPI.COMM_WORLD.rank == 0:
        print(f"{summary['mass']:.0f} kg, and {summary['flotation']}.")
        for path in fsi.plot_results(output):
            print("Drew", path)
    return summary


if __name__ == "__main__":
    main()
