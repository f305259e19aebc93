"""Reading and checking case files."""

import contextlib

import numpy as np
import pytest
from helpers import ROOT, SMALL_CASE, assert_same_table, error, read_table, write_case
from hypothesis import given, settings, strategies as st

import fsi_dolfinx as fsi
from fsi_dolfinx.case.reading import read_case

pytestmark = pytest.mark.filterwarnings("ignore::fsi_dolfinx.AccuracyWarning")

SIGNAL = '{ type = "gaussian", amplitude = 1000, delay = 1e-3, width = 2e-4 }'
STEEL = 'material = "steel"'


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("radius", "raduis", r"\[mesh\] There is no key 'raduis'. Did you mean 'radius'"),
        ("[time]", "[tiem]", "Did you mean 'time'"),
        ("width", "widht", r"\[\[incident\]\] number 1: signal: .*Did you mean 'width'"),
        ("size = 0.075", "size = -1", "size must be a finite number above 0, in m; got -1"),
        ("size = 0.075", "", "size must be given for a sphere"),
        ("size = 0.075", "size = 0.075\ninner_radius = 0.2", "inner_radius.*below 0.15, in m"),
        ("size = 0.075", "size = 1e-5", "surface triangles"),
        ("end = 2e-3", 'end = "2 ms"', "end must be a finite number above 0, in s; got '2 ms'"),
        ("end = 2e-3", "end = 2e3", "limit is 10,000,000"),
        ("end = 2e-3", "end = 0,002", "not valid TOML.*line"),
        ("step = 2.5e-5", "step = 1e-12", "limit is 32,767"),
        ("sound_speed = 1500", "sound_speed = true", "sound_speed.*m/s"),
        (
            "density = 1000",
            'density = 1000\nflood_cavities = "yes"',
            "flood_cavities must be a boolean",
        ),
        (
            STEEL,
            "density = 1\nyoungs_modulus = 1\npoisson_ratio = 0.7",
            "poisson_ratio.*above -1 and below 0.5",
        ),
        (STEEL, STEEL + "\ndensity = 1", "named material"),
        (STEEL, STEEL + '\nregion = "hul"', "no volume region 'hul'.*Choose from: solid, 1"),
        ("[time]", '[[support]]\nregion = "top"\n[time]', "no surface region 'top'.*outer"),
        ("[time]", '[[support]]\nregion = 1\ncomponents = ["w"]\n[time]', "components must list"),
        ("[time]", "[solver]\ndegree = 5\n[time]", "no degree 5.*1, 2, 3, 4"),
        (
            "[time]",
            "[output]\nfields_every = 0.5\n[time]",
            "fields_every must be a whole number of steps",
        ),
        ("[time]", "[target_strength]\nfrequencies = [1e6]\n[time]", "below 20000, in Hz"),
        ('"plane"', '"point"', "no point wave key 'direction'"),
        ('"velocity"', '"speed"', "no quantity 'speed'"),
        ('"side"', '"pole_x"', "'pole_x' is used twice"),
        ('"side"', '"time"', "'time' is used twice"),
        ("[-0.3, 0, 0]", "[0, 0, 0]", "'side'.*inside the solid"),
        (
            "delay = 1e-3",
            "delay = 1e-4",
            "reached the body before t = 0.*Set its delay to 0.000843",
        ),
        (SIGNAL, '{ type = "file", path = "gone.csv" }', "Cannot read.*gone.csv"),
    ],
)
def test_mistakes_are_named(old, new, message, tmp_path):
    with pytest.raises(fsi.InputError, match=message):
        fsi.check_case(write_case(tmp_path, (old, new)))


def test_mistakes_in_several_tables_come_together(tmp_path):
    with pytest.raises(fsi.InputError, match=r"(?s)raduis.*sound_speed"):
        fsi.check_case(write_case(tmp_path, ("radius", "raduis"), ("1500", "0")))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_encodings(encoding, tmp_path):
    wanted = read_case(write_case(tmp_path))
    (tmp_path / "case.toml").write_bytes(
        ("# 5 µs\n" + SMALL_CASE).replace("\n", "\r\n").encode(encoding)
    )
    assert read_case(tmp_path / "case.toml") == wanted


def test_a_code_page_in_a_name_is_refused(tmp_path):
    (tmp_path / "case.toml").write_bytes(SMALL_CASE.replace('"side"', '"côté"').encode("cp1252"))
    with pytest.raises(fsi.InputError, match="Save it as UTF-8"):
        read_case(tmp_path / "case.toml")


