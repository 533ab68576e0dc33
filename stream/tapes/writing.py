"""Writing ticks as a tape of `ts, symbol, price`, in CSV or Parquet."""

import re
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from ..engine.ticks import Ticks
from ..errors import InputError
from ..files import atomic_write

_SCHEMA = pa.schema([("ts", pa.int64()), ("symbol", pa.string()), ("price", pa.float64())])
_ROW_GROUP = 1 << 18
_PLAIN = re.compile(r"[A-Z0-9^][-A-Z0-9._/=:]{0,31}")


def write_tape(path: str | Path, batches: Iterable[Ticks]) -> int:
    """Write `ts, symbol, price` to a .csv or .parquet file, whole or not at all. Returns the tick count."""
    path = Path(path)
    write = {".csv": _write_csv, ".parquet": _write_parquet}.get(path.suffix.lower())
    if write is None:
        raise InputError(f"cannot write {path}: a tape's name must end in .csv or .parquet")
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    with ExitStack() as stack:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            file = stack.enter_context(atomic_write(path))
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None
        return write(file, _tables(batches))


def _tables(batches: Iterable[Ticks]) -> Iterable[pa.Table]:
    """The batches as Arrow tables. Small ones are joined, so that they do not each become a row group."""
    held: list[pa.Table] = []
    rows = 0
    for ticks in batches:
        symbols = pa.array(list(ticks.names), pa.string()).take(pa.array(np.asarray(ticks.codes)))
        held.append(pa.table([ticks.ts, symbols, ticks.price], schema=_SCHEMA))
        rows += len(ticks)
        if rows >= _ROW_GROUP:
            yield pa.concat_tables(held)
            held, rows = [], 0
    if rows:
        yield pa.concat_tables(held)


def _write_csv(file: BinaryIO, tables: Iterable[pa.Table]) -> int:
    from pyarrow import csv

    count = 0
    file.write(b"ts,symbol,price\n")
    for table in tables:
        # The reader tidies a bare symbol and keeps a quoted one exactly.
        names = table["symbol"].unique().to_pylist()
        if broken := next((name for name in names if "\r" in name or "\n" in name), None):
            raise InputError(f"the symbol {broken!r} has a line break; write a .parquet file instead")
        plain = all(map(_PLAIN.fullmatch, names))
        options = csv.WriteOptions(include_header=False, quoting_style="none" if plain else "needed")
        csv.write_csv(table, file, options)
        count += len(table)
    return count


def _write_parquet(file: BinaryIO, tables: Iterable[pa.Table]) -> int:
    from pyarrow import parquet

    count = 0
    dictionary_columns: Any = ["symbol"]
    with parquet.ParquetWriter(file, _SCHEMA, use_dictionary=dictionary_columns) as writer:
        for table in tables:
            writer.write_table(table)
            count += len(table)
    return count
