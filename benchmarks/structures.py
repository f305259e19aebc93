"""Structures beside others' answers: `python benchmarks/structures.py [calculix|cylinder|deck]`.

calculix   The dry modes of a stiffened panel, from one deck. It needs `ccx` on the path.
cylinder   A capped cylinder, dry and submerged, as Monterrubio and Krysl (2019) list it.
deck       The time to read and check a deck of 50,000 shells.
"""

import re
import runpy
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import fsi_dolfinx as fsi

PANEL = """*MATERIAL, NAME=STEEL
*ELASTIC
2.1e11, 0.3
*DENSITY
7850
*SHELL SECTION, ELSET=PLATE, MATERIAL=STEEL
0.006
*SHELL SECTION, ELSET=WEBS, MATERIAL=STEEL
0.005
*BOUNDARY
ENDS, 1, 6
*STEP
*FREQUENCY
8
*END STEP
"""
MEASURED = {"dry": [194, 198, 336, 387], "wet": [96, 107, 199, 214]}


def panel(along: int = 40, across: int = 24, deep: int = 3) -> str:
    """A plate of 2 m by 1.2 m with three webs, clamped at its ends, in eight-node shells."""
    nodes: dict[tuple, int] = {}
    ring = np.array([(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)]) / 2
    cells = {"PLATE": [], "WEBS": []}
    for i, j in np.ndindex(along, across):
        cells["PLATE"].append([(2 * (i + a) / along, 1.2 * (j + b) / across, 0) for a, b in ring])
    for i, k, web in np.ndindex(along, deep, 3):
        y = 0.2 + 0.4 * web
        cells["WEBS"].append([(2 * (i + a) / along, y, 0.08 * (k + b) / deep) for a, b in ring])
    lines, number = [], 0
    for name, listed in cells.items():
        lines.append(f"*ELEMENT, TYPE=S8R, ELSET={name}")
        for cell in listed:
            own = [nodes.setdefault(tuple(np.round(x, 9)), len(nodes) + 1) for x in cell]
            lines.append(", ".join(map(str, [number := number + 1, *own])))
    points = [f"{k}, {x:.9f}, {y:.9f}, {z:.9f}" for (x, y, z), k in nodes.items()]
    ends = [f"{k}," for (x, _, _), k in nodes.items() if x in (0, 2)]
    return "\n".join(["*NODE", *points, *lines, "*NSET, NSET=ENDS", *ends, PANEL])


def calculix(folder: Path) -> None:
    (folder / "panel.inp").write_text(panel())
    subprocess.run(["ccx", "panel"], cwd=folder, check=True, capture_output=True)
    rows = re.findall(r"^ +\d+ +\S+ +\S+ +(\S+) +\S+$", (folder / "panel.dat").read_text(), re.M)
    theirs = np.array(rows[:8], dtype=float)
    ours = fsi.natural_modes(fsi.read_mesh(folder / "panel.inp", units="m-kg-s"), count=8).dry
    print("CalculiX", theirs.round(2), "\nours    ", ours.round(2))
    print(f"The largest difference is {np.abs(ours / theirs - 1).max():.2%}.")


def cylinder(folder: Path) -> None:
    steel = fsi.Solid(7750, youngs_modulus=207e9, poisson_ratio=0.29)
    can = partial(fsi.cylinder_mesh, 0.357 / 2, 1.284, fill="shells")
    options = {"shell": fsi.Shell(steel, 0.003), "fluid": fsi.Fluid(997, 1480)}
    modes = fsi.natural_modes(can, count=10, tolerance=0.05, **options)
    for name, measured in MEASURED.items():
        print(name, getattr(modes, name).round(1), "measured", measured)
    print("The wall's modes come in pairs. The single ones are those of the thin caps.")


def deck(folder: Path) -> None:
    demo = runpy.run_path(str(Path(__file__).parents[1] / "demos" / "submersible.py"))
    cards = ["BEGIN BULK", demo["PROPERTIES"], *demo["cards"](144, 23), "ENDDATA\n"]
    (folder / "submersible.bdf").write_text("\n".join(cards))
    case = demo["CASE"].read_text()
    (folder / "case.toml").write_text(case[: case.index("[[incident]]")])
    start = time.perf_counter()
    survey = fsi.check_case(folder / "case.toml")
    shells = sum(card.startswith(("CQUAD4", "CTRIA3")) for card in cards)
    print(f"{shells:,} shells, {survey['mass']:.0f} kg: {time.perf_counter() - start:.1f} s.")


if __name__ == "__main__":
    for name in sys.argv[1:] or ["calculix", "cylinder", "deck"]:
        with tempfile.TemporaryDirectory() as scratch:
            {"calculix": calculix, "cylinder": cylinder, "deck": deck}[name](Path(scratch))
