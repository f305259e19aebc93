"""LeCroy's binary waveforms, .trc: a descriptor with fields at fixed places, then the counts."""

import struct
from pathlib import Path

import numpy as np

from fsi_dolfinx.errors import InputError, unknown
from fsi_dolfinx.io.signal_table import Samples
from fsi_dolfinx.runtime.text import read_bytes

MARK = b"WAVEDESC"
LONGEST_PREFIX = 64  # bytes of the reply to a remote query, which may stand before the mark

_DESCRIPTOR = 346  # bytes
_TEMPLATES = (b"LECROY_2", b"WAVEACE")
_OTHER_RECORDS = {2: "a histogram", 5: "a spectrum", 6: "an envelope", 9: "an envelope"}
_DAMAGED = "It is cut off or damaged. Save it again."


def read_lecroy(path: Path, segment: str | int | None) -> Samples:
    """The trace, or one `segment` of a sequence, counted from 1."""
    content = read_bytes(path)
    content = content[content.index(MARK) :]
    if len(content) < _DESCRIPTOR:
        raise InputError(f"Its descriptor is not whole. {_DAMAGED}")
    if not content[16:].startswith(_TEMPLATES):
        raise InputError("Its template is not LECROY_2. Save the trace as text.")
    order = "<" if content[34] else ">"

    def at(place: int, layout: str) -> tuple:
        return struct.unpack_from(order + layout, content, place)

    def text(place: int) -> str:
        return at(place, "48s")[0].partition(b"\0")[0].decode("latin-1").strip()

    (words,), (count,), (segments,) = at(32, "H"), at(116, "I"), at(144, "I")
    *before, length = at(36, "7I")  # the sizes of the blocks, up to that of the counts
    gain, offset = at(156, "2f")
    interval, start = at(176, "fd")
    if kind := _OTHER_RECORDS.get(at(316, "H")[0], "a spectrum" * (text(244).lower() == "hz")):
        raise InputError(f"It is {kind}. Save the record in time.")
    dtype = np.dtype(order + ("i2" if words else "i1"))
    segments = max(segments, 1)
    if sum(before) + length > len(content):
        raise InputError(f"It is shorter than its descriptor says. {_DAMAGED}")
    sound = np.isfinite([gain, offset, interval, start]).all() and interval > 0 and words <= 1
    if not sound or count * dtype.itemsize != length or count % segments or count < 2 * segments:
        raise InputError(f"Its descriptor contradicts itself. {_DAMAGED}")
    if segment is None and segments > 1:
        raise InputError(f"It is a sequence of {segments} segments. Say which, with `column`.")
    if segment is not None and segment not in range(1, segments + 1):
        raise InputError(unknown("segment", segment, range(1, segments + 1)))
    chosen = int(segment or 1) - 1
    if segments > 1 and before[3] == 16 * segments:  # each one's trigger, and its first time
        start = at(sum(before[:3]) + 16 * chosen, "2d")[1]
    counts = np.frombuffer(content, dtype, count, sum(before)).reshape(segments, -1)[chosen]
    if (unit := text(196) or "V") not in ("V", "Pa", "PA"):
        raise InputError(f"Its values are in {unit!r}. Save a channel that is in V or Pa.")
    times = start + interval * np.arange(len(counts))
    return Samples(times, gain * counts.astype(float) - offset, unit.capitalize())
