"""LeCroy's binary traces, written here from the maker's template."""

import struct

import numpy as np
import pytest

import fsi_dolfinx as fsi

COUNTS = np.array([0, 100, -50, 7, 20, -3])


def trace(order="<", kind="i2", prefix=b"#9000000400", segments=1, note=b"", record=0):
    data = COUNTS.astype(order + kind).tobytes()
    starts = [x for k in range(segments) for x in (k, -2e-3 * k)] if segments > 1 else []
    triggers = struct.pack(f"{order}{len(starts)}d", *starts)
    descriptor = bytearray(346)
    for place, layout, *values in [
        (0, "16s16s", b"WAVEDESC", b"LECROY_2_3"),
        (32, "2H", kind == "i2", order == "<"),
        (36, "7I", 346, len(note), 0, len(triggers), 0, 0, len(data)),
        (116, "I", len(COUNTS)),
        (144, "I", segments),
        (156, "2f", 0.25, 1.0),
        (176, "fd", 2**-10, -1e-3),
        (196, "48s48s", b"V", b"S"),
        (316, "H", record),
    ]:
        struct.pack_into(order + layout, descriptor, place, *values)
    return prefix + descriptor + note + triggers + data


@pytest.mark.parametrize(
    "layout", [{}, {"order": ">"}, {"kind": "i1"}, {"prefix": b""}, {"note": b"tank, shot 4"}]
)
def test_a_trace(layout, tmp_path):
    (tmp_path / "s.trc").write_bytes(trace(**layout))
    signal = fsi.read_signal(tmp_path / "s.trc", sensitivity=0.5)
    np.testing.assert_allclose(signal.times, np.arange(6) / 1024 - 1e-3)
    np.testing.assert_allclose(signal.values, COUNTS / 2 - 2)


def test_a_sequence_needs_its_segment_named(tmp_path):
    (tmp_path / "s.trc").write_bytes(trace(segments=2))
    with pytest.raises(fsi.InputError, match="2 segments"):
        fsi.read_signal(tmp_path / "s.trc")
    signal = fsi.read_signal(tmp_path / "s.trc", column=2, sensitivity=1)
    np.testing.assert_allclose(signal.times, np.arange(3) / 1024 - 2e-3)
    np.testing.assert_allclose(signal.values, COUNTS[3:] / 4 - 1)


@pytest.mark.parametrize(
    ("content", "message"), [(trace()[:-1], "cut off"), (trace(record=5), "a spectrum")]
)
def test_refusals(content, message, tmp_path):
    (tmp_path / "s.trc").write_bytes(content)
    with pytest.raises(fsi.InputError, match=message):
        fsi.read_signal(tmp_path / "s.trc")
