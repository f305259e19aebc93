"""Each of our own parsers, on seeded cuts and scrambles of a good file.

A damaged file is read, or else refused with an `InputError` that names it. A file that is cut, and
whose format shows that, is never read as anything but the whole.
"""

import random
import struct
from pathlib import Path

import meshio
import numpy as np
import pytest
from helpers import ROOT, SMALL_CASE
from scipy.io import netcdf_file

import fsi_dolfinx as fsi
from fsi_dolfinx.case.reading import read_case
from fsi_dolfinx.meshing.files import read_whole
from fsi_dolfinx.meshing.sizing import Sizing

INPUTS = ROOT / "tests" / "inputs"
TRIALS = 150
CORNERS = np.vstack([np.zeros(3), np.eye(3), np.ones(3)])
CELLS = np.array([[0, 1, 2, 3], [1, 2, 3, 4]], dtype=np.int32)
SKIN = np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]], dtype=np.int32)
COMSOL = "0 1\n1\n5 mesh1\n1\n3 obj\n0 0 1\n4 Mesh\n4\n3\n4\n0\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n1\n"
COMSOL += "3 tet\n4\n1\n0 1 2 3\n1\n1\n"
XDMF = """<Xdmf><Domain><Grid>
<Topology Type="Mixed" BaseOffset="1"><DataItem Dimensions="5">6 1 2 3 4</DataItem></Topology>
<Geometry><DataItem Dimensions="4 3">0 0 0 1 0 0 0 1 0 0 0 1</DataItem></Geometry>
</Grid></Domain></Xdmf>"""


def with_meshio(cells, **options):
    kind = "tetra" if cells is CELLS else "triangle"
    mesh = meshio.Mesh(CORNERS[: cells.max() + 1], [(kind, cells)])
    return lambda path: mesh.write(path, **options)


def exodus(path):
    with netcdf_file(path, "w") as file:
        for name, size in {"axes": 3, "nodes": 5, "cells": 2, "corners": 4}.items():
            file.createDimension(name, size)
        file.createVariable("coord", "d", ["axes", "nodes"])[:] = CORNERS.T
        file.createVariable("connect1", "i", ["cells", "corners"])[:] = CELLS + 1
        file.variables["connect1"].elem_type = "TETRA"


def copied(name):
    return lambda path: path.write_bytes((INPUTS / name).read_bytes())


ANNOUNCED = {  # formats that say how much they hold, or have an end mark
    "text.vtu": with_meshio(CELLS, binary=False),
    "packed.vtu": with_meshio(CELLS),
    "text.vtk": with_meshio(CELLS, binary=False),
    "binary.vtk": with_meshio(CELLS),
    "m.xdmf": lambda path: path.write_text(XDMF),
    "m.mesh": with_meshio(CELLS),
    "m.vol": with_meshio(CELLS),
    "m.exo": exodus,
    "m.mphtxt": lambda path: path.write_text(COMSOL),
    "text.ply": with_meshio(SKIN, binary=False),
    "binary.ply": with_meshio(SKIN),
    "m.off": with_meshio(SKIN),
    "text.stl": with_meshio(SKIN),
    "binary.stl": with_meshio(SKIN, binary=True),
    "s.trc": copied("trc_lecroy_binary/p.trc"),
    "s.wav": copied("wav_signal/s.wav"),
}
OPEN_ENDED = {
    "m.obj": with_meshio(SKIN),
    "solid.inp": copied("inp_two_parts/m.inp"),
    "shells.inp": copied("inp_edge_set_from_cae/m.inp"),
    "solid.bdf": copied("bdf_some_midside_nodes/m.bdf"),
    "shells.bdf": copied("bdf_corner_thickness/m.bdf"),
    "picoscope.csv": copied("csv_picoscope_french/p.csv"),
    "rigol.csv": copied("csv_rigol_start_increment/s.csv"),
    "comsol.txt": copied("txt_comsol_table/p.txt"),
    "case.toml": lambda path: path.write_text(SMALL_CASE),
}
FILES = ANNOUNCED | OPEN_ENDED


def read(path):
    """The numbers that a file stands for."""
    if path.suffix == ".toml":
        return [read_case(path).time.end or 0]
    if path.suffix in (".csv", ".txt", ".trc", ".wav"):
        signal = fsi.read_signal(path, column=2 if path.suffix == ".csv" else None)
        return np.concatenate([signal.times, signal.values])
    fill = "shells" if path.stem == "shells" else "nothing"
    mesh = read_whole(path, Sizing(None, 1e9, fill=fill), 1.0, None)
    return mesh.points[mesh.cells].ravel()


def outcome(path, content):
    path.write_bytes(content)
    try:
        found = read(path)
    except fsi.InputError as error:
        assert path.name in str(error)
        return None
    assert np.isfinite(found).all()
    return found


def scrambled(content, chance):
    start = chance.randrange(len(content))
    end = start + chance.randint(1, 12)
    lines = content.split(b"\n")
    one, other = (chance.randrange(len(lines)) for _ in range(2))
    lines[one], lines[other] = lines[other], lines[one]
    oddities = b"-1", b"nan", b"1e999", b"9" * 20, b'"', b"\0", b"\n", struct.pack("i", 2**31 - 1)
    return chance.choice(
        [
            content[:start] + chance.randbytes(end - start) + content[end:],
            content[:start] + content[end:],
            content[:end] + content[start:],
            content[:start] + chance.choice(oddities) + content[start + 1 :],
            b"\n".join(lines),
        ]
    )


@pytest.fixture(params=FILES)
def good(request, tmp_path):
    FILES[request.param](path := Path(tmp_path, request.param))
    return path, path.read_bytes(), read(path)


def test_cut(good):
    path, content, whole = good
    for length in random.Random(1).sample(range(len(content)), min(TRIALS, len(content))):
        found = outcome(path, content[:length])
        if found is not None and path.name in ANNOUNCED:
            np.testing.assert_array_equal(found, whole, f"cut to {length} bytes")


def test_scrambled(good):
    path, content, _ = good
    chance = random.Random(2)
    refused = [outcome(path, scrambled(content, chance)) is None for _ in range(TRIALS)]
    assert any(refused)
