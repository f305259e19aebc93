r"""The experiment of Gimperlein, Özdemir and Stephan, in both schemes.

    mpirun -n 2 python demos/paper_cube.py [N ...]

At what order do the schemes converge? A pressure wave crosses the cube $[-1, 1]^3$ while a
spherical wave leaves it. No incident wave causes that, so the exact solution gives the data in

$$\sigma(u) n + \rho \dot v n = -h, \qquad \dot u \cdot n + \partial_n v = -g.$$

The script draws the paper's five figures.
"""

import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from matplotlib.figure import Figure

import fsi_dolfinx as fsi
from fsi_dolfinx.analytic import cube

comm = MPI.COMM_WORLD
CORNER = np.array([[-1.0], [-1.0], [-1.0]])


def solve(n: int, scheme: str) -> dict:
    """March on n³ cubes, and follow u₁ at the corner, the norms and the errors."""
    points, cells = cube.tetrahedra(n)
    if comm.rank > 0:
        points, cells = points[:0], cells[:0]
    geometry = ufl.Mesh(basix.ufl.element("Lagrange", "tetrahedron", 1, shape=(3,)))
    domain = mesh.create_mesh(comm, cells, x=points, e=geometry)
    with warnings.catch_warnings(action="ignore", category=fsi.AccuracyWarning):
        problem = fsi.ScatteringProblem(
            domain, solid=cube.SOLID, fluid=cube.FLUID, dt=0.4 / n, degree=1, scheme=scheme
        )
    at_corner = (np.abs(problem.space.tabulate_dof_coordinates() - CORNER.T) < 1e-9).all(axis=1)

    rows = []
    for state in problem.march(cube.DATA, until=cube.END):
        u, phi = state.displacement, state.potential
        if state.step == 0:  # a march keeps its Functions, so the forms are made once
            u1 = fem.Function(fem.functionspace(domain, ("Lagrange", 3)))
            v = fem.Function(fem.functionspace(phi.function_space.mesh, ("Lagrange", 4)))
            measured = u, phi, u1, v, u - ufl.as_vector([u1, 0, 0]), phi - v
            squares = [fem.form(ufl.inner(f, f) * ufl.dx) for f in measured]
        u1.interpolate(lambda x, t=state.t: cube.displacement(x, t)[0])
        v.interpolate(lambda x, t=state.t: cube.potential(x, t))
        norms = np.sqrt(comm.allreduce(np.array([fem.assemble_scalar(f) for f in squares])))
        corner = np.concatenate(comm.allgather(u.x.array[::3][at_corner]))[0]
        rows.append([state.t, corner, *norms])

    names = "time", "corner", "u", "φ", "exact u", "exact φ", "error in u", "error in φ"
    run = dict(zip(names, np.transpose(rows), strict=True))
    errors = [np.sqrt(problem.dt) * np.linalg.norm(run[f"error in {name}"]) for name in "uφ"]
    if comm.rank == 0:
        print(f"{scheme:>6}, n = {n:2}: errors {errors[0]:.4f} in u and {errors[1]:.4f} in φ")
    return run | {"errors": errors, "surface": problem.surface}


def over_time(runs: dict, rows: dict[str, str], exact: dict[str, tuple]) -> Figure:
    """A column for each scheme and a row for each quantity, with a curve for each n."""
    figure = Figure(figsize=(11, 0.7 + 3 * len(rows)), layout="constrained")
    panels = figure.subplots(len(rows), 2, sharex=True, sharey="row", squeeze=False)
    for line, (key, label) in zip(panels, rows.items(), strict=True):
        for panel, (scheme, by_n) in zip(line, runs.items(), strict=True):
            if key in exact:
                panel.plot(*exact[key], color="0.7", linewidth=4, label="exact")
            for n, run in by_n.items():
                panel.plot(run["time"], run[key], label=f"n = {n}")
            panel.set(title=scheme, xlabel="time", ylabel=label)
    panels[0, 0].legend()
    return figure


def meshes(by_n: dict) -> Figure:
    figure = Figure(figsize=(11, 4), layout="constrained")
    for k, n in enumerate(list(by_n)[:3], start=1):
        panel, surface = figure.add_subplot(1, 3, k, projection="3d"), by_n[n]["surface"]
        panel.plot_trisurf(*surface.points.T, triangles=surface.triangles, color="w", edgecolor="k")
        panel.set(title=f"n = {n}", box_aspect=(1, 1, 1))
        panel.set_axis_off()
    return figure


def convergence(runs: dict) -> Figure:
    figure = Figure(layout="constrained")
    panel = figure.subplots()
    for scheme, by_n in runs.items():
        h, errors = 2 / np.array(list(by_n)), np.array([run["errors"] for run in by_n.values()])
        for name, error in zip("uφ", errors.T, strict=True):
            rate = np.log(error[-1] / error[-2]) / np.log(h[-1] / h[-2])
            panel.loglog(h, error, "o-", label=f"{scheme}, {name}: last rate {rate:.2f}")
    panel.set(xlabel="side of a cell", ylabel="L² error in space and time")
    panel.legend()
    return figure


def main(sizes: Sequence[int] = (2, 4, 8, 16), output: Path = Path("results/paper_cube")) -> dict:
    runs = {scheme: {n: solve(n, scheme) for n in sizes} for scheme in ("paper", "energy")}
    if comm.rank == 0:
        finest = runs["energy"][max(sizes)]
        exact = {name: (finest["time"], finest[f"exact {name}"]) for name in "uφ"}
        times = np.linspace(0, cube.END, 400)
        exact["corner"] = times, [cube.displacement(CORNER, t)[0, 0] for t in times]
        figures = {
            "meshes": meshes(runs["paper"]),
            "corner": over_time(runs, {"corner": "u₁ at (−1, −1, −1)"}, exact),
            "norms": over_time(runs, {"u": "‖u‖ in Ω", "φ": "‖φ‖ on Γ"}, exact),
            "errors": over_time(runs, {f"error in {x}": f"L² error in {x}" for x in "uφ"}, {}),
            "convergence": convergence(runs),
        }
        output.mkdir(parents=True, exist_ok=True)
        for name, figure in figures.items():
            figure.savefig(output / f"{name}.png")
    return {scheme: {n: run["errors"] for n, run in by_n.items()} for scheme, by_n in runs.items()}


if __name__ == "__main__":
    main([int(n) for n in sys.argv[1:]] or (2, 4, 8, 16))
