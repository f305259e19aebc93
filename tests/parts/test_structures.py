"""Decks, fittings and joined parts, against beam theory and each other."""

import logging

import numpy as np
import pytest
from helpers import CASES, command_line, error, from_script, read_table, write_case

import fsi_dolfinx as fsi

E, NU, RHO = 2e11, 0.3, 8000.0
STEEL = fsi.Solid(RHO, youngs_modulus=E, poisson_ratio=NU)
MATERIAL = "MAT1,1,2.+11,,0.3,8000."
CANTILEVER = 1.875104**2 / (2 * np.pi)  # times √(EI / m L⁴)
INP = """*NODE
{nodes}
*ELEMENT, TYPE=B31, ELSET=ROD
{elements}
*BEAM SECTION, ELSET=ROD, MATERIAL=STEEL, SECTION=RECT
0.02, 0.01
0, 1, 0
*MATERIAL, NAME=STEEL
*ELASTIC
2e11, 0.3
*DENSITY
8000
*BOUNDARY
1, ENCASTRE
"""


def deck(folder, *cards, units="m-kg-s", **options):
    path = folder / "model.bdf"
    path.write_text("\n".join(["BEGIN BULK", *cards, "ENDDATA\n"]))
    return fsi.read_mesh(path, units=units, **options)


def beam(count=20, length=1.0, first=1):
    nodes = [f"GRID,{first + k},,{length * k / count:.6f},0.,0." for k in range(count + 1)]
    return nodes + [f"CBAR,{k},7,{k},{k + 1},0.,1.,0." for k in range(first, first + count)]


def plate(nx, ny, width, offset=""):
    """A strip from the origin along x, whose nodes are numbered along x first."""
    cards = [
        f"GRID,{1 + i + j * (nx + 1)},,{i / nx:.6f},{width * j / ny:.6f},0."
        for j in range(ny + 1)
        for i in range(nx + 1)
    ]
    for j, i in np.ndindex(ny, nx):
        a = 1 + i + j * (nx + 1)
        cards.append(f"CQUAD4,{1000 + a},1,{a},{a + 1},{a + nx + 2},{a + nx + 1},,{offset}")
    return cards + [f"SPC1,1,123456,{1 + j * (nx + 1)}" for j in range(ny + 1)]


def lowest(data, count=1, **options):
    return fsi.natural_modes(data, count=count, **options).dry


def bar_frequency(depth):
    return CANTILEVER * depth * np.sqrt(E / RHO / 12)


@pytest.mark.parametrize(
    ("units", "length", "material"),
    [
        ("m-kg-s", 1.0, MATERIAL),
        ("mm-t-s", 1e3, "MAT1,1,2.+5,,0.3,8.-9"),
        ("in-lbf-s", 1 / 0.0254, "MAT1,1,2.900755+7,,0.3,7.485808-4"),
    ],
)
def test_a_cantilever_in_any_units(tmp_path, units, length, material):
    section = f"PBARL,7,1,,BAR\n,{0.02 * length:.6f},{0.01 * length:.6f}"
    data = deck(tmp_path, material, section, *beam(length=length), "SPC1,1,123456,1", units=units)
    assert lowest(data, 2) == pytest.approx([bar_frequency(0.01), bar_frequency(0.02)], rel=1e-3)


def test_a_cantilever_from_abaqus(tmp_path):
    nodes = "\n".join(f"{k + 1}, {k / 20}, 0, 0" for k in range(21))
    elements = "\n".join(f"{k}, {k}, {k + 1}" for k in range(1, 21))
    (tmp_path / "a.inp").write_text(INP.format(nodes=nodes, elements=elements))
    found = lowest(fsi.read_mesh(tmp_path / "a.inp", units="m-kg-s"), 2)
    assert found == pytest.approx([bar_frequency(0.01), bar_frequency(0.02)], rel=1e-3)


