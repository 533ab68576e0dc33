"""Reading a JSON value that differs from an earlier one only in its strings, numbers and words.

Most of a feed's messages do. Their names and punctuation need only be compared with the earlier one's, and
its tokens serve again.
"""

from ...operators.core.arrays import Ints
from .compiling import inlined, int64
from .instructions import WIDTH, count_same
from .tokens import AFTER, ARRAY, END, FAILED, KIND, OBJECT, START, Bytes, Codes, skip_scalar

TEXT, SIZE, TOKEN = TEMPLATE_COLUMNS = range(3)
"""Of a template. A row is some fixed text in the data, and the scalar after it, which the last row lacks."""


@inlined
def make_template(tokens: Codes, value: int, template: Ints) -> int:
    """Fill `template` from the token of an array or an object. Returns its rows, or 0 if they do not fit."""
    count, at, after = int64(0), int64(tokens[value, START]), int64(tokens[value, AFTER])
    if after - value > len(template):
        return count
    for token in range(value + 1, after):
        if tokens[token, KIND] not in (ARRAY, OBJECT):
            template[count, TEXT], template[count, SIZE] = at, tokens[token, START] - at
            template[count, TOKEN], at, count = token, int64(tokens[token, END]), count + 1
    template[count, TEXT], template[count, SIZE] = at, tokens[value, END] - at
    return count + 1


@inlined
def _has_text(data: Bytes, at: int, text: int, size: int) -> bool:
    """The text holds no zero byte, so the comparison stops at the end of a message."""
    while size > WIDTH and count_same(data, at, text) == WIDTH:
        at, text, size = at + WIDTH, text + WIDTH, size - WIDTH
    return count_same(data, at, text) >= size


@inlined
def match_template(data: Bytes, at: int, template: Ints, rows: int, tokens: Codes, has_instants: bool) -> int:
    """The end of the value at `at`, or `FAILED`. The template's scalars in `tokens` become this value's."""
    for place in range(rows):
        row = template[place]
        if not _has_text(data, at, row[TEXT], row[SIZE]):
            return FAILED
        at += row[SIZE]
        if place < rows - 1:
            token = tokens[row[TOKEN]]
            token[START] = at
            at, kind = skip_scalar(data, at, has_instants)
            if at == FAILED or kind != token[KIND]:
                return FAILED
            token[END] = at
    return at
