"""Matter on finite elements, M ü + D u̇ + A u = F, in scaled units."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import dolfinx
import numpy as np
import ufl
from scipy.sparse import csr_array, kron
from scipy.spatial import KDTree

from fsi_dolfinx.bodies.forms import Loss
from fsi_dolfinx.coupling.readout import Kinematics
from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.errors import InputError
from fsi_dolfinx.runtime.linalg import Matrix
from fsi_dolfinx.runtime.parallel import joined

_DERIVATIVES = {"stiffness": 0, "damping": 1, "mass": 2}


class Stored(NamedTuple):
    """This rank's part of the energies after a step, and of that step's loss."""

    in_the_mass: float
    in_the_stiffness: float
    dissipated: float


class _Branches(NamedTuple):
    """A material's relaxations. Each has a strain z with ż + γ z = u̇, and pulls with β A z."""

    stiffness: Matrix
    weights: np.ndarray  # β
    rates: np.ndarray  # γ
    lags: np.ndarray  # (1 + γ S)⁻¹, which takes e z⁻ + S U to the moments of z


class Medium:
    """The matrices of some forms, times `scale`, with time in steps of `dt`. Collective.

    `dashpots` are further parts of D, each on facets of its own. `labels` tell the nodes apart in
    a snapshot, where their coordinates do not.
    """

    def __init__(
        self,
        forms: Mapping[str, ufl.Form],
        scale: float,
        scheme: Scheme,
        dt: float,
        losses: Sequence[Loss] = (),
        dashpots: Sequence[ufl.Form] = (),
        labels: np.ndarray | None = None,
    ) -> None:
        self.space = forms["mass"].arguments()[0].ufl_function_space()
        self.scheme = scheme
        self.labels = self.space.tabulate_dof_coordinates() if labels is None else labels
        comm = self.space.mesh.comm
        matrices = {
            name: Matrix(form, scale / dt ** _DERIVATIVES[name], comm)
            for name, form in forms.items()
        }
        for name, matrix in matrices.items():
            if not matrix.is_symmetric():
                raise InputError(f"The {name} form must be symmetric. Check its tensor's entries.")
        self.stiffness = matrices["stiffness"]
        self.mass = matrices["mass"]
        self.dampings = [Matrix(form, scale / dt, comm) for form in dashpots]
        self.dampings += [matrices["damping"]] if "damping" in matrices else []
        self.branches = []
        for (_, weights, rates), form in losses:
            lags = np.linalg.inv(
                np.eye(scheme.modes) + np.multiply.outer(dt * rates, scheme.integral)
            )
            self.branches.append(_Branches(Matrix(form, scale, comm), weights, dt * rates, lags))

    def rows(self) -> csr_array:
        """This rank's of M Θ + D + A S, with the modes' signs. Modes run fastest."""
        scheme = self.scheme
        terms = [(self.mass, scheme.inertia), (self.stiffness, scheme.integral)]
        terms += [(damping, np.eye(scheme.modes)) for damping in self.dampings]
        for stiffness, weights, _, lags in self.branches:
            terms.append((stiffness, np.tensordot(weights, lags, 1) @ scheme.integral))
        return csr_array(
            sum(kron(m.rows(), scheme.signs[:, None] * factor, format="bsr") for m, factor in terms)
        )