def test_nonstructural_mass_and_turned_axes_from_abaqus(tmp_path):
    text = """*NODE, NSET=ALL
1, 0, 0, 0
2, 1, 0, 0
3, 1, 2, 0
4, 0, 2, 0
*ELEMENT, TYPE=S4R, ELSET=PLATE
1, 1, 2, 3, 4
*ELEMENT, TYPE=T3D2, ELSET=STRUT
2, 1, 2
*SHELL SECTION, ELSET=PLATE, MATERIAL=STEEL
0.01
*SOLID SECTION, ELSET=STRUT, MATERIAL=STEEL
0.001
*NONSTRUCTURAL MASS, ELSET=PLATE, UNITS=MASS PER AREA
15
*NONSTRUCTURAL MASS, ELSET=STRUT, UNITS=MASS PER LENGTH
2
*ELEMENT, TYPE=SPRING1, ELSET=SOFT
3, 1
*SPRING, ELSET=SOFT
1
800
*TRANSFORM, NSET=ALL
1, 1, 0, -1, 1, 0
*BOUNDARY
ALL, 2, 6
"""
    (tmp_path / "a.inp").write_text(text + INP[INP.index("*MATERIAL") : INP.index("*BOUNDARY")])
    modes = fsi.natural_modes(fsi.read_mesh(tmp_path / "a.inp", units="m-kg-s"), count=1)
    assert modes.dry == pytest.approx(np.sqrt(800 / (160 + 30 + 8 + 2)) / (2 * np.pi), rel=1e-4)
    shape = np.abs(modes.dry_shapes[0].x.array.reshape(-1, 3)) * np.sqrt(2 * 200)
    assert shape == pytest.approx(np.tile([1, 1, 0], (len(shape), 1)), abs=1e-3)


ON_SPRINGS = """*NODE
1, 0, 0, 0
2, 2, 0, 0
*ELEMENT, TYPE=MASS, ELSET=LUMP
1, 2
*MASS, ELSET=LUMP
5
*ELEMENT, TYPE=SPRING1, ELSET=TWIST
2, 1
*SPRING, ELSET=TWIST
6
4000
*NSET, NSET=ARM
2
*BOUNDARY
1, 1, 5
"""


@pytest.mark.parametrize(
    "link",
    [
        "*MPC\nBEAM, 2, 1",
        "*KINEMATIC COUPLING, REF NODE=1\nARM, 1, 6",
        "*RIGID BODY, REF NODE=1, TIE NSET=ARM",
        "*SURFACE, TYPE=NODE, NAME=S\nARM\n*COUPLING, REF NODE=1, SURFACE=S\n*KINEMATIC",
        "2, 1, 1\n2, 3, 3\n*EQUATION\n2\n2, 2, 1., 1, 6, -2.",
    ],
)
def test_a_mass_on_an_arm_from_abaqus(tmp_path, link):
    (tmp_path / "a.inp").write_text(f"{ON_SPRINGS}{link}\n")
    found = lowest(fsi.read_mesh(tmp_path / "a.inp", units="m-kg-s"))
    assert found == pytest.approx(np.sqrt(4000 / (5 * 2**2)) / (2 * np.pi))


def test_pin_flags_make_a_clamped_beam_simply_supported(tmp_path):
    cards = beam()
    cards[21] += "\n,56"
    cards[-1] += "\n,,56"
    data = deck(tmp_path, MATERIAL, "PBARL,7,1,,ROD\n,0.005", *cards, "SPC1,1,123456,1,21")
    exact = np.pi / 2 * 0.005 / 2 * np.sqrt(E / RHO)
    assert lowest(data, 2) == pytest.approx([exact, exact], rel=2e-3)


@pytest.mark.parametrize(
    "link", ["RBE2,9,1,123456,2", "RBAR,9,1,2,123456", "RBE3,9,,2,123456,1.,123456,1"]
)
def test_a_mass_on_a_link_and_a_bush(tmp_path, link):
    data = deck(
        tmp_path,
        *("GRID,1,,0.,0.,0.", "GRID,2,,2.,0.,0.", link, "CONM2,3,2,,5."),
        *("CBUSH,4,4,1,,,,,0", "PBUSH,4,K,1.+3,2.+3,3.+3,4.+3,5.+3,6.+3"),
    )
    rates = [1e3, 1 / (1 / 2e3 + 4 / 6e3), 1 / (1 / 3e3 + 4 / 5e3)]
    assert lowest(data, 3) == pytest.approx(np.sqrt(np.sort(rates) / 5) / (2 * np.pi), rel=1e-6)


