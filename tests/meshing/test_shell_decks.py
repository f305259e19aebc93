"""Sections, layers and edges of shells in decks. The plate is two unit squares, side by side."""

import dolfinx
import numpy as np
import pytest
from scipy.io import netcdf_file
from solids import measure

import fsi_dolfinx as fsi

POINTS = [(x, y, 0) for y in (0, 1) for x in (0, 1, 2)]
ABAQUS = "*Node\n" + "".join(f"{k},{x},{y},{z}\n" for k, (x, y, z) in enumerate(POINTS, 1))
ABAQUS += "*Element, type=S4R, elset=ALL\n1,1,2,5,4\n2,2,3,6,5\n*Elset, elset=LEFT\n1\n"
SECTION = "*Shell Section, elset=ALL, material=M\n0.01\n"
NASTRAN = "".join(f"GRID,{k},,{x}.,{y}.,{z}.\n" for k, (x, y, z) in enumerate(POINTS, 1))
NASTRAN += "CQUAD4,2,1,2,3,6,5\n"
LEFT, PSHELL = "CQUAD4,1,1,1,2,5,4", "\nPSHELL,1,1,0.01,1\n"
SECOND = "*Shell Section, elset=TOP, material=M\n0.03\n"


def read(folder, text):
    path = folder / ("m.inp" if "*" in text else "m.bdf")
    path.write_text(ABAQUS + text if "*" in text else NASTRAN + text + "ENDDATA\n")
    return fsi.read_mesh(path, fill="shells")


@pytest.mark.parametrize(
    ("text", "left", "notice"),
    [
        (SECTION + SECTION.replace("ALL", "LEFT").replace("0.01", "0.02"), 0.02, ""),
        (SECTION + "*Element, type=S4, elset=TOP\n3,5,2,1,4\n" + SECOND, 0.04, "on each other"),
        (SECTION + "*Element, type=S3, elset=TOP\n3,1,2,5\n4,1,5,4\n" + SECOND, 0.04, "summed"),
        (SECTION + "*Element, type=S3, elset=TOP\n3,1,2,4\n4,2,5,4\n" + SECOND, 0.04, "summed"),
        (SECTION + "*Element, type=SFM3D4, elset=TOP\n3,1,2,5,4\n", 0.01, "surface elements"),
        (
            SECTION
            + "*Element, type=M3D4, elset=TOP\n3,1,2,5,4\n"
            + SECOND.replace("Shell", "Membrane"),
            0.04,
            "membranes, M3D4",
        ),
        (SECTION.replace("M\n", "M, offset=SPOS\n"), 0.01, "OFFSET"),
        (SECTION.replace("Shell", "Shell General"), 0.01, ""),
        (
            "*Nodal Thickness\n1,0.03\n4,0.03\n2,0.01\n5,0.01\n3,0.01\n6,0.01\n"
            + SECTION.replace("M\n0.01", "M, nodal thickness\n1."),
            0.02,
            "",
        ),
        (LEFT + PSHELL + "CQUAD4,3,2,2,5,4,1\nPSHELL,2,1,0.03,1\n", 0.04, "on each other"),
        (LEFT + "\n" + LEFT + PSHELL, 0.01, ""),
        (LEFT + "\n,,,0.01,0.02,0.03,0.06" + PSHELL, 0.03, ""),
        (LEFT + "\n,,1,2.,2.,,3." + PSHELL, 0.02, ""),
        (LEFT + ",30.,0." + PSHELL, 0.01, ""),
        (LEFT + ",,0.005" + PSHELL, 0.01, "ZOFFS"),
        (LEFT + "\nPSHELL,1,1,0.01\n", 0.01, "no MID2"),
        ("CTRIA3,1,1,1,2,5\n,,,.02,.02,.02\nCTRIA3,3,1,1,5,4\n,,,.01,.02,.03" + PSHELL, 0.02, ""),
    ],
)
def test_the_thickness_and_what_is_said_of_it(text, left, notice, tmp_path, caplog):
    data = read(tmp_path, text)
    centres = dolfinx.mesh.compute_midpoints(data.mesh, 2, np.arange(4, dtype=np.int32))
    assert measure(data) == pytest.approx(2)
    assert data.thickness == pytest.approx(np.where(centres[:, 0] < 1, left, 0.01))
    assert notice in caplog.text and bool(caplog.text) == bool(notice)


def test_a_section_that_is_a_matrix_gives_no_thickness(tmp_path):
    data = read(tmp_path, "*Shell General Section, elset=ALL\n2e9,6e8,2e9\n")
    assert np.isnan(data.thickness).all()


def middles(data, key):
    found = dolfinx.mesh.compute_midpoints(data.mesh, 1, data.facets[key])[:, :2]
    return sorted(map(tuple, found.round(9).tolist()))


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("*Surface, name=RIM\nALL, E1\n", [(0.5, 0), (1.5, 0)]),
        ("*Surface, name=RIM\nLEFT, E4\n2, S4\n", [(0, 0.5), (2, 0.5)]),
        ("*Surface, name=RIM\nLEFT, EDGE\n", [(0, 0.5), (0.5, 0), (0.5, 1)]),
        ("*Nset, nset=RIM\n1,4\n*Elset, elset=RIM\n1\n", [(0, 0.5)]),
        ("*Nset, nset=RIM\n1\n*Elset, elset=RIM\n1\n", []),
    ],
)
def test_edges_in_abaqus(text, wanted, tmp_path):
    assert middles(read(tmp_path, SECTION + text), "RIM") == wanted


def test_a_face_that_cae_wrote_as_nodes_and_elements_stays_a_face(tmp_path):
    data = read(tmp_path, SECTION + "*Nset, nset=LEFT\n1,2,4,5\n")
    assert "LEFT" not in data.facets and len(data.cells["LEFT"]) == 2


def test_side_sets_on_shells_in_exodus(tmp_path):
    variables = {
        "coord": np.array(POINTS, dtype=float).T,
        "connect1": [[1, 2, 5, 4], [2, 3, 6, 5]],
        **{"ss_prop1": [10, 20], "elem_ss1": [2], "side_ss1": [1]},
        **{"elem_ss2": [1, 2], "side_ss2": [6, 3]},
    }
    with netcdf_file(tmp_path / "m.exo", "w") as file:
        for name, values in variables.items():
            for axis, length in enumerate(np.shape(values)):
                file.createDimension(f"{name}{axis}", length)
            axes = [f"{name}{axis}" for axis in range(np.ndim(values))]
            file.createVariable(name, "d" if name == "coord" else "i", axes)[:] = values
        file.variables["connect1"].elem_type = "SHELL4"
    data = fsi.read_mesh(tmp_path / "m.exo", fill="shells")
    assert dolfinx.mesh.compute_midpoints(data.mesh, 2, data.cells[10]).mean(axis=0)[0] == 1.5
    assert middles(data, 20) == [(0, 0.5), (1.5, 0)]
