"""CRC-32C, the checksum of Kafka's record batches, for compiled code.

It takes the processor's own instruction where there is one: aiokafka's function uses tables, which are
several times slower, and compiled code cannot call it.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic

from .tokens import Bytes, byte_at, inlined, int64

_POLYNOMIAL, _ONES = 0x82F63B78, 0xFFFFFFFF
_I1, _I64 = ir.IntType(1), ir.IntType(64)


def _make_tables() -> np.ndarray:
    """Row `n` is the remainder of each byte that `n` zero bytes follow."""
    rows, remainders = [], np.arange(256)
    for _ in range(8):
        for _ in range(8):
            remainders = remainders >> 1 ^ (remainders & 1) * _POLYNOMIAL
        rows.append(remainders)
    return np.array(rows, np.uint32)


_TABLES = _make_tables()


def _is_available(context: Any) -> bool:
    """Whether the processor that is compiled for has the instruction. numba caches code by processor."""
    triple, _, features = context.codegen().magic_tuple()
    return triple.startswith("x86_64") and "+crc32" in features.split(",")


def _has_instruction_code(_: Any) -> Any:
    return types.boolean(), lambda context, *_: _I1(_is_available(context))


def _instruction_code(_: Any, crc: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        if not _is_available(context):
            return _I64(0)
        kind = ir.FunctionType(_I64, [_I64, _I64])
        function = get_or_insert_function(builder.module, kind, "llvm.x86.sse42.crc32.64.64")
        return builder.call(function, arguments)

    return types.int64(types.int64, types.int64), generate


def _word_at_code(_: Any, data: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        place = builder.bitcast(builder.gep(first, [arguments[1]]), _I64.as_pointer())
        return builder.load(place, align=1)

    return types.int64(data, types.int64), generate


_has_instruction: Any = intrinsic(_has_instruction_code)
_instruction: Any = intrinsic(_instruction_code)
_word_at: Any = intrinsic(_word_at_code)  # Eight bytes of a contiguous array, the lowest first.


@inlined
def crc32c(data: Bytes, at: int, end: int, by_tables: bool) -> int:
    """That of `data[at:end]`. `by_tables` works as on a processor without the instruction."""
    crc = int64(_ONES)
    while at + 8 <= end:
        word = _word_at(data, at)
        if _has_instruction() and not by_tables:
            crc = _instruction(crc, word)
        else:
            word, crc = word ^ crc, int64(0)
            for place in range(8):
                crc ^= int64(_TABLES[7 - place, word >> 8 * place & 255])
        at += 8
    while at < end:
        crc = crc >> 8 ^ int64(_TABLES[0, (crc ^ byte_at(data, at)) & 255])
        at += 1
    return crc ^ _ONES