def test_an_equation_gears_two_masses(tmp_path):
    data = deck(
        tmp_path,
        *("GRID,1,,0.,0.,0.,,23456", "GRID,2,,1.,0.,0.,,23456", "CONM2,3,1,,1.", "CONM2,4,2,,2."),
        *("CELAS2,5,900.,1,1", "MPC,1,2,1,1.,1,1,-2."),
    )
    assert lowest(data) == pytest.approx(np.sqrt(900 / (1 + 2 * 4)) / (2 * np.pi))


def test_a_chain_of_rods_has_no_mode_but_those_that_stretch_it(tmp_path):
    nodes = [f"GRID,{k},,{k}.,{k}.,0.\nCONM2,{k},{k},,2." for k in (1, 2)]
    data = deck(tmp_path, "MAT1,1,2.+11,,0.3", *nodes, "CONROD,3,1,2,1,1.-4")
    assert lowest(data, 3) == pytest.approx([np.sqrt(2e7 / np.sqrt(2)) / (2 * np.pi)])


def test_what_is_not_read_is_refused_by_name_unless_it_is_ignored(tmp_path):
    cards = MATERIAL, "PBARL,7,1,,ROD\n,0.005", *beam(), "CGAP,99,9,1,2,0.,1.,0."
    with pytest.raises(fsi.InputError, match=r'CGAP.*ignore = \["CGAP"\]'):
        deck(tmp_path, *cards)
    assert len(lowest(deck(tmp_path, *cards, ignore=["CGAP"]))) == 1


def test_an_offset_stiffener_makes_a_t_beam(tmp_path):
    flange, web = (0.04, 0.004), (0.004, 0.03)  # widths and depths
    drop = (flange[1] + web[1]) / 2
    bars = [
        f"CBAR,{k},7,{k},{k + 1},0.,0.,1.\n,,,0.,0.,{-drop},0.,0.,{-drop}" for k in range(42, 82)
    ]
    sections = "PSHELL,1,1,0.004,1,,1", "PBARL,7,1,,BAR\n,0.004,0.03"
    data = deck(tmp_path, MATERIAL, *sections, *plate(40, 2, 0.04), *bars)
    areas = np.prod([flange, web], axis=1)
    moment = areas @ np.square([flange[1], web[1]]) / 12 + areas.prod() / areas.sum() * drop**2
    exact = CANTILEVER * np.sqrt(E * moment / (RHO * areas.sum()))
    assert np.abs(lowest(data, 2) / exact - 1).min() < 0.01


def test_a_shell_with_an_offset_and_added_mass(tmp_path):
    cards = "MAT1,1,2.+11,,0.,8000.", "PSHELL,1,1,0.01,1,,1,,240.", *plate(20, 1, 0.05, "0.005")
    assert lowest(deck(tmp_path, *cards)) == pytest.approx(bar_frequency(0.01) / 2, rel=5e-3)


@pytest.mark.parametrize(
    ("angles", "share"), [((0, 0, 0), 1), ((90, 90, 90), 0), ((0, 90, 0), 26 / 27)]
)
def test_a_laminate_bends_as_its_plies_say(tmp_path, angles, share):
    plies = "\n".join(f",1,0.002,{angle}." + ",," * 2 for angle in angles)
    cards = "MAT8,1,1.4+11,1.+10,0.,5.+9,5.+9,5.+9,1600.", f"PCOMP,1\n{plies}"
    modulus = share * 1.4e11 + (1 - share) * 1e10
    exact = CANTILEVER * 0.006 * np.sqrt(modulus / 1600 / 12)
    assert lowest(deck(tmp_path, *cards, *plate(20, 1, 0.05))) == pytest.approx(exact, rel=5e-3)


def test_a_mass_on_mounts_on_a_free_block():
    block = fsi.box_mesh((0.2, 0.2, 0.2), size=0.1)
    engine = fsi.Mass((0, 0, 0.3), 16.0, name="engine")
    feet = [(x, y, 0.1) for x in (-0.1, 0.1) for y in (-0.1, 0.1)]
    mounts = [fsi.Mount(foot, (0, 0, 1e3), carries="engine") for foot in feet]
    found = lowest(block, 3, solid=STEEL, masses=engine, mounts=mounts)
    exact = np.sqrt(4e3 * (1 / 16 + 1 / 64)) / (2 * np.pi)
    assert np.abs(found / exact - 1).min() < 1e-4


