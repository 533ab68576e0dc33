"""CRC-32C, the checksum of Kafka's record batches, for compiled code.

It takes the processor's own instruction where there is one: aiokafka's function uses tables, which are
several times slower, and compiled code cannot call it.
"""

import numpy as np

from .compiling import inlined, int64
from .instructions import crc_step, has_crc_step, word_at
from .tokens import Bytes, byte_at

_POLYNOMIAL, _ONES = 0x82F63B78, 0xFFFFFFFF


def _make_tables() -> np.ndarray:
    """Row `n` is the remainder of each byte that `n` zero bytes follow."""
    rows, remainders = [], np.arange(256)
    for _ in range(8):
        for _ in range(8):
            remainders = remainders >> 1 ^ (remainders & 1) * _POLYNOMIAL
        rows.append(remainders)
    return np.array(rows, np.uint32)


_TABLES = _make_tables()


@inlined
def crc32c(data: Bytes, at: int, end: int) -> int:
    """That of `data[at:end]`."""
    crc = int64(_ONES)
    while at + 8 <= end:
        word = word_at(data, at)
        if has_crc_step():
            crc = crc_step(crc, word)
        else:
            word, crc = word ^ crc, int64(0)
            for place in range(8):
                crc ^= int64(_TABLES[7 - place, word >> 8 * place & 255])
        at += 8
    while at < end:
        crc = crc >> 8 ^ int64(_TABLES[0, (crc ^ byte_at(data, at)) & 255])
        at += 1
    return crc ^ _ONES
