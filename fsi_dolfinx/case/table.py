"""What all the tables of a case file share."""

from typing import Any, ClassVar, Self

from pydantic import BaseModel, model_validator

from fsi_dolfinx.case.values import (
    MaybeRegion,
    check_keys,
)
from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.meshes import MeshData
from fsi_dolfinx.parts.part import Part


class Table(BaseModel, frozen=True, strict=True):
    """A table that names the nearest key for each that it does not know."""

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            raise InputError(f"This must be a table of keys and values; got {given!r}.")
        needed = [key for key, field in cls.model_fields.items() if field.is_required()]
        check_keys(given, needed, [key for key in cls.model_fields if key not in needed], "")
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check()
        return self

    def _check(self) -> None:
        """Refuse keys that do not go together."""

    def given(self, *left_out: str) -> dict[str, Any]:
        """The keys that the file sets, with their values."""
        return {key: getattr(self, key) for key in self.model_fields_set if key not in left_out}


class PartTable(Table, frozen=True):
    """A table that assigns a kind of part to a region. A `Case` may list any such table."""

    kind: ClassVar[type[Part]]
    takes_surfaces: ClassVar[bool] = False  # whether its region may be one

    region: MaybeRegion = None

    def build(self) -> Any:
        """The material that the part is given: by default, this table itself."""
        return self

    def material_on(self, data: MeshData, region: Any) -> Any:
        """The material for a region of a mesh, which may add to what the table says."""
        return self.build()