def test_a_shell_is_clamped_in_the_solid_that_it_joins():
    script = """Box(1) = {-0.3, -0.1, -0.1, 0.3, 0.25, 0.1};
    Rectangle(20) = {-0.05, 0, 0, 1.05, 0.05};
    BooleanFragments{Volume{1}; Surface{20}; Delete;}{}
    Physical Volume("keel") = {1};
    Physical Surface("fin") = Surface In BoundingBox{-0.06, -0.01, -0.01, 1.01, 0.06, 0.01};"""
    data = from_script(script, 0.05, fill="structure")
    strip = fsi.Shell(fsi.Solid(RHO, youngs_modulus=E, poisson_ratio=0), 0.002)
    heavy = fsi.Solid(1e3 * RHO, youngs_modulus=10 * E, poisson_ratio=NU)
    found = lowest(data, solid=heavy, shell={"fin": strip})
    assert found == pytest.approx(bar_frequency(0.002), rel=0.02)


KEELED = """
mesh = { file = "body.geo", size = 0.25 }
fluid = { density = 1000, sound_speed = 1500 }
solid = { material = "steel" }
shell = { region = "fin", material = "steel", thickness = 0.02 }
incident = { type = "plane", direction = [0, 0, 1], signal = { type = "step", rise_time = 0.1 } }
time = { step = 4e-3, end = 0.3 }
solver = { scheme = "energy4" }
probe = [
  { name = "keel", quantity = "velocity", point = [-0.25, 0.25, 0] },
  { name = "fin", quantity = "velocity", point = [0.3, 0.25, 0] },
]
"""


@pytest.mark.filterwarnings("ignore::fsi_dolfinx.AccuracyWarning")
def test_a_solid_with_a_fin_moves_off_as_one_body(tmp_path):
    (tmp_path / "body.geo").write_text("""SetFactory("OpenCASCADE");
    Box(1) = {-0.5, 0, -0.25, 0.5, 0.5, 0.5}; Rectangle(20) = {-0.25, 0, 0, 0.55, 0.5};
    BooleanFragments{Volume{1}; Surface{20}; Delete;}{}
    Physical Volume("keel") = {1};
    Physical Surface("fin") = Surface In BoundingBox{-0.26, -0.01, -0.01, 0.31, 0.51, 0.01};""")
    command_line("run", write_case(tmp_path, text=KEELED), "-o", tmp_path / "out", ranks=2)
    probes, energies = (read_table(tmp_path / "out" / f"{n}.csv") for n in ("probes", "energies"))
    kept = sum(energies[name][-1] for name in ("kinetic", "strain", "fluid"))
    assert kept == pytest.approx(energies["work"][-1], rel=1e-6)
    water = 1 / 1.5e6  # a body that is heavier than the water moves more slowly
    assert 0.15 * water < probes["keel_z"][-1] < probes["fin_z"][-1] < water


FILLED = """
mesh = { shape = "sphere", radius = 1, size = 0.35, curved = true }
fluid = { density = 1000, sound_speed = 1500, cavity = { density = 800, sound_speed = 1200 } }
shell = { material = "aluminium", thickness = 0.01 }
target_strength = { frequencies = [100, 200, 300] }
solver = { scheme = "energy4", split = 2 }
"""


@pytest.mark.filterwarnings("ignore::fsi_dolfinx.AccuracyWarning")
def test_a_shell_that_holds_another_fluid(tmp_path):
    fsi.run_case(write_case(tmp_path, text=FILLED), tmp_path / "out")
    layers = [(1.005, fsi.Solid.named("aluminium")), (0.995, fsi.Fluid(800, 1200))]
    exact = fsi.analytic.Sphere(layers, fsi.Fluid(1000, 1500)).target_strength([100, 200, 300])
    found = read_table(tmp_path / "out" / "target_strength.csv")["target_strength"]
    assert error(10 ** (found / 20), 10 ** (exact / 20)) < 0.06


