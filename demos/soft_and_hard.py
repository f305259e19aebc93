r"""The boundary operators alone: a sound-soft and a sound-hard ball.

    python demos/soft_and_hard.py

Can you march a boundary integral equation of your own? `tdbem` needs no DOLFINx. Outside the ball
the scattered potential follows from its value $\varphi$ and its normal derivative $\lambda$ on the
surface, which obey

$$(I/2 - K) \varphi + V \lambda = 0, \qquad W \varphi + (K^\top + I/2) \lambda = 0.$$

The first holds at the end of each step, and the second as a mean over it. On a soft body $\varphi$
is known, and the first gives $\lambda$. On a hard one $\lambda$ is known, and the second gives
$\varphi$. Here the radius and the speed of sound are 1.
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure
from scipy.sparse.linalg import factorized
from scipy.spatial import ConvexHull

import fsi_dolfinx as fsi
from fsi_dolfinx import tdbem
from fsi_dolfinx.analytic import Sphere

PULSE, END = fsi.Gaussian(delay=4.5, width=0.7), 12.0  # the incident potential is PULSE(t − z)


def ball(nodes: int) -> tdbem.Surface:
    """Points on a spiral, and their convex hull. The order of a triangle's corners is free."""
    z, turn = 1 - (2 * np.arange(nodes) + 1) / nodes, np.pi * (3 - np.sqrt(5)) * np.arange(nodes)
    points = np.column_stack(
        [np.sqrt(1 - z * z) * np.cos(turn), np.sqrt(1 - z * z) * np.sin(turn), z]
    )
    return tdbem.Surface(points, ConvexHull(points).simplices)


def echo(operators: tdbem.RetardedOperators, soft: bool) -> tuple[np.ndarray, np.ndarray]:
    """The times, and the far field of v back towards the source."""
    surface, dt = operators.surface, operators.step_length
    z, half = surface.points[:, 2], surface.mass_matrix() / 2
    K, Kt = operators.double_layer(0), operators.adjoint_double_layer(0)
    solve = factorized((operators.single_layer(0) if soft else operators.hypersingular(0)).tocsc())
    history, far = tdbem.History(operators), tdbem.FarField(surface, [(0, 0, -1)], dt)

    times, values = dt * np.arange(1, round(END / dt)), []
    for t in times:
        past_value, past_flux = history.sums()
        if soft:
            phi = -PULSE(t - z)
            lam = solve((K - half) @ phi - past_value)
        else:
            lam = z * (PULSE(t - z) - PULSE(t - dt - z)) / dt  # on the unit ball, n = x
            phi = solve(-(Kt + half) @ lam - past_flux)
        history.push(phi, lam)
        values.append(far.push(phi, lam)[0])
    return times - (far.lead + 0.5) * dt, np.array(values)


def main(nodes: int = 800, output: Path = Path("results")) -> dict[str, float]:
    operators = tdbem.RetardedOperators(ball(nodes), step_length=2 / np.sqrt(nodes))
    figure, errors = Figure(figsize=(8, 5), layout="constrained"), {}
    for panel, kind in zip(figure.subplots(2, sharex=True), ("soft", "rigid"), strict=True):
        times, computed = echo(operators, soft=kind == "soft")
        series = Sphere([(1.0, fsi.Boundary(kind))], fsi.Fluid(1, 1))
        exact = series.transient(fsi.PlaneWave((0, 0, 1), PULSE), "far_field", (0, 0, -1), times)
        errors[kind] = np.linalg.norm(computed - exact) / np.linalg.norm(exact)
        panel.plot(times, exact, color="0.7", linewidth=4, label="series")
        panel.plot(times, computed, label="computed")
        panel.set(ylabel=f"{kind} ball's far field")
    panel.set(xlabel="time")
    panel.legend()
    if MPI.COMM_WORLD.rank == 0:
        output.mkdir(parents=True, exist_ok=True)
        figure.savefig(output / "soft_and_hard.png")
    return errors


if __name__ == "__main__":
    for name, error in main().items():
        if MPI.COMM_WORLD.rank == 0:
            print(f"{name}: {error:.1%} from the series")