JUNK = [
    "nan",
    "-inf",
    "0",
    "-1",
    "1e308",
    "1e-320",
    "9" * 400,
    "true",
    '""',
    "[]",
    "[[1]]",
    "{}",
    "[1, 2]",
    "2026-01-01",
    '["a", "b", "c"]',
]
VALUES = [k for k in range(len(SMALL_CASE)) if SMALL_CASE.startswith("= ", k)]


@settings(max_examples=250)
@given(st.sampled_from(VALUES), st.sampled_from(JUNK))
def test_any_value_is_taken_or_refused_in_our_words(tmp_path, at, junk):
    line = SMALL_CASE[at:].split("\n")[0]
    inline = "}" in line and not line.startswith("= {")
    old = line.split(",")[0].removesuffix(" }") if inline else line
    path = write_case(tmp_path, text=SMALL_CASE[:at] + "= " + junk + SMALL_CASE[at + len(old) :])
    try:
        assert fsi.check_case(path)["steps"] >= 1
    except fsi.InputError as refusal:
        assert "TOML" not in str(refusal)


@settings(max_examples=300)
@given(st.integers(0, len(SMALL_CASE)), st.integers(0, 30), st.binary(max_size=5))
def test_mangled_files_are_read_or_refused_in_our_words(tmp_path, start, length, junk):
    content = SMALL_CASE.encode()
    (tmp_path / "case.toml").write_bytes(content[:start] + junk + content[start + length :])
    with contextlib.suppress(fsi.InputError):
        assert read_case(tmp_path / "case.toml").time.end > 0


def test_the_default_step_follows_the_mesh_and_the_signal(tmp_path):
    slow = fsi.check_case(write_case(tmp_path, ("step = 2.5e-5", ""), ("0.075", "0.04")))
    assert slow["step"] == pytest.approx(0.04 / 2 / 1500, rel=0.1)
    fast = fsi.check_case(
        write_case(tmp_path, ("step = 2.5e-5", ""), ("width = 2e-4", "width = 5e-5"))
    )
    assert fast["frequency"] == pytest.approx(np.sqrt(np.log(10)) / np.pi / 5e-5, rel=0.03)
    assert fast["steps_per_period"] == pytest.approx(12, rel=0.01)


def test_a_measured_signal_gives_the_result_of_the_formula(tmp_path):
    times = np.sort(np.append(np.random.default_rng(0).uniform(0, 3e-3, 3000), 0))
    values = fsi.Gaussian(amplitude=1000, delay=1e-3, width=2e-4)(times)
    rows = "".join(
        f"{1e3 * t!r};{p!r}\n" for t, p in zip(times.tolist(), values.tolist(), strict=True)
    )
    (tmp_path / "ping.csv").write_text(
        "Ping\ntime (ms);p\n" + rows.replace(".", ","), encoding="utf-16"
    )
    fsi.run_case(write_case(tmp_path), tmp_path / "formula")
    fsi.run_case(
        write_case(tmp_path, (SIGNAL, '{ type = "file", path = "ping.csv", delay = 0 }')),
        tmp_path / "file",
    )
    assert_same_table(tmp_path / "file" / "probes.csv", tmp_path / "formula" / "probes.csv", 1e-3)


def test_a_chosen_delay_is_reported_and_repeats_the_run(tmp_path, caplog):
    with caplog.at_level("INFO"):
        summary = fsi.run_case(write_case(tmp_path, ("delay = 1e-3, ", "")), tmp_path / "chosen")
    delay = summary["settings"]["incident"][0]["signal"]["delay"]
    assert f"the delay is {delay!r} s" in caplog.text
    fsi.run_case(write_case(tmp_path, ("delay = 1e-3", f"delay = {delay!r}")), tmp_path / "typed")
    assert_same_table(tmp_path / "chosen" / "probes.csv", tmp_path / "typed" / "probes.csv", 1e-12)
    echo = read_table(tmp_path / "chosen" / "probes.csv")["echo"]
    assert abs(echo[0]) < 1e-4 * np.abs(echo).max()


