"""Abaqus and Nastran decks. The body is the tetrahedron on the three unit vectors, or its image."""

import numpy as np
import pytest
from solids import measure

import fsi_dolfinx as fsi

UNIT = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]
NODES = "*NODE, NSET=ALL\n1, 0, 0, 0\n2, 1, 0, 0\n3, 0, 1, 0\n4, 0, 0, 1\n"
CELL = "*ELEMENT, TYPE=C3D4\n1, 1, 2, 3, 4\n"
GRIDS = "GRID,1,,0.,0.,0.\nGRID,2,,1.,0.,0.\nGRID,3,,0.,1.,0.\nGRID,4,,0.,0.,1.\n"
TETRA = "CTETRA,1,1,1,2,3,4\n"


def read(folder, name, text):
    (folder / name).write_text(text)
    return fsi.read_mesh(folder / name)


def assert_corners(data, wanted):
    found = sorted((data.mesh.geometry.x.round(9) + 0.0).tolist())
    np.testing.assert_allclose(found, sorted(wanted), atol=1e-9)


def placed(lines):
    return (
        f"*PART, NAME=P\n{NODES}{CELL}*END PART\n*INSTANCE, NAME=I, PART=p\n{lines}*END INSTANCE\n"
    )


@pytest.mark.parametrize(
    ("text", "corners"),
    [
        ("*node\n1\n2, 1.D0\n3, , .1d+1\n4, 0, 0, 10.-1, 0, 0, 1\n" + CELL[:-1], UNIT),
        ("*NODE, SYSTEM=C\n1, 0, 0, 0\n2, 1, 0, 0\n3, 1, 90, 0\n4, 0, 0, 1\n" + CELL, UNIT),
        ("*NODE, SYSTEM=S\n1, 0, 0, 0\n2, 1, 0, 0\n3, 1, 90, 0\n4, 1, 0, 90\n" + CELL, UNIT),
        (NODES + "*Element,\n type=C3D10\n1, 1, 2, 3, 4,\n0, 0, 0, 0, 0, 0\n", UNIT),
        (
            "*SYSTEM\n5, 0, 0, 5, 1, 0\n" + NODES + CELL,
            [[5, 0, 0], [5, 1, 0], [4, 0, 0], [5, 0, 1]],
        ),
        (placed("2, 0, 0\n0, 0, 0, 0, 0, 1, 90\n"), [[0, 2, 0], [0, 3, 0], [-1, 2, 0], [0, 2, 1]]),
        (
            NODES + "*NMAP, NSET=all, TYPE=SCALE\n0, 0, 0\n2, 3\n" + CELL,
            [[0, 0, 0], [2, 0, 0], [0, 3, 0], [0, 0, 1]],
        ),
        (
            NODES + "*NMAP, NSET=ALL, TYPE=RECTANGULAR\n0, 0, 7\n" + CELL,
            (np.array(UNIT) + np.array([0, 0, 7])).tolist(),
        ),
        (
            NODES + "*NMAP, NSET=ALL, TYPE=TRANSLATION, DEFINITION=NODES\n1, 4\n7\n" + CELL,
            (np.array(UNIT) + np.array([0, 0, 7])).tolist(),
        ),
        (
            NODES + "*NMAP, NSET=ALL, TYPE=ROTATION\n0, 0, 0, 0, 0, 1\n1, 0, 0\n180\n" + CELL,
            [[2, 0, 0], [1, 0, 0], [2, -1, 0], [2, 0, 1]],
        ),
    ],
)
def test_abaqus_places_its_nodes(text, corners, tmp_path):
    assert_corners(read(tmp_path, "a.inp", text), corners)


def test_abaqus_input_files_and_the_sides_of_a_brick(tmp_path):
    nodes = [[x, y, z] for z in (0, 3) for x, y in ((0, 0), (1, 0), (1, 2), (0, 2))]
    (tmp_path / "Nodes.txt").write_text(
        "".join(f"{k + 1}, {x}, {y}, {z}\n" for k, (x, y, z) in enumerate(nodes))
    )
    text = "*NODE, INPUT=nodes.txt\n*ELEMENT, TYPE=C3D8R, ELSET=E\n1, 1, 2, 3, 4, 5, 6, 7, 8\n"
    text += (
        "".join(f"*SURFACE, NAME=side{k}\ne, S{k}\n" for k in (2, 3, 4))
        + "*SURFACE, NAME=all\nE,\n"
    )
    data = read(tmp_path, "a.inp", text)
    areas = [measure(data, name, 2) for name in ("side2", "side3", "side4", "all")]
    assert areas == pytest.approx([2, 3, 6, 22])


def test_abaqus_surface_before_its_set_and_a_line_wrapped_with_no_comma(tmp_path):
    cell = "*ELEMENT, TYPE=C3D10, ELSET=E\n1, 1, 2, 3, 4, 0, 0\n0, 0, 0, 0\n"
    data = read(tmp_path, "a.inp", NODES + "*SURFACE, NAME=base\nE, S1\n" + cell)
    assert measure(data, "base", 2) == pytest.approx(0.5)


def test_nastran_names_from_patran(tmp_path):
    name = '$ Pset: "hull" will be imported as: "psolid.1"\n'
    assert measure(read(tmp_path, "a.bdf", name + GRIDS + TETRA), "hull") == pytest.approx(1 / 6)


