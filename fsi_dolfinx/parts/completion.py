"""A user's sections, with those that a deck and a joined mesh bring."""

from collections.abc import Sequence

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.deck import LACKING, SECTION, SKIN, Deck
from fsi_dolfinx.meshing.meshes import MeshData, structure_of
from fsi_dolfinx.parts.fluid import FluidRegions
from fsi_dolfinx.parts.frame import Frame
from fsi_dolfinx.parts.joined import HeldFluid, JoinedSolids
from fsi_dolfinx.parts.part import Section
from fsi_dolfinx.parts.shell import Shells
from fsi_dolfinx.parts.solid import Solids
from fsi_dolfinx.physics.laminates import Laminate, Layup


def completed(data: MeshData, given: Sequence[Section]) -> list[Section]:
    """The deck's sections take the cells that the given ones leave."""
    structure = structure_of(data)
    deck, sections = structure.deck, list(given)
    if data.mesh is None and any(x.kind.dimensions for x in given):
        raise InputError("The deck has no shells or solids for that material. Leave it out.")
    apart = []
    if structure.solids:
        solids = [x for x in sections if x.kind is Solids]
        sections = [*(x for x in sections if x.kind is not Solids), Section(Shells, None, SKIN)]
        solids += _of_the_deck(structure.solids, deck, solids)
        if not solids:
            reason = deck.unread.get(LACKING, "") if deck else ""
            raise InputError(
                f"The mesh has solids beside its shells. Give them a material. {reason}"
            )
        apart += [Section(JoinedSolids, x) for x in solids]
    if structure.cavities:
        apart += [Section(HeldFluid, x) for x in sections if x.kind is FluidRegions]
        sections = [x for x in sections if x.kind is not FluidRegions]
    sections += _of_the_deck(data, deck, sections)
    return sections + apart + ([Section(Frame, deck)] if deck and deck.counts() else [])


def _of_the_deck(data: MeshData, deck: Deck | None, given: Sequence[Section]) -> list[Section]:
    if deck is None or any(x.kind.dimensions and x.region is None for x in given):
        return []
    found = []
    for k, section in enumerate(deck.sections):
        if (key := f"{SECTION}{k}") in structure_of(data).sections:
            if isinstance(section, Layup):
                assert data.thickness is not None
                found.append(Section(Shells, Laminate(section, data.thickness), key))
            else:
                found.append(Section(Solids, section.solid(), key))
    return found
