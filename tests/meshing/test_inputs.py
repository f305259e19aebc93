"""The cases in tests/inputs, each a small file of a kind that programs really write."""

import numpy as np
import pytest
from helpers import ROOT, error, read_table, write_case

import fsi_dolfinx as fsi

pytestmark = pytest.mark.filterwarnings("ignore::fsi_dolfinx.AccuracyWarning")

INPUTS = ROOT / "tests" / "inputs"
BLOCK = (1, 2, 3)
# Each case's extent, its bodies' volumes, how close they must be, and some regions' volumes.
BODIES = {
    **dict.fromkeys(
        [
            *("bdf_dat_ending", "bdf_lower_case", "bdf_no_enddata", "bdf_some_midside_nodes"),
            *("bdf_unused_coordinate_system", "bdf_shell_fin_dropped", "format_brep", "format_vtk"),
            *("inp_acoustic_cells", "inp_hexahedron", "inp_include_data_lines"),
            *("inp_moved_instance", "inp_shell_fin_dropped", "msh_closed_surface_only"),
            "xdmf_lower_case_topology",
        ],
        (BLOCK, [6], 1e-9, {}),
    ),
    "inp_blank_coordinate": (BLOCK, [11 / 12], 1e-9, {}),
    "inp_generate_over_gap": (BLOCK, [6], 1e-9, {"BODY": 6}),
    "inp_keyword_continued": (BLOCK, [6], 1e-9, {"BODY": 6}),
    "inp_set_case": (BLOCK, [6], 1e-9, {"Hull": 6}),
    "inp_two_parts": ((5, 2, 3), [6, 6], 1e-9, {"BODY": 12, "B-1": 6, "A-1.BODY": 6}),
    "step_defined_unit": ((0.01,) * 3, [1e-6], 1e-9, {}),
    "step_second_unit": ((0.01,) * 3, [1e-6], 1e-9, {}),
    "step_name_with_layer": ((0.1, 0.2, 0.3), [0.006], 1e-9, {"hull": 0.006}),
    "step_thin_wall": ((0.5, 0.5, 2), [0.0174], 0.03, {}),
    "stl_rounding_seam": ((1, 1, 1), [0.765], 0.015, {}),
    "stl_thin_tube": ((0.2, 0.2, 2), [32 * np.sin(np.pi / 16) * 0.0019], 0.015, {}),  # 32 sides
    "stl_voxel_surface": ((0.06,) * 3, [8.07e-5], 0.02, {}),
    "vtu_first_array_wins": (BLOCK, [6], 1e-9, {1: 2, 2: 4}),
    "vtu_from_dolfinx": ((2, 1, 1), [2], 1e-9, {}),
    "xdmf_two_marker_grids": (BLOCK, [6], 1e-9, {"hull": 2, "fin": 4}),
}
NOTICES = {
    "bdf_no_enddata": "no ENDDATA",
    "bdf_shell_fin_dropped": "Left out 1 shell",
    "inp_shell_fin_dropped": "Left out 1 shell or surface cell(s) of 'FIN'",
    "inp_acoustic_cells": "Left out 6 AC3D4",
    "vtu_first_array_wins": "cell array 'material'",
}
REFUSALS = {"geo_exit": "Remove `Exit;`", "msh_unmatched_contact": r"over a face near \(.*, 1\)"}
SIGNALS = {
    "csv_channel_name_over_unit": "CH1",
    "csv_keysight_two_channels": 2,
    "csv_rigol_start_increment": "CH1",
    "csv_tektronix_side_header": 5,
    "csv_volts_heading": None,
    "wav_signal": None,
}


MASSES = {"bdf_corner_thickness": 471, "inp_general_section": 471, "inp_stacked_shells": 706.5}
PULSES = {  # each one's keys, and its pressure at 1 ms and at its peak
    "csv_picoscope_french": ({"column": "Canal A", "sensitivity": 1e-3}, 500, 500),
    "trc_lecroy_binary": ({"sensitivity": 1e-3}, 500, 500),
    "txt_comsol_columns_swapped": ({}, 250, 1000),
    "txt_comsol_table": ({}, 500, 500),
}
OTHERS = "inp_edge_set_from_cae", "obj_hull_open_at_waterline"


def test_no_case_is_left_out():
    listed = {*BODIES, *REFUSALS, *SIGNALS, *MASSES, *PULSES, *OTHERS}
    assert {path.name for path in INPUTS.iterdir()} == listed