@pytest.mark.study
@pytest.mark.parametrize("ranks", [1, 2])
def test_the_rigid_disc(tmp_path, ranks):
    command_line("run", CASES / "rigid_disc.toml", "-o", tmp_path, ranks=ranks)
    tables = read_table(tmp_path / "target_strength.csv"), read_table(CASES / "rigid_disc.csv")
    assert error(*(10 ** (x["target_strength"] / 20) for x in tables)) < 0.025


@pytest.mark.study
@pytest.mark.parametrize("ranks", [1, 2])
def test_the_flooded_thin_shell(tmp_path, ranks):
    command_line("run", CASES / "flooded_thin_shell.toml", "-o", tmp_path, ranks=ranks)
    found, exact = read_table(tmp_path / "probes.csv"), read_table(CASES / "flooded_thin_shell.csv")
    for name in "near", "echo":
        assert error(found[name], np.interp(found["time"], exact["time"], exact[name])) < 0.04


SHAKEN = """
mesh = { file = "model.bdf" }
fluid = { density = 1000, sound_speed = 1500 }
time = { step = 2e-4, end = 0.01 }
incident = { type = "plane", direction = [0, 3, 4], signal = { type = "gaussian", width = 1e-3 } }
output = { envelopes = true }
mass = { name = "box", point = [0.5, 0.1, 0.2], mass = 3 }
mount = { name = "foot", point = [0.5, 0.1, 0], stiffness = [0, 0, 1e6], carries = "box" }
probe = [
  { name = "tip", quantity = "velocity", node = 11 },
  { name = "box", quantity = "acceleration", point = [0.5, 0.1, 0.2] },
  { name = "foot", quantity = "force", element = "foot" },
  { name = "top", quantity = "strain", node = 14, direction = [1, 0, 0], side = "front" },
  { name = "under", quantity = "strain", node = 14, direction = [1, 0, 0], side = "back" },
]
"""


def test_a_deck_marches_and_resumes_on_two_ranks(tmp_path, caplog):
    import meshio

    cards = "PSHELL,1,1,0.01,1,,1", "PBARL,7,1,,ROD\n,0.01", "CBAR,1,7,10,11,0.,0.,1."
    deck(tmp_path, MATERIAL, *cards, *plate(10, 2, 0.2), "CONM2,2,33,,1.5")
    with caplog.at_level(logging.INFO):
        summary = fsi.run_case(write_case(tmp_path, text=SHAKEN), tmp_path / "one")
    assert "1 point masses" in caplog.text
    masses = {kind: found["mass"] for kind, found in summary["masses"].items()}
    assert masses == pytest.approx({"shells": 16, "beams": 0.08 * np.pi, "point masses": 4.5})
    assert "sink" in summary["flotation"]

    probes, energies = (read_table(tmp_path / "one" / f"{n}.csv") for n in ("probes", "energies"))
    kept = sum(energies[name][-1] for name in ("kinetic", "strain", "fluid"))
    assert kept == pytest.approx(energies["work"][-1], rel=1e-7)
    assert error(-probes["foot_z"], 3 * probes["box_z"]) < 0.02
    assert error(-probes["top"], probes["under"]) < 0.1  # bending, and a squeeze from the edges
    envelope = meshio.read(tmp_path / "one" / "envelope_solid.vtu")
    tip = np.linalg.norm(envelope.points - [1, 0, 0], axis=1).argmin()
    speeds = np.linalg.norm([probes[f"tip_{axis}"] for axis in "xyz"], axis=0)
    assert envelope.point_data["peak_velocity"][tip] == pytest.approx(speeds.max())
    assert envelope.point_data["time_of_peak_velocity"][tip] == pytest.approx(
        probes["time"][speeds.argmax()]
    )

    fsi.run_case(write_case(tmp_path, ("0.01 }", "0.007 }"), text=SHAKEN), tmp_path / "two")
    case = write_case(tmp_path, text=SHAKEN)
    command_line("run", case, "-o", tmp_path / "two", "--resume", ranks=2)
    again = read_table(tmp_path / "two" / "probes.csv")
    assert all(error(again[name], probes[name]) < 1e-5 for name in ("tip_z", "foot_z", "top"))
    peaks = [
        meshio.read(tmp_path / x / "envelope_solid.vtu").cell_data["peak_von_mises"][0]
        for x in ("one", "two")
    ]
    assert np.sort(peaks[0]) == pytest.approx(np.sort(peaks[1]), rel=1e-4)
