"""The content of summary.json."""

from typing import Any

import dolfinx
import numba
from petsc4py import PETSc

from fsi_dolfinx import __version__
from fsi_dolfinx.case.scene import CaseScene
from fsi_dolfinx.case.survey import modal_survey, survey
from fsi_dolfinx.io import results
from fsi_dolfinx.physics.probes import QUANTITIES
from fsi_dolfinx.runtime import machine
from fsi_dolfinx.studies.driver import Study
from fsi_dolfinx.studies.modes import Found


def _heading(status: str) -> dict[str, Any]:
    return {
        "format_version": results.FORMAT_VERSION,
        "status": status,
        "versions": {
            "fsi_dolfinx": __version__,
            "dolfinx": dolfinx.__version__,
            "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
            "numba": numba.__version__,
        },
    }


def summarise_modes(given: CaseScene, found: Found, elapsed: float) -> dict[str, Any]:
    """The content of summary.json for a case that asks for modes alone. Collective."""
    case = given.case
    estimate = {"error_estimate": found.estimate, "limited_by": found.limit}
    return {
        **_heading("finished"),
        **(estimate if case.accuracy else {}),
        "settings": case.model_dump(exclude_unset=True),
        "columns": {},
        **modal_survey(case, found.mesh, found.target, found.settings),
        "peak_bytes": given.geometry.comm.allreduce(machine.peak_memory()),
        "seconds": {"modes": elapsed, "total": elapsed},
    }


def summarise(
    given: CaseScene, study: Study, status: str, judged: bool, elapsed: float
) -> dict[str, Any]:
    """The content of summary.json, with the error estimate if the run is `judged`. Collective."""
    case, model = given.case, study.run.model
    comm = model.comm
    estimate = {}
    if study.refinement and judged:
        estimate = {
            "error_estimate": study.refinement.estimate,
            "limited_by": study.refinement.limit,
        }
    seconds = model.stopwatch.seconds | {"total": elapsed}
    return {
        **_heading(status),
        **estimate,
        "settings": given.settings(study.run),
        "columns": {
            n: {"quantity": q, "unit": QUANTITIES[q].unit} for n, q in case.columns().items()
        },
        **survey(case, study),
        "operator_bytes": comm.allreduce(model.operators.nbytes),
        "peak_bytes": comm.allreduce(machine.peak_memory()),
        "seconds": {phase: comm.allreduce(spent) / comm.size for phase, spent in seconds.items()},
    }
