"""A loop round the step's solver, as a nonlinear part would need."""

import dataclasses

import dolfinx
import numpy as np
import ufl
from helpers import PLASTIC, WAVE, ball, error, problem_on

from fsi_dolfinx.coupling.march import March
from fsi_dolfinx.scripting.problem import model_of


class FixedPoint:
    """Solves with a further force that depends on the velocity, and leaves the factor alone."""

    def __init__(self, linear, force):
        self.linear = linear
        self.force = force

    def solve(self, rights, step):
        found = self.linear.solve(rights, step)
        for _ in range(8):
            corrected = [
                right._replace(velocity=right.velocity + self.force(trial.velocity))
                for right, trial in zip(rights, found, strict=True)
            ]
            found = self.linear.solve(corrected, step)
        return found


def test_a_loop_round_the_solver_gives_what_a_matrix_would():
    problem = problem_on(ball(0.6), 0.25, PLASTIC, scheme="energy4")
    model = model_of(problem)
    u, v = ufl.TrialFunction(problem.space), ufl.TestFunction(problem.space)
    mass = dolfinx.fem.assemble_matrix(dolfinx.fem.form(PLASTIC.density * ufl.inner(u, v) * ufl.dx))
    damping = 0.5 * mass.to_scipy() / (model.units.force * model.units.dt)
    loop = FixedPoint(model.factored().system, lambda velocity: -velocity @ damping)
    damped = problem_on(
        ball(0.6), 0.25, dataclasses.replace(PLASTIC, mass_damping=0.5), scheme="energy4"
    )
    marches = (
        March(model, [WAVE], solver=loop),
        March(model_of(damped), [WAVE]),
        March(model, [WAVE]),
    )
    looped, wanted, plain = (
        np.array([march.levels[-1].body["solid"].u for _ in march.steps(30)]) for march in marches
    )
    assert error(looped, wanted) < 1e-8 and error(plain, wanted) > 0.1
