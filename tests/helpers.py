"""What the tests share. By default the fluid's density and speed are 1, and so are radii."""

import contextlib
import functools
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import psutil
import pytest
import ufl

import fsi_dolfinx as fsi

ROOT = Path(__file__).parents[1]
CASES = ROOT / "demos" / "cases"
WATER = fsi.Fluid(1, 1)
STEEL = fsi.Solid(7.85, p_wave_speed=4, s_wave_speed=2.1)
PLASTIC = fsi.Solid(1.2, p_wave_speed=1.8, s_wave_speed=0.9)
WAVE = fsi.PlaneWave((0, 0, 1), fsi.Gaussian(delay=5.0, width=1.0))

SMALL_CASE = """
[mesh]
shape = "sphere"
radius = 0.15
size = 0.075

[fluid]
density = 1000
sound_speed = 1500

[[solid]]
material = "steel"

[[incident]]
type = "plane"
direction = [0, 0, 1]
signal = { type = "gaussian", amplitude = 1000, delay = 1e-3, width = 2e-4 }

[time]
step = 2.5e-5
end = 2e-3

[[probe]]
name = "side"
quantity = "pressure"
point = [-0.3, 0, 0]

[[probe]]
name = "echo"
quantity = "far_field"
direction = [0, 0, -1]

[[probe]]
name = "pole"
quantity = "velocity"
point = [0, 0, -0.15]
"""


def study(*values, **options):
    """Parameters that only `make validation` runs."""
    return pytest.param(*values, marks=pytest.mark.study, **options)


def error(computed, exact):
    return np.linalg.norm(np.subtract(computed, exact)) / np.linalg.norm(exact)


def read_table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def assert_same_table(path, reference, tolerance=1e-6):
    """Each column agrees, relative to its own probe's size."""
    found, wanted = read_table(path), read_table(reference)
    assert found.dtype == wanted.dtype and found.shape == wanted.shape
    for name in wanted.dtype.names:
        kin = [n for n in wanted.dtype.names if n.rsplit("_", 1)[0] == name.rsplit("_", 1)[0]]
        size = max(np.abs(wanted[n]).max() for n in kin)
        assert np.abs(found[name] - wanted[name]).max() <= tolerance * size, name


def write_case(folder, *edits, text=SMALL_CASE, extra=""):
    """`text` with each (old, new) of `edits` applied, as case.toml in `folder`."""
    for old, new in edits:
        assert old in text, old
        text = text.replace(old, new)
    path = Path(folder, "case.toml")
    path.write_text(text + extra, encoding="utf-8")
    return path


@functools.cache
def ball(size, inner_radius=0.0):
    return fsi.sphere_mesh(1.0, size=size, inner_radius=inner_radius)


def from_script(script, size, **options):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "body.geo")
        path.write_text(f'SetFactory("OpenCASCADE");\n{script}\n')
        return fsi.read_mesh(path, size=size, **options)


def isotropic_forms(space, solid=PLASTIC):
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    energy = solid.lame_lambda * ufl.div(u) * ufl.div(v)
    energy += 2 * solid.lame_mu * ufl.inner(ufl.sym(ufl.grad(u)), ufl.grad(v))
    return fsi.Forms(stiffness=energy * ufl.dx, mass=solid.density * ufl.inner(u, v) * ufl.dx)


def problem_on(data, dt, solid=STEEL, **options):
    return fsi.ScatteringProblem(data.mesh, solid=solid, fluid=WATER, dt=dt, **options)


@functools.cache
def ball_problem(size=0.4):
    return problem_on(ball(size), size / 2)


def surface_of(data):
    return problem_on(data, 1.0, flood_cavities=True).surface


def python(*arguments, ranks=0):
    """The command that runs Python, under mpirun if `ranks` is given."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    launcher = [shutil.which("mpirun", path=path), "-n", str(ranks)] if ranks else []
    return [*launcher, sys.executable, *map(str, arguments)]


def environment():
    """Ours, less what MPI has put there: a child must start a job of its own."""
    paths = [str(ROOT), str(ROOT / "tests"), *filter(None, [os.environ.get("PYTHONPATH")])]
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths)}


def kill(process):
    """End a process and all that it started, as kill -9 does."""
    if process.poll() is None:
        parent = psutil.Process(process.pid)
        for member in [*reversed(parent.children(recursive=True)), parent]:
            with contextlib.suppress(psutil.NoSuchProcess):
                member.kill()


def execute(command, status=0, timeout=150, **options):
    options.setdefault("env", environment())
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    ) as process:
        try:
            stdout, stderr = process.communicate(timeout=timeout)
        finally:
            kill(process)
    assert process.returncode == status, stdout + stderr
    return subprocess.CompletedProcess(command, status, stdout, stderr)


def command_line(*arguments, ranks=0, **options):
    return execute(python("-m", "fsi_dolfinx", *arguments, ranks=ranks), **options)
