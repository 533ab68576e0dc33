"""CSV, TSV and other separated text."""

import csv
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from ...parsing.findings import FileFindings, NoRows, quote
from ...settings.tapes import TapeSettings
from ..sources import TapeFile
from .header import Shape, find_shape
from .lines import MAX_QUOTED_LINES, line_blocks
from .table import SAMPLE_ROWS, Block, Table


def open_delimited(source: TapeFile, settings: TapeSettings) -> Table:
    opening = _opening_lines(source, settings.encoding)
    if not any(line.strip() for line in opening):
        raise NoRows("it is empty")
    shape = find_shape(opening, names_given=bool(settings.columns))

    def blocks(wanted: Sequence[int], findings: FileFindings) -> Iterator[Block]:
        if title := next((line for line in shape.title if line.strip()), None):
            findings.note(f"skipped what stands above the table, from {quote(title)}")
        for line, data in line_blocks(source, settings.encoding):
            if (above := shape.skip + 1 - line) > 0:
                line, data = shape.skip + 1, b"".join(data.split(b"\n", above)[above:])
            if data and (block := _parse(data, line, shape, wanted, findings)):
                yield block

    sample = [list(column) for column in zip(*shape.rows, strict=False)]
    title = "\n".join(shape.title)
    symbol = re.search(r'^[#"\s]*(?i:symbol|ticker)[:=,;"\s]+([\^A-Z0-9][-A-Z0-9./=]*)[,;"\s]*$', title, re.M)
    zone = re.search(r'(?i:time ?zone)[:=,;"\s]+(UTC(?![-+])|GMT(?![-+])|[A-Z]\w+/[A-Z]\w+)', title)
    return Table(shape.names, sample, blocks, symbol=symbol and symbol[1], zone=zone and zone[1])


def _opening_lines(source: TapeFile, encoding: str | None) -> list[str]:
    lines: list[bytes] = []
    for number, (_, data) in enumerate(line_blocks(source, encoding)):
        lines += data.split(b"\n", SAMPLE_ROWS)[:-1]
        if len(lines) >= SAMPLE_ROWS or number == 3:
            break
    return [line.decode() for line in lines]


def _parse(
    data: bytes, line: int, shape: Shape, wanted: Sequence[int], findings: FileFindings
) -> Block | None:
    separator = shape.separator.encode()
    if separator == b" ":
        data = re.sub(rb"(?m)^ | $", b"", re.sub(rb"[ \t]{2,}|\t", b" ", data))
    quoted = b'"' in data
    if not (quoted and separator + b' "' in data) and not (b"#" in data and re.search(rb"(?m)^#", data)):
        try:
            columns = _read(data, shape, wanted)
            # Fewer rows than lines means a quoted line break, or a stray quote that swallowed rows.
            if len(columns[wanted[0]]) == (count := data.count(b"\n")):
                return Block(columns, np.arange(line, line + count), quoted)
        except pa.ArrowInvalid:
            pass
    rows = list(_mended_rows(data.decode().split("\n")[:-1], line, shape, findings))
    if not rows:
        return None
    data = "".join(f"{text}\n" for _, text in rows).encode()
    return Block(_read(data, shape, wanted), np.array([number for number, _ in rows]), quoted)


def _read(data: bytes, shape: Shape, wanted: Sequence[int]) -> dict[int, pa.Array]:
    chosen = [str(index) for index in wanted]
    table = arrow_csv.read_csv(
        pa.BufferReader(data),
        arrow_csv.ReadOptions(
            column_names=[str(index) for index in range(shape.width)],
            use_threads=False,
            block_size=len(data) + 1,
        ),
        arrow_csv.ParseOptions(delimiter=shape.separator, ignore_empty_lines=False, newlines_in_values=True),
        arrow_csv.ConvertOptions(include_columns=chosen, column_types=dict.fromkeys(chosen, pa.string())),
    )
    return {index: table[str(index)].combine_chunks() for index in wanted}


def _mended_rows(
    lines: list[str], first: int, shape: Shape, findings: FileFindings
) -> Iterator[tuple[int, str]]:
    """The rows that have the right number of fields. The others are counted."""
    separator, width = shape.separator, shape.width
    resume = 0
    for n, line in enumerate(lines):
        if n < resume or (line.startswith("#") and line.count(separator) != width - 1):
            continue
        if line.startswith("#") and not line.split(separator)[0][1:].isalnum():
            findings.reject(first + n, f"it is commented out: {quote(line)}")
        elif '"' not in line and line.count(separator) == width - 1:
            yield first + n, line
        elif line.strip(f" \t\0\x1a{separator}"):
            cells, used = _cells(lines[n : n + MAX_QUOTED_LINES], shape)
            if cells is None:
                findings.reject(first + n, f"a quote is not closed in {quote(line)}")
            elif len(cells) < width or any(cell.strip() for cell in cells[width:]):
                findings.reject(first + n, f"it has {len(cells)} fields, not {width}: {quote(line)}")
            else:
                resume = n + used
                yield first + n, separator.join('"' + cell.replace('"', '""') + '"' for cell in cells[:width])


def _cells(lines: list[str], shape: Shape) -> tuple[list[str] | None, int]:
    """The fields of the row that starts the lines, and how many lines it takes."""
    strict = lines[0].count('"') % 2 == 1
    reader = csv.reader(
        (f"{line}\n" for line in lines), delimiter=shape.separator, skipinitialspace=True, strict=strict
    )
    try:
        cells = next(reader)
    except csv.Error:
        return None, 1
    swallowed = any(line.count(shape.separator) >= shape.width - 1 for line in lines[1 : reader.line_num])
    if swallowed and lines[0].count(shape.separator) >= shape.width - 1:
        return None, 1
    return cells, reader.line_num
