"""A case's ``[modes]``: their study, their survey and their files."""

from pathlib import Path
from typing import Any

from fsi_dolfinx.case.scene import CaseScene
from fsi_dolfinx.io import fields, results, tables
from fsi_dolfinx.io.files import replacing
from fsi_dolfinx.meshing.vtk_grid import Grid
from fsi_dolfinx.runtime.parallel import on_root
from fsi_dolfinx.studies.modes import Found, ModalStudy


def modal_study(given: CaseScene) -> ModalStudy:
    """That of a case which has the table."""
    case = given.case
    assert case.modes is not None
    return ModalStudy(
        geometry=given.geometry,
        contents=given.contents,
        count=case.modes.count,
        fluid=case.fluid.build() if case.is_wet() else None,
        mirrors=given.mirrors,
        flood_cavities=case.fluid.flood_cavities,
        tolerance=case.accuracy.tolerance if case.accuracy else None,
        minutes=case.accuracy.minutes if case.accuracy else None,
        settings={name: x for name, x in given.chosen().items() if name not in ("scheme", "step")},
    )


def write_modes(found: Found, folder: Path) -> dict[str, Any]:
    """Write the frequencies and each part's shapes, and return the summary's entry. Collective."""
    grids: dict[str, Grid] = {}
    for part in found.target.parts:
        if draw := part.deformed():
            shapes = {
                f"{name}_mode_{k + 1}": draw(shape[part.name])
                for name, family in found.families.items()
                for k, shape in enumerate(family.shapes)
            }
            for key, grid in shapes.items():
                kept = grids.setdefault(part.name, grid._replace(point_data={}))
                kept.point_data[key] = grid.point_data["displacement"]
    columns = {f"{name}_frequency": x.frequencies for name, x in found.families.items()}

    def save() -> None:
        for name, grid in grids.items():
            fields.write_vtu(folder / results.SHAPES.format(name), grid)
        with replacing(folder / results.MODES) as scratch:
            tables.create(scratch, ["mode", *columns])
            rows = enumerate(zip(*columns.values(), strict=True), start=1)
            tables.append(scratch, [(k, *row) for k, row in rows])

    on_root(found.target.domain.comm, save)
    return {
        **{name: values.tolist() for name, values in columns.items()},
        "rigid_motions": found.families["dry"].rigid,
        "settings": found.settings,
        "error_estimate": found.estimate,
        "limited_by": found.limit,
    }
