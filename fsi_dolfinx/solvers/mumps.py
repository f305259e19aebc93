"""Why MUMPS failed, in its own terms and in ours."""

from collections.abc import Iterator
from typing import NamedTuple

from petsc4py import PETSc

ROOM = "mat_mumps_icntl_14"  # per cent of workspace beyond its estimate, for pivots put off

_WORKSPACE = (-8, -9, -11, -12, -14, -15, -17, -20)
_SINGULAR = (
    "the step matrix is singular. Check that every cell has a positive density and stiffness"
)
_NO_MEMORY = "it could not get the memory that it needs. Use larger elements, or more nodes"
_CAUSES = {
    **dict.fromkeys(_WORKSPACE, f"its workspace is too small. Raise {ROOM}, or free some memory"),
    **dict.fromkeys((-6, -10), _SINGULAR),
    **dict.fromkeys((-5, -7, -13), _NO_MEMORY),
    -19: "it needs more memory than mat_mumps_icntl_23 allows. Raise that, or remove it",
}


class Failure(NamedTuple):
    """A factorisation or a solve that MUMPS gave up."""

    prefix: str  # of the options of its PC
    code: int  # INFOG(1)
    detail: int  # INFOG(2)

    @property
    def lacks_workspace(self) -> bool:
        """Whether more `ROOM` may cure it."""
        return self.code in _WORKSPACE

    def __str__(self) -> str:
        cause = _CAUSES.get(self.code, "see that code in the MUMPS users' guide")
        return f"MUMPS failed with INFOG(1) = {self.code}, INFOG(2) = {self.detail}: {cause}."


def failures(pc: PETSc.PC) -> Iterator[Failure]:
    """The failures of a preconditioner that is set up, and of its fields."""
    if pc.getType() == "fieldsplit":
        for ksp in pc.getFieldSplitSubKSP():
            yield from failures(ksp.pc)
    elif pc.getType() in ("lu", "cholesky") and pc.getFactorSolverType() == "mumps":
        factor = pc.getFactorMatrix()
        if (code := factor.getMumpsInfog(1)) < 0:
            yield Failure(pc.getOptionsPrefix(), code, factor.getMumpsInfog(2))
