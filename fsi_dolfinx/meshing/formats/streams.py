"""Files in which lines of keywords alternate with numbers, in text or in binary."""

import re

import numpy as np

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.elements import CUT_OFF

ENDS_EARLY = f"It ends before all the numbers that it announces. {CUT_OFF}"


def numbers_in(text: str | bytes) -> np.ndarray:
    """All those that blanks separate."""
    try:
        return np.array(text.split(), dtype=float)
    except ValueError as error:
        word = str(error).rpartition(": ")[2].removeprefix("b")
        raise InputError(f"It has {word[:60]} where a number is due. Mend it.") from None


class Stream:
    """A file's bytes, and how far they have been read."""

    def __init__(self, content: bytes) -> None:
        self._content = content
        self._place = 0

    def line(self) -> str:
        """The rest of the line, without blanks at its ends."""
        end = self._content.find(b"\n", self._place)
        end = len(self._content) if end < 0 else end + 1
        text = self._content[self._place : end]
        self._place = end
        return text.decode(errors="replace").strip()

    def words(self) -> list[str]:
        """The words of the next line that has any. There are none at the end of the file."""
        while self._place < len(self._content):
            if words := self.line().split():
                return words
        return []

    def next_is(self, keyword: bytes) -> bool:
        """Whether the next word is this one."""
        return bool(re.compile(rb"(?i)\s*%s\b" % keyword).match(self._content, self._place))

    def skip(self, keyword: bytes) -> bool:
        """Pass over the next line if it begins with a keyword, and say whether it did."""
        return self.next_is(keyword) and bool(self.words())

    def text(self, count: int) -> np.ndarray:
        """So many numbers that are written out."""
        found = re.compile(rb"(?:\s*+\S++){%d}+" % count).match(self._content, self._place)
        if not found:
            raise InputError(ENDS_EARLY)
        self._place = found.end()
        return numbers_in(found[0])

    def binary(self, count: int, dtype: str) -> np.ndarray:
        """So many numbers in binary."""
        start = self._place
        self._place += count * np.dtype(dtype).itemsize
        if self._place > len(self._content):
            raise InputError(ENDS_EARLY)
        return np.frombuffer(self._content, dtype, count, start)

    def rest(self) -> bytes:
        """All that has not been read."""
        return self._content[self._place :]
