"""The real command, in a subprocess."""

import contextlib
import csv
import json
import os
import pty
import re
import resource
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import CASES, ROOT, command_line, environment, python, read_table, write_case
from matplotlib.image import imread

import fsi_dolfinx as fsi

NAMES = ["=1+1", "-3 dB", "007", 'a,"b" $x^$ [red] é']
EXTRA = """
[target_strength]
frequencies = { start = 500, stop = 1500, count = 5 }
[output]
fields_every = 40
[[probe]]
name = "front"
quantity = "pressure"
point = [0, 0, -0.15]
""" + "".join(
    f"[[probe]]\nname = '{n}'\nquantity = 'von_mises'\npoint = [0, 0, 0]\n" for n in NAMES
)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mes résultats")
    case = write_case(folder, extra=EXTRA)
    return case, folder / "out", command_line("run", case, "-o", folder / "out", ranks=2)


def test_tables_and_summary(finished):
    _, out, done = finished
    header, *rows = csv.reader((out / "probes.csv").read_text(encoding="utf-8").splitlines())
    assert header[:7] == ["time", "side", "echo", "pole_x", "pole_y", "pole_z", "front"]
    assert header[7:] == ["'=1+1", "'-3 dB", "'007", NAMES[3]]
    np.testing.assert_allclose(np.array(rows, dtype=float)[:, 0], 2.5e-5 * np.arange(81))
    assert all(re.fullmatch(r"-?\d\.\d{9,}e[-+]\d+", cell) for row in rows for cell in row)
    assert read_table(out / "energies.csv").shape == (81,)
    assert read_table(out / "target_strength.csv")["frequency"].tolist() == [
        500,
        750,
        1000,
        1250,
        1500,
    ]

    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    assert (summary["status"], summary["steps"], summary["ranks"]) == ("finished", 80, 2)
    assert summary["versions"]["fsi_dolfinx"] == fsi.__version__
    assert summary["operator_bytes"] > 0 and summary["surface_triangles"] > 100
    phases = summary["seconds"].copy()
    assert {"assembly", "factorisation", "history", "solve"} < set(phases)
    assert phases.pop("total") == pytest.approx(sum(phases.values()), rel=0.05)
    assert done.stdout == "" and "\x1b" not in done.stderr
    assert len(re.findall(r"Marching: (\d+) of \1, done", done.stderr)) == 1


def test_vtk_reads_the_fields_as_a_time_series(finished):
    reading = pytest.importorskip("vtkmodules.vtkIOXML")
    from vtkmodules.util.numpy_support import vtk_to_numpy

    out = finished[1]
    probes = np.loadtxt(out / "probes.csv", delimiter=",", skiprows=1)[40]
    grids = {}
    for series in ("solid", "surface"):
        frames = list(ElementTree.parse(out / f"{series}.pvd").iter("DataSet"))
        assert [float(frame.get("timestep")) for frame in frames] == [0, 1e-3, 2e-3]
        reader = reading.vtkXMLUnstructuredGridReader()
        reader.SetFileName(str(out / frames[1].get("file")))
        reader.Update()
        grids[series] = reader.GetOutput()

    def at_pole(grid, name):
        gaps = np.linalg.norm(vtk_to_numpy(grid.GetPoints().GetData()) - (0, 0, -0.15), axis=1)
        return vtk_to_numpy(grid.GetPointData().GetArray(name))[gaps.argmin()]

    solid = grids["solid"]
    assert at_pole(solid, "velocity") == pytest.approx(probes[3:6], rel=1e-8)
    assert at_pole(grids["surface"], "pressure") == pytest.approx(probes[6], rel=1e-8)
    assert at_pole(solid, "displacement")[2] > 0
    mean_stress = vtk_to_numpy(solid.GetCellData().GetArray("stress"))[:, ::4].mean()
    assert mean_stress == pytest.approx(-1000, rel=0.3)  # the long pulse squeezes the ball
    for number in range(solid.GetNumberOfCells()):
        cell = solid.GetCell(number)
        x = vtk_to_numpy(cell.GetPoints().GetData())
        assert np.linalg.det(x[1:4] - x[0]) > 0
        for edge in (vtk_to_numpy(cell.GetEdge(k).GetPoints().GetData()) for k in range(6)):
            np.testing.assert_allclose(edge[2], edge[:2].mean(axis=0), atol=1e-12)


def test_plot_needs_no_display(finished):
    quiet = {key: value for key, value in environment().items() if key != "DISPLAY"}
    command_line("plot", finished[1], env=quiet)
    for name in ("probes", "energies", "target_strength", "surface_pressure"):
        assert np.ptp(imread(finished[1] / f"{name}.png")[..., :3], axis=2).max() > 0.3  # colour


