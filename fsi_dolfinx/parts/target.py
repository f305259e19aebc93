"""Everything that the fluid surrounds, as a list of parts."""

from collections.abc import Sequence

import numpy as np

from fsi_dolfinx.coupling.body import Dynamics
from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.errors import InputError
from fsi_dolfinx.parts.compliant_walls import CompliantWalls
from fsi_dolfinx.parts.domain import Domain
from fsi_dolfinx.parts.dynamics import TargetDynamics
from fsi_dolfinx.parts.footprint import Footprint
from fsi_dolfinx.parts.part import Part
from fsi_dolfinx.parts.rigid import RigidBody
from fsi_dolfinx.parts.sectors import Assembler, twin_cells
from fsi_dolfinx.parts.supports import NO_SOLID
from fsi_dolfinx.parts.symmetry import is_even, twins_of
from fsi_dolfinx.parts.unknowns import Field
from fsi_dolfinx.physics.sources import Load, Source, SupportMotion
from fsi_dolfinx.runtime.parallel import together
from fsi_dolfinx.tdbem.images import Mirror
from fsi_dolfinx.wetting.port import Port


class Target:
    """The body behind the port: a part for each kind of section in a domain. Collective.

    Attributes:
        parts: Those that have unknowns. A rigid target has none.
    """

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        kinds = dict(domain.materials)
        boundaries = kinds.pop(CompliantWalls, {})
        if domain.conditions.bcs and not any(SupportMotion in kind.driven_by for kind in kinds):
            raise InputError(f"A support {NO_SOLID}")
        self.parts: list[Part] = [kind(domain, materials) for kind, materials in kinds.items()]
        if domain.comm.allreduce(np.isfinite(domain.impedances).sum()):
            self.parts.append(CompliantWalls(domain, boundaries))
        names = [part.name for part in self.parts]
        if len(set(names)) < len(names):
            raise InputError(f"The parts {names} must each have a name of their own.")

    @property
    def port(self) -> Port:
        """That of a wet target."""
        return self.domain.port

    def fields(self) -> dict[str, tuple[Part, Field]]:
        """Each field by its name, with the first part that has it."""
        return {
            name: (part, field)
            for part in reversed(self.parts)
            for name, field in part.fields.items()
        }

    def displacement(self, needed_by: str) -> Field:
        """The field of that name, for something that cannot do without it."""
        if "displacement" not in self.fields():
            raise no_solid(needed_by)
        return self.fields()["displacement"][1]

    def check(self, sources: Sequence[Source]) -> None:
        """Raise `InputError`, on this rank, unless a march can start with these sources."""
        self.domain.fixed_mesh.check()
        for source in sources:
            taken = any(isinstance(source, part.driven_by) for part in self.parts)
            if isinstance(source, Load | SupportMotion) and not taken:
                raise no_solid(f"A {type(source).__name__}")
        for part in self.parts:
            part.check(sources)

    def footprint(self) -> Footprint:
        """What the cost model counts for all the parts."""
        return Footprint.combined([part.footprint() for part in self.parts])

    def is_symmetric(self, sources: Sequence[Source], mirror: Mirror) -> bool:
        """Whether the parts, and the loads among some sources, are their own images in a plane."""
        if twin_cells(self.domain.layout, mirror) is None:
            return False
        for part in self.parts:
            twins = twins_of(part, mirror)
            if not (twins and all(is_even(part, twins, x) for x in part.drives(sources))):
                return False
        return True

    def assemble(self, scheme: Scheme, units: Units, mirrors: Sequence[Mirror] = ()) -> Dynamics:
        """Assemble the parts, and join them, for motions that are even in some planes."""
        with together(self.port.comm):
            self.domain.fixed_mesh.check()
        if not self.parts:
            return RigidBody()
        self.domain.matrix = Assembler(self.domain.layout, mirrors)
        return TargetDynamics(self.parts, self.port, scheme, units, mirrors)


def no_solid(needed_by: str) -> InputError:
    """The error for something that only a solid or a shell has."""
    return InputError(f"{needed_by} needs a solid, and there is none. Remove it, or add one.")
