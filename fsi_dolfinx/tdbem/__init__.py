"""Retarded boundary integral operators on a closed triangle surface. It needs no DOLFINx."""

from fsi_dolfinx.runtime.prerequisites import explained

with explained():
    from fsi_dolfinx.tdbem.operators import History, RetardedOperators
    from fsi_dolfinx.tdbem.potentials import FarField, LayerPotentials
    from fsi_dolfinx.tdbem.surface import Surface

__all__ = ["FarField", "History", "LayerPotentials", "RetardedOperators", "Surface"]
