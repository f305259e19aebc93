"""Natural modes, against exact frequencies and added masses."""

import json
from functools import partial

import numpy as np
import pytest
from helpers import CASES, command_line, from_script, read_table, write_case

import fsi_dolfinx as fsi

WATER = fsi.Fluid(1000, 1500)
STIFF = fsi.Solid(2000, youngs_modulus=2e11, poisson_ratio=0.3)
RATE = 0.5  # ω² when dry


def added_masses(data, mass, directions, **options):
    """From the frequencies of a nearly rigid body on springs through its centre."""
    rate = RATE * mass
    mount = fsi.Mount(options.pop("at", (0, 0, 0)), rate * np.array(directions))
    count = np.count_nonzero(directions)
    modes = fsi.natural_modes(data, count=count, mounts=mount, fluid=WATER, **options)
    assert rate / (2 * np.pi * modes.dry) ** 2 == pytest.approx([mass] * count, rel=5e-3)
    return mass * ((modes.dry / modes.wet) ** 2 - 1)


@pytest.mark.parametrize(
    ("plane", "factor"), [(None, 1), ("rigid", 1 + 3 / 8 / 2**3), ("soft", 1 - 3 / 8 / 2**3)]
)
def test_a_ball_carries_half_of_its_displacement(plane, factor):
    ball, volume = fsi.sphere_mesh(1.0, size=0.5, curved=True), 4 * np.pi / 3
    planes = fsi.Plane(plane, (0, 0, 2), (0, 0, -1)) if plane else ()
    options = {"solid": STIFF, "planes": planes, "settings": {"split": 3}}
    found = added_masses(ball, 2000 * volume, (0, 0, 1), **options)
    assert found == pytest.approx(500 * volume * factor, rel=0.015)


def test_a_flooded_shell_carries_the_water_in_it_too():
    skin, volume = fsi.sphere_mesh(1.0, size=0.5, curved=True, fill="shells"), 4 * np.pi / 3
    options = {"shell": fsi.Shell(STIFF, 0.002), "flood_cavities": True, "settings": {"split": 3}}
    found = added_masses(skin, 16 * np.pi, (0, 0, 1), at=(0, 0, 1), **options)
    assert found == pytest.approx(1500 * volume, rel=0.02)


def test_a_disc_carries_eight_thirds_of_its_radius_cubed():
    disc = from_script("Disk(1) = {0, 0, 0, 1};", 0.3, edge_size=0.04, curved=True, fill="shells")
    options = {"shell": fsi.Shell(STIFF, 0.002), "settings": {"split": 2}}
    assert added_masses(disc, 4 * np.pi, (0, 0, 1), **options) == pytest.approx(8000 / 3, rel=0.025)


def test_repeated_modes_are_all_found_to_a_tolerance():
    ball = partial(fsi.sphere_mesh, 1.0, symmetry="xyz")
    modes = fsi.natural_modes(ball, solid=STIFF, count=6, tolerance=0.003)
    twisting = 2.501133 * STIFF.s_wave_speed / (2 * np.pi)  # Lamb's, five times over
    assert modes.dry[:5] == pytest.approx([twisting] * 5, rel=0.003)
    assert modes.dry[5] > 1.04 * twisting and modes.wet is None
    assert modes.error_estimate < 0.003 and len(modes.dry_shapes) == 6


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize(
    ("name", "within"),
    [("masses_on_a_beam", 0.015), pytest.param("wet_plate", 0.04, marks=pytest.mark.study)],
)
def test_published_modes(tmp_path, name, within, ranks):
    command_line("run", CASES / f"{name}.toml", "-o", tmp_path, ranks=ranks, timeout=600)
    found, published = read_table(tmp_path / "modes.csv"), read_table(CASES / f"{name}.csv")
    assert found.dtype.names == published.dtype.names
    for column in published.dtype.names:
        assert found[column] == pytest.approx(published[column], rel=within)
    assert tmp_path / "modes.png" in fsi.plot_results(tmp_path)


BAR = """
mesh = { shape = "box", lengths = [1, 0.06, 0.03], size = 0.06 }
fluid = { material = "water" }
solid = { material = "steel" }
support = { region = "x_min" }
modes = { count = 3 }
"""


def test_ranks_agree_and_check_says_what_is_asked(tmp_path):
    case = write_case(tmp_path, text=BAR)
    alone = fsi.run_case(case, tmp_path / "one")["modes"]
    command_line("run", case, "-o", tmp_path / "two", ranks=2)
    shared = json.loads((tmp_path / "two" / "summary.json").read_text())["modes"]
    for name in "dry_frequency", "wet_frequency":
        assert shared[name] == pytest.approx(alone[name], rel=1e-6)
    assert alone["rigid_motions"] == 0
    assert "3, dry and wet" in command_line("check", case).stdout


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("count = 3", "count = 0"), "count must be a whole number"),
        (("modes =", "time = { end = 1 }\nmodes ="), "time is for a march"),
        (
            (
                'solid = { material = "steel" }\nsupport = { region = "x_min" }',
                'boundary = { type = "rigid" }',
            ),
            "no modes",
        ),
        (("modes =", "mass = { point = [0, 0, 9], mass = 1 }\nmodes ="), "on no solid or shell"),
    ],
)
def test_refusals(tmp_path, edit, message):
    with pytest.raises(fsi.InputError, match=message):
        fsi.run_case(write_case(tmp_path, edit, text=BAR), tmp_path / "out")