LARGE = f"{'GRID*':8}{4:>16}{'':16}{'0.':>16}{'0.':>16}*A\n{'*A':8}{'.1+1':>16}\n"


@pytest.mark.parametrize(
    ("text", "corners"),
    [
        ("SOL 101\nCEND\nTITLE = a, b\nBEGIN BULK\n" + GRIDS.replace(",", "\t") + TETRA, UNIT),
        (GRIDS.rpartition("GRID")[0] + LARGE + TETRA + "ENDDATA\nCTETRA,2,1,1,2,3,9\n", UNIT),
        (
            "CORD2C,5,,0.,0.,0.,0.,0.,1.,+\n+,1.,0.,0.\n"
            + GRIDS.replace("3,,0.,1.", "3,5,1.,90.")
            + TETRA,
            UNIT,
        ),
        (
            "CORD2S,5,,0.,0.,0.,0.,0.,1.\n,1.,0.,0.\n"
            + GRIDS.replace("3,,0.,1.,0.", "3,5,1.,90.,90.")
            + TETRA,
            UNIT,
        ),
        (
            "CORD1R,5,2,4,1\n"
            + GRIDS.replace("3,,0.,1.,0.", "3,5,.70710678119,-1.,.70710678119")
            + TETRA,
            UNIT,
        ),
        (
            "GRDSET,,6\nCORD2R,6,5,1.,0.,0.,1.,0.,1.\n,2.,0.,0.\nCORD2R,5,,0.,0.,4.,0.,0.,5.\n,1.,0.,4.\n"
            + GRIDS
            + TETRA,
            (np.array(UNIT) + np.array([1, 0, 4])).tolist(),
        ),
        ("CEND\nBEGIN BULK\n" + GRIDS + "BEGIN BULK\n" + TETRA, UNIT),
        (GRIDS + "BEGIN BULK\n" + TETRA, UNIT),
        ("include 'sub\n/grids.blk'\n" + TETRA, UNIT),
    ],
)
def test_nastran_places_its_nodes(text, corners, tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub" / "grids.blk").write_text(GRIDS)
    assert_corners(read(tmp_path, "a.bdf", text), corners)


def test_nastran_pyramids_fluids_and_bars(tmp_path, caplog):
    text = GRIDS + "GRID,5,,1.,1.,0.\nGRID,6,,0.,0.,-1.\nCPYRA,1,1,1,2,5,3,4\nCTETRA,2,2,1,2,3,6\n"
    data = read(tmp_path, "a.nas", text + "PSOLID,2,8\nMAT10,8,2.2+9\nCBAR,3,3,1,6\nENDDATA\n")
    assert measure(data) == pytest.approx(1 / 3)
    assert "Left out 1 CTETRA: they are fluid" in caplog.text and "Left out 1 CBAR" in caplog.text


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (
            "a.inp",
            NODES + "*NGEN\n1, 4\n" + CELL,
            r"Line 6 of a.inp, '\*NGEN': this keyword shapes",
        ),
        ("a.inp", NODES + CELL + "*ELEMNT, TYPE=C3D4\n", r"Line 8 .*Is it \*ELEMENT"),
        (
            "a.inp",
            NODES.replace("2, 1,", "2, <width>,") + CELL,
            "Line 3 .*'<width>' is not a number",
        ),
        ("a.inp", NODES + CELL.replace(", 4\n", "\n"), "Line 7 .*lacks some of its 4 nodes"),
        ("a.inp", NODES + CELL.replace("4\n", "9\n").replace("C3D9", "C3D4"), "the node 9"),
        ("a.inp", "*INCLUDE, INPUT=a.inp\n", "includes itself"),
        ("a.inp", "*INCLUDE, INPUT=gone.inp\n", "gone.inp is missing"),
        ("a.bdf", GRIDS + "CIHEX1,1,1\n" + TETRA + "ENDDATA\n", "Line 5 .*CIHEX1.*not understood"),
        ("a.bdf", GRIDS.replace("1,,", "1,7,") + TETRA + "ENDDATA\n", "coordinate system 7"),
        ("a.bdf", GRIDS.replace("1.,", "one,", 1) + TETRA + "ENDDATA\n", "Line 2 .*not a number"),
        ("a.inp", NODES + CELL.replace(", 4\n", ", 4, 2, 1\n"), "Line 7 .*has only 4 nodes"),
        (
            "a.inp",
            NODES + "5, 0, 0, -1\n" + CELL + "1, 1, 2, 3, 5\n*ELSET, ELSET=A\n1\n",
            "Two elements have the number 1",
        ),
        ("a.bdf", GRIDS + "GRID    5               0 0 1\n" + TETRA, "'0 0 1' is not a number"),
        ("a.bdf", GRIDS + TETRA + TETRA[1:] + "ENDDATA\n", "Line 6 .*TETRA.*not understood"),
        ("a.bdf", GRIDS + TETRA.replace("3", "x"), "'X' is not a whole number"),
        ("a.bdf", GRIDS, "no volume cells"),
        ("a.dat", "time value\n0 1\n", "no GRID card"),
    ],
)
def test_a_whole_deck_is_refused_for_its_true_reason(name, text, message, tmp_path):
    with pytest.raises(fsi.InputError, match=message) as caught:
        read(tmp_path, name, text)
    assert "cut off" not in str(caught.value)