def test_earlier_results_are_kept(finished):
    case, out, _ = finished
    before = (out / "probes.csv").read_bytes()
    assert "--overwrite" in command_line("run", case, "-o", out, status=2).stderr
    assert (out / "probes.csv").read_bytes() == before


def test_check_reports_and_warns_as_run_does(tmp_path):
    edits = ("radius = 0.15", "radius = 0.15\ninner_radius = 0.1"), ("width = 2e-4", "width = 5e-5")
    case = write_case(tmp_path, *edits)
    checked, ran = command_line("check", case), command_line("run", case, "-o", tmp_path / "out")
    for line in (
        r"Bodies: +1",
        r"Cavities: +1 \(empty\)",
        r"× 0.3 m",
        "Unknowns",
        "2.5e-05 s",
        "shear",
    ):
        assert re.search(line, checked.stdout)
    assert "too coarse" in checked.stderr and checked.stderr in ran.stderr
    kept = json.loads((tmp_path / "out" / "summary.json").read_text())["warnings"]
    assert kept == re.findall("warning: (.*)", ran.stderr)


@pytest.mark.study
def test_the_predicted_memory_is_within_a_quarter(tmp_path, tmp_path_factory):
    text = (CASES / "steel_ball.toml").read_text()
    case = write_case(tmp_path, ("end = 0.0012", "end = 0.0003"), text=text)
    fsi.run_case(
        write_case(tmp_path_factory.mktemp("warm"), ("2.5e-5", "5e-6"), ("2e-3", "1e-3")),
        tmp_path / "warm",
    )
    command_line("run", case, "-o", tmp_path)  # with no kernel left to compile
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["memory_bytes"] == pytest.approx(summary["peak_bytes"], rel=0.25)


def test_a_case_too_large_for_a_cap_is_refused_within_it(tmp_path):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (3 << 30, 3 << 30))
        resource.setrlimit(resource.RLIMIT_CPU, (40, 40))

    for size, message in (
        ("0.001", "surface triangles, and the run would need at least"),
        ("0.012", "needs about"),
    ):
        case = write_case(tmp_path, ("0.075", size))
        done = command_line("run", case, "-o", tmp_path / "out", status=2, preexec_fn=cap)
        assert message in done.stderr and "GB" in done.stderr


def test_init_writes_a_case_that_checks_and_never_replaces_one(tmp_path):
    command_line("init", "ping", cwd=tmp_path)
    assert fsi.check_case(tmp_path / "ping.toml")["bodies"] == 1
    assert "File exists" in command_line("init", "ping.toml", cwd=tmp_path, status=2).stderr


@pytest.mark.parametrize(
    "arguments", [[], ["run", "a.toml"], ["check", "gone.toml"], ["plot", "gone"]]
)
def test_bad_use_ends_with_status_2(arguments):
    done = command_line(*arguments, status=2)
    assert "error: " in done.stderr and "Traceback" not in done.stderr


@pytest.mark.study
def test_a_terminal_gets_bars_and_the_first_compilation_is_announced(tmp_path):
    ours, theirs = pty.openpty()
    fresh = environment() | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "TERM": "xterm"}
    command = python("-m", "fsi_dolfinx", "run", write_case(tmp_path), "-o", tmp_path / "out")
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=theirs, env=fresh) as process:
        os.close(theirs)
        shown = b""
        with contextlib.suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    assert process.returncode == 0
    assert shown.count(b"Compiling the kernels") == 1
    assert re.search(r"Marching .*━.*100%.*\d:\d\d:\d\d", shown.decode())
    again = command_line("run", tmp_path / "case.toml", "-o", tmp_path / "again", env=fresh)
    assert "Compiling" not in again.stderr


def test_an_unstable_run_stops_and_keeps_its_rows(tmp_path):
    edits = ("end = 2e-3", "end = 0.1"), ("step = 2.5e-5", "step = 1e-5")
    case = write_case(tmp_path, *edits, extra='[solver]\nscheme = "paper"\ndegree = 1\n')
    done = command_line("run", case, "-o", tmp_path, status=1, ranks=2)
    assert done.stderr.count("short runs only") == done.stderr.count("no load supplied") == 1
    step, table = (
        int(re.search(r"At step (\d+)", done.stderr)[1]),
        read_table(tmp_path / "probes.csv"),
    )
    assert step - 15 < len(table) < step and np.abs(table["side"]).max() < 2000
    assert json.loads((tmp_path / "summary.json").read_text())["status"] == "failed"


def test_check_prints_volumes_even_in_ascii(tmp_path):
    case = ROOT / "tests" / "inputs" / "inp_two_parts" / "case.toml"
    printed = command_line("check", case, env=environment() | {"PYTHONIOENCODING": "ascii"}).stdout
    assert "6 m^3 about (0.5, 1, 1.5)" in printed and "6 m^3 about (4.5, 1, 1.5)" in printed
