"""Processor instructions that work on many bytes at once, for compiled code.

They check no bounds: the caller must know that the bytes are there. All but `crc_step` are written in LLVM's
own vector operations, which it turns into whatever the processor has: SSE2, NEON or plain arithmetic.
"""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic

WIDTH = 16
"""The bytes that each `count_` function looks at."""

_intrinsic = cast(Callable[[Any], Callable[..., int]], intrinsic)
_BIT, _BYTE, _WORD = ir.IntType(1), ir.IntType(8), ir.IntType(64)
_BYTES = ir.VectorType(_BYTE, WIDTH)


def _load(kind: Any, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    first = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.load(builder.bitcast(builder.gep(first, [arguments[1]]), kind.as_pointer()), align=1)


def _each(byte: int) -> Any:
    return ir.Constant(_BYTES, [_BYTE(byte)] * WIDTH)


def _count_before(builder: Any, stops: Any) -> Any:
    return builder.zext(builder.cttz(builder.bitcast(stops, ir.IntType(WIDTH)), _BIT(0)), _WORD)


@_intrinsic
def word_at(_: Any, data: Any, at: Any) -> Any:
    """`word_at(data, at)`: eight bytes of a contiguous array as one integer, the first byte lowest."""
    return types.int64(data, types.int64), lambda *given: _load(_WORD, *given)


@_intrinsic
def count_plain(_: Any, data: Any, at: Any) -> Any:
    """`count_plain(data, at)`: how many bytes from there are ASCII, and no control, quote or backslash."""

    def generate(context: Any, builder: Any, *given: Any) -> Any:
        text = _load(_BYTES, context, builder, *given)
        stops = builder.icmp_signed("<", text, _each(ord(" ")))  # Those from 128 up are negative.
        for byte in b'"\\':
            stops = builder.or_(stops, builder.icmp_signed("==", text, _each(byte)))
        return _count_before(builder, stops)

    return types.int64(data, types.int64), generate


@_intrinsic
def count_digits(_: Any, data: Any, at: Any) -> Any:
    """`count_digits(data, at)`: how many bytes from there are digits."""

    def generate(context: Any, builder: Any, *given: Any) -> Any:
        values = builder.sub(_load(_BYTES, context, builder, *given), _each(ord("0")))
        return _count_before(builder, builder.icmp_unsigned(">", values, _each(9)))

    return types.int64(data, types.int64), generate


@_intrinsic
def count_same(_: Any, data: Any, at: Any, other: Any) -> Any:
    """`count_same(data, at, other)`: how many bytes from the two places are the same."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        both = (_load(_BYTES, context, builder, signature, (arguments[0], each)) for each in arguments[1:])
        return _count_before(builder, builder.icmp_unsigned("!=", *both))

    return types.int64(data, types.int64, types.int64), generate


def _has_crc(context: Any) -> bool:
    triple, _, features = context.codegen().magic_tuple()  # numba keeps compiled code by these.
    return triple.startswith("x86_64") and "+crc32" in features.split(",")


@_intrinsic
def has_crc_step(_: Any) -> Any:
    """`has_crc_step()`: whether this processor can take a `crc_step`."""
    return types.boolean(), lambda context, *_: _BIT(_has_crc(context))


@_intrinsic
def crc_step(_: Any, crc: Any, word: Any) -> Any:
    """`crc_step(crc, word)`: the remainder of CRC-32C after eight more bytes."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        if not _has_crc(context):
            return _WORD(0)
        kind, name = ir.FunctionType(_WORD, [_WORD, _WORD]), "llvm.x86.sse42.crc32.64.64"
        return builder.call(get_or_insert_function(builder.module, kind, name), arguments)

    return types.int64(types.int64, types.int64), generate