def test_supports_and_tractions_reach_the_static_answer(tmp_path):
    case = """
        mesh = { shape = "box", lengths = [0.2, 0.1, 0.1], size = 0.1 }
        fluid = { material = "water" }
        solid.density = 2000
        solid.youngs_modulus = 1e9
        solid.poisson_ratio = 0.25
        solid.stiffness_damping = 2e-4
        support = [
            { region = "x_min", components = ["x"] },
            { region = "Y_MIN", components = [1] },
            { region = "z_min", components = "z" },
        ]
        load.region = "x_max"
        load.traction = [1e6, 0, 0]
        load.signal = { type = "step", rise_time = 5e-3 }
        time = { end = 0.02, step = 2e-4 }
        probe = [
            { name = "u", quantity = "displacement", point = [0.1, 0.05, 0.05] },
            { name = "stress", quantity = "von_mises", point = [0, 0.01, 0] },
        ]
    """
    fsi.run_case(write_case(tmp_path, text=case), tmp_path)
    _, *u, stress = read_table(tmp_path / "probes.csv")[-1]
    assert error(u, [2e-4, -2.5e-5, -2.5e-5]) < 1e-4
    assert stress == pytest.approx(1e6, rel=1e-4)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (
            ('material = "steel"', "density = 7.85\nyoungs_modulus = 2e11\npoisson_ratio = 0.3"),
            "diamond",
        ),
        (
            ('material = "steel"', "density = 7850\nyoungs_modulus = 200\npoisson_ratio = 0.3"),
            "SI units",
        ),
        (("[-0.3, 0, 0]", "[-300, 0, 0]"), "no echo reaches it"),
        (("step = 2.5e-5", "step = 5e-7"), "steps to cross an element"),
    ],
)
def test_values_in_the_wrong_unit_draw_a_warning(edit, message, tmp_path):
    with pytest.warns(fsi.AccuracyWarning, match=message):
        fsi.check_case(write_case(tmp_path, edit))


def test_the_survey_tells_regions_apart_and_offset_moves_them(tmp_path):
    box = 'shape = "box"\nlengths = [0.1, 0.2, 0.3]\noffset = [0, 0, -0.1]'
    survey = fsi.check_case(write_case(tmp_path, ('shape = "sphere"\nradius = 0.15', box)))
    (volume,), top = survey["volume_regions"], survey["surface_regions"][-1]
    assert (volume["keys"], top["keys"]) == (["solid", 1], ["z_max", 6])
    assert [volume["measure"], *volume["centre"]] == pytest.approx([0.006, 0, 0, -0.1])
    assert [top["measure"], *top["centre"]] == pytest.approx([0.02, 0, 0, 0.05])


def test_rotation_turns_the_mesh_about_x_then_y_then_z_before_the_offset(tmp_path):
    rod = 'shape = "cylinder"\nradius = 0.1\nlength = 0.3\ncurved = true\n'
    rod += "rotation = [-90, 0, 90]\noffset = [0, 0, -0.1]"
    survey = fsi.check_case(write_case(tmp_path, ('shape = "sphere"\nradius = 0.15', rod)))
    (top,) = (region for region in survey["surface_regions"] if "top" in region["keys"])
    assert top["centre"] == pytest.approx([-0.15, 0, -0.1], abs=1e-3)
    volume = np.pi * 0.1**2 * 0.3
    assert survey["mass"] == pytest.approx(7850 * volume, rel=2e-3)
    assert survey["displaced_mass"] == pytest.approx(1000 * volume, rel=2e-3)


def test_what_would_mislead_is_noted(tmp_path, caplog):
    text = f"""mesh = {{ file = "{ROOT}/meshes/ball.msh", curved = true }}
    fluid.material = "water"
    solid.material = "steel"
    target_strength = {{ frequencies = 500, direction = [0, 1, 0] }}
    """
    fsi.check_case(write_case(tmp_path, text=text))
    assert "`curved` has no effect" in caplog.text and "travels along +z" in caplog.text


def test_our_own_words_in_any_case_and_no_break_spaces(tmp_path):
    edits = ('"sphere"', '"SPHERE"'), ('"gaussian"', '"Gaussian"'), ('"far_field"', '"Far Field"')
    spaced = (
        ('"side"', '"port\u00a0side"'),
        ("density = 1000\nsound_speed = 1500", 'material = "sea\u00a0water"'),
    )
    case = read_case(write_case(tmp_path, *edits, *spaced))
    assert (case.mesh.shape, case.columns()["echo"]) == ("sphere", "far_field")
    assert "port\u00a0side" in case.columns() and case.fluid.build().sound_speed == 1477.3
