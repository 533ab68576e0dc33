"""The codes of the symbols, or of other short texts, seen on a topic."""

import numpy as np

from ..engine.ticks import MAX_SYMBOL_LENGTH
from .tokens import PADDING, find_slot


class SymbolTable:
    """Symbols in order of appearance. The first `capacity` are also in a hash table for the scanner."""

    def __init__(self, capacity: int) -> None:
        self.names: list[str] = []
        self.codes: dict[str, int] = {}
        self.slots = np.full(2 << capacity.bit_length(), -1, dtype=np.int32)
        self.spellings = np.zeros((capacity, 1 + MAX_SYMBOL_LENGTH + len(PADDING)), dtype=np.uint8)

    @property
    def is_full(self) -> bool:
        return len(self.names) >= len(self.spellings)

    def code(self, name: str) -> int:
        code = self.codes.get(name)
        return self._add(name) if code is None else code

    def _add(self, name: str) -> int:
        code, spelling = len(self.names), name.encode()
        if not self.is_full and name.isascii():
            row, end = self.spellings[code], 1 + len(spelling)
            row[:end] = len(spelling), *spelling
            self.slots[find_slot(self.slots, self.spellings, row, 1, end)] = code
        self.names.append(name)
        self.codes[name] = code
        return code
