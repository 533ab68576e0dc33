"""The encoding of a text file, from its first bytes."""

import codecs
import re

from .vocabulary import KNOWN, UNDECODED, key

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("gb18030", "cp949", "cp932")


def encoding_of(head: bytes, given: str | None) -> str:
    if marked := next((name for mark, name in _MARKS if head.startswith(mark)), None):
        return marked
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return given or _code_page(head) or "utf-8"


def _code_page(head: bytes) -> str | None:
    """The one in which a header that is not UTF-8 holds at least two more names of columns."""
    if UNDECODED not in head.decode(errors="replace")[:-1]:
        return None

    def known(encoding: str) -> int:
        return len(KNOWN.intersection(map(key, re.split(r'[,;|"\t\r\n]', head.decode(encoding, "replace")))))

    best = max(_CODE_PAGES, key=known)
    return best if known(best) >= known("utf-8") + 2 else None
