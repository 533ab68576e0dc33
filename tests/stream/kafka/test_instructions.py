"""The processor instructions of the compiled readers, here and on other processors, and their cache."""

import ast
import hashlib
import os
import random
import subprocess
import sys
from pathlib import Path

import llvmlite.binding as llvm
import numpy as np
from aiokafka.record.util import calc_crc32c
from numba import njit

from jumpwatch.stream.kafka import compiling
from jumpwatch.stream.kafka.checksum import crc32c
from jumpwatch.stream.kafka.instructions import (
    WIDTH,
    count_digits,
    count_plain,
    count_same,
    has_crc_step,
    word_at,
)


@njit(_nrt=False)  # numba counts references by an instruction of its own.
def _everything(data, at, end):
    counts = count_plain(data, at), count_digits(data, at), count_same(data, at, len(data) - WIDTH)
    return counts, word_at(data, at), crc32c(data, at, end), has_crc_step()


def check_instructions():
    """Compare each with plain Python. Returns whether the checksum took the processor's instruction."""

    def run(text, at, end):
        return _everything(np.frombuffer(text, np.uint8), at, end)

    for byte in range(256):
        is_plain, is_digit = 32 <= byte < 128 and byte not in b'"\\', bytes([byte]).isdigit()
        for place in range(WIDTH + 1):
            text = b"x" + b"7" * place + bytes([byte]) + b"7" * WIDTH
            counts, word, *_ = run(text, 1, 1)
            assert counts == tuple(
                WIDTH if each else place for each in (is_plain, is_digit, byte == ord("7"))
            )
            assert word == int.from_bytes(text[1:9], "little", signed=True)
    text = random.Random(0).randbytes(100)
    for start, end in [(a, b) for a in range(9) for b in range(a, 100, 7)]:
        assert run(text, start, end)[2] == calc_crc32c(text[start:end])
    *_, checksum, by_instruction = run(b"123456789" + bytes(WIDTH), 0, 9)
    assert checksum == 0xE3069283  # its check value
    return by_instruction


def test_the_instructions_agree_with_plain_python():
    check_instructions()


def test_they_do_so_on_a_processor_without_extensions_and_compile_for_arm():
    program = (
        f"import {__name__} as t; assert not t.check_instructions(); "
        "print(*t._everything.inspect_llvm().values())"
    )
    done = subprocess.run(
        [sys.executable, "-c", program],
        env=os.environ | {"NUMBA_CPU_NAME": "generic"},
        cwd=Path(__file__).parents[3],
        capture_output=True,
        text=True,
    )
    assert not done.returncode, done.stderr
    assert "llvm.x86" not in done.stdout  # LLVM would end the process on meeting it.
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    arm = llvm.Target.from_triple("aarch64-unknown-linux-gnu").create_target_machine()
    module = llvm.parse_assembly(done.stdout)
    module.triple, module.data_layout = arm.triple, str(arm.target_data)
    assert "cmeq" in arm.emit_assembly(module)  # NEON's comparison of 16 bytes


def test_a_kernel_is_compiled_again_when_a_file_that_it_inlines_changes(tmp_path, monkeypatch):
    (tmp_path / "cached_kernel.py").write_text("def twice(x):\n    return 2 * x\n")
    monkeypatch.syspath_prepend(tmp_path)

    def is_cached():
        twice = compiling.kernel(__import__("cached_kernel").twice)
        assert twice(2) == 4
        return bool(twice.stats.cache_hits)

    assert [is_cached(), is_cached()] == [False, True]
    monkeypatch.setattr(compiling, "_DIGEST", hashlib.sha256(b"another version"))
    assert [is_cached(), is_cached()] == [False, True]


def test_every_file_that_compiled_code_draws_on_is_watched():
    drawn_on = {
        "../" * (node.level - 1) + node.module.replace(".", "/")
        for path in Path(compiling.__file__).parent.glob("*.py")
        if "from .compiling import" in (text := path.read_text())
        for node in ast.parse(text).body
        if isinstance(node, ast.ImportFrom) and node.level
    }
    assert drawn_on - {"../../operators/core/arrays"} == set(compiling._INLINED_FROM)  # It has only types.