class MediumState:
    """A medium in one march. Collective."""

    def __init__(self, medium: Medium) -> None:
        self._medium = medium
        dofmap = medium.space.dofmap
        self._shared: Any = dolfinx.la.vector(dofmap.index_map, dofmap.index_map_bs)
        self._nodes = dofmap.index_map.size_local
        self.owned = slice(dofmap.index_map_bs * self._nodes)
        rest = np.zeros_like(self._shared.array)
        strains = [np.zeros((len(part.rates), self.owned.stop)) for part in medium.branches]
        self._go_on_from(Kinematics(rest, rest, np.zeros((medium.scheme.modes, len(rest)))))
        self._relax_from(strains)

    def _go_on_from(self, kinematics: Kinematics) -> None:
        self.kinematics = kinematics
        self._momentum = self._medium.mass @ kinematics.w
        self._elastic = self._medium.stiffness @ kinematics.u

    def _relax_from(self, strains: Sequence[np.ndarray]) -> None:
        self._relaxing = [  # z and A z
            np.array([z, part.stiffness.on_rows(z)])
            for part, z in zip(self._medium.branches, strains, strict=True)
        ]

    def carried(self) -> np.ndarray:
        """What the step before leaves on the right side: M Θ e w⁻ − e A u⁻, and the losses'."""
        scheme = self._medium.scheme
        rows = scheme.inertia @ scheme.constant * self._momentum - scheme.constant * self._elastic
        for part, (_, pulls) in zip(self._medium.branches, self._relaxing, strict=True):
            rows -= (part.weights[:, None] * part.lags[..., 0]).T @ pulls
        return rows

    def advance(self, velocity: np.ndarray) -> Stored:
        """End a step with U at this rank's unknowns."""
        medium = self._medium
        scheme, e = medium.scheme, medium.scheme.constant
        u, w, _ = self.kinematics
        U = np.array([self._with_ghosts(mode) for mode in velocity])
        acceleration = scheme.inertia @ (U - e * w)
        self._go_on_from(Kinematics(u + U[0], w + acceleration[0], e * u + scheme.integral @ U))
        strain = self.kinematics.u[self.owned] @ self._elastic / 2
        dissipated = sum(np.vdot(velocity, part.on_rows(velocity)) for part in medium.dampings)
        for part, state in zip(medium.branches, self._relaxing, strict=True):
            driving = np.array([velocity, part.stiffness.on_rows(velocity)])
            for k, (weight, rate, lag) in enumerate(zip(*part[1:], strict=True)):
                moments = lag @ (e * state[:, k, None] + scheme.integral @ driving)
                state[:, k] += driving[:, 0] - rate * moments[:, 0]
                strain += weight * np.vdot(*state[:, k]) / 2
                dissipated += weight * rate * np.vdot(*moments)
        return Stored(self.kinematics.w[self.owned] @ self._momentum / 2, strain, dissipated)

    def summed(self, values: np.ndarray) -> np.ndarray:
        """At the owned unknowns, from each rank's part at those and at its ghosts."""
        self._shared.array[:] = values.ravel()
        self._shared.scatter_reverse(dolfinx.la.InsertMode.add)
        return self._shared.array[self.owned].copy()

    def _with_ghosts(self, owned: np.ndarray) -> np.ndarray:
        self._shared.array[self.owned] = owned
        self._shared.scatter_forward()
        return self._shared.array.copy()

    def snapshot(self, steps: Sequence[Kinematics]) -> dict[str, Any]:
        """The nodes' coordinates and `values`: (nodes, components, steps, u and w and moments)."""
        space = self._medium.space
        values = np.array([[step.u, step.w, *step.moments] for step in steps])
        return {
            "coordinates": joined(space.mesh.comm, self._medium.labels[: self._nodes]),
            "values": self.gathered(values[..., self.owned]),
            **{f"strains_{k}": self.gathered(z) for k, (z, _) in enumerate(self._relaxing)},
        }

    def restore(self, saved: dict[str, Any]) -> list[Kinematics]:
        """Those steps again. It goes on from the last."""
        steps = [Kinematics(x[0], x[1], x[2:]) for x in self.scattered(saved, "values")]
        self._go_on_from(steps[-1])
        names = (f"strains_{k}" for k in range(len(self._relaxing)))
        self._relax_from([self.scattered(saved, name)[:, self.owned] for name in names])
        return steps

    def gathered(self, values: np.ndarray) -> np.ndarray:
        """For a snapshot: (nodes, components, ...) on rank 0, from (..., owned unknowns)."""
        space = self._medium.space
        shape = self._nodes, space.dofmap.index_map_bs, *values.shape[:-1]
        return joined(space.mesh.comm, np.moveaxis(values, -1, 0).reshape(shape))

    def scattered(self, saved: dict[str, Any], name: str) -> np.ndarray:
        """Such an entry of a snapshot as (..., unknowns and ghosts)."""
        values = saved[name][KDTree(saved["coordinates"]).query(self._medium.labels)[1]]
        return np.moveaxis(values.reshape(-1, *saved[name].shape[2:]), 0, -1).copy()