@pytest.mark.parametrize("name", MASSES)
def test_the_mass_of_shells(name):
    assert fsi.check_case(INPUTS / name / "case.toml")["mass"] == pytest.approx(MASSES[name])


@pytest.mark.parametrize("name", PULSES)
def test_pulses(name):
    keys, at_a_millisecond, peak = PULSES[name]
    signal = fsi.read_signal(next((INPUTS / name).glob("p.*")), **keys)
    found = np.interp(1e-3, signal.times, signal.values), max(signal.values)
    assert found == pytest.approx((at_a_millisecond, peak), rel=1e-3)


def results(name, folder, *edits, extra=""):
    """The probes of a case, run with its mesh where it is."""
    folder.mkdir()
    text = (INPUTS / name / "case.toml").read_text()
    edits = *edits, ('file = "', f'file = "{INPUTS / name}/')
    fsi.run_case(write_case(folder, *edits, text=text, extra=extra), folder / "results")
    return read_table(folder / "results" / "probes.csv")


def test_an_edge_that_cae_wrote_as_nodes_and_elements_is_held_alone(tmp_path):
    both = results("inp_edge_set_from_cae", tmp_path / "both")
    plain = results("inp_edge_set_from_cae", tmp_path / "plain", ("m.inp", "plain.inp"))
    assert error(both["floor_z"], plain["floor_z"]) < 1e-9


def test_a_hull_that_ends_at_the_waterline_is_the_hull_with_a_deck(tmp_path, caplog):
    name = "obj_hull_open_at_waterline"
    survey = fsi.check_case(INPUTS / name / "case.toml")
    assert (survey["wetted_area"], survey["displaced_mass"]) == pytest.approx((20, 7984))
    probe = '[[probe]]\nname = "p"\nquantity = "pressure"\npoint = [2, 1, -1]\n'
    deck = tmp_path / "deck.obj"  # a roof, with its ridge above the water
    ring = 6, 5, 9, 24, 18, 14, 15, 21
    roof = "".join(f"f {a} {b} 26\n" for a, b in zip(ring, np.roll(ring, 1), strict=True))
    deck.write_text((INPUTS / name / "m.obj").read_text() + "v 2 1 1\n" + roof)
    fine = ("end = 0.02", "end = 0.02\nstep = 2.5e-4"), ("[time]", "[solver]\nsplit = 2\n[time]")
    opened = results(name, tmp_path / "open", *fine, extra=probe)
    closed = results(
        name, tmp_path / "closed", *fine, ("m.obj", "../" * 30 + str(deck)), extra=probe
    )
    assert error(opened["p"], closed["p"]) < 0.01
    assert "close the hole" not in caplog.text
    results(name, tmp_path / "sunk", ("point = [0, 0, 0]", "point = [0, 0, 0.3]"), extra=probe)
    assert "close the hole" in caplog.text


@pytest.mark.parametrize("name", BODIES)
def test_bodies(name, caplog):
    extent, volumes, tolerance, regions = BODIES[name]
    with caplog.at_level("INFO"):
        survey = fsi.check_case(INPUTS / name / "case.toml")
    assert survey["extent"] == pytest.approx(extent, rel=tolerance)
    assert [b["measure"] for b in survey["body_volumes"]] == pytest.approx(volumes, rel=tolerance)
    found = {key: part["measure"] for part in survey["volume_regions"] for key in part["keys"]}
    assert {key: found[key] for key in regions} == pytest.approx(regions)
    assert NOTICES.get(name, "") in caplog.text
    assert survey["cavities"] == (name == "step_thin_wall")
    if name == "inp_moved_instance":
        assert survey["body_volumes"][0]["centre"] == pytest.approx([5.5, 1, 1.5])


@pytest.mark.parametrize("name", REFUSALS)
def test_refusals(name):
    with pytest.raises(fsi.InputError, match=REFUSALS[name]):
        fsi.check_case(INPUTS / name / "case.toml")


@pytest.mark.parametrize("name", SIGNALS)
def test_signals(name):
    signal = fsi.read_signal(next((INPUTS / name).glob("s.*")), column=SIGNALS[name])
    np.testing.assert_allclose(signal.times, np.linspace(0, 1e-3, 101), atol=1e-12)
    np.testing.assert_allclose(signal.values, np.exp(-((signal.times / 1e-4 - 5) ** 2)), atol=1e-4)
    assert fsi.check_case(INPUTS / name / "case.toml")["frequency"] == pytest.approx(4800, rel=0.02)
