"""Compiled code on the disk is never stale, and never in the way."""

import shutil

from helpers import ROOT, environment, execute, python

WINDING = """
import numpy as np
from fsi_dolfinx.tdbem.kernels import geometry
out = np.zeros(1)
geometry.winding_numbers(np.zeros((1, 3)), np.eye(3)[None], out)
print(f"{out[0]:.3f}", sum(geometry.winding_numbers.stats.cache_hits.values()))
"""


def copy_of_the_package(folder):
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "fsi_dolfinx", folder / "fsi_dolfinx", ignore=ignored)
    settings = environment() | {"PYTHONPATH": str(folder)}
    settings.pop("NUMBA_CACHE_DIR", None)
    return folder / "fsi_dolfinx" / "tdbem" / "kernels", {"cwd": folder, "env": settings}


def test_a_change_in_an_inlined_helper_reaches_the_kernel(tmp_path):
    kernels, options = copy_of_the_package(tmp_path)
    runs = [execute(python("-c", WINDING), **options).stdout.split() for _ in range(2)]
    helper = kernels / "elementary.py"
    helper.write_text(helper.read_text().replace("sqrt(dot(a, a))", "sqrt(dot(a, a)) * 0.0"))
    runs.append(execute(python("-c", WINDING), **options).stdout.split())
    assert runs == [["0.125", "0"], ["0.125", "1"], ["0.250", "0"]]


FORM = """
from mpi4py import MPI
import dolfinx, ufl
from fsi_dolfinx.runtime.jit import compiled_form
mesh = dolfinx.mesh.create_unit_interval(MPI.COMM_WORLD, 1)
print(dolfinx.fem.assemble_scalar(compiled_form(3 * ufl.dx(mesh), mesh.comm)))
"""


def test_no_folder_needs_to_be_writable(tmp_path):
    kernels, options = copy_of_the_package(tmp_path)
    (kernels / "__pycache__").write_text("a file stops even root")
    options["env"] |= {"XDG_CACHE_HOME": str(kernels / "__pycache__")}
    found = execute(python("-c", WINDING + FORM), **options).stdout.split()
    assert found == ["0.125", "0", "3.0"]


def test_a_compilation_that_was_killed_does_not_block_the_next(tmp_path):
    settings = environment() | {"XDG_CACHE_HOME": str(tmp_path)}
    dying = "import cffi, os; cffi.FFI.compile = lambda *_, **__: os._exit(9)"
    execute(python("-c", dying + FORM), status=9, env=settings)
    assert len(list(tmp_path.rglob("*.c"))) == 1
    assert execute(python("-c", FORM), env=settings).stdout.split() == ["3.0"]
