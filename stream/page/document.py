"""The dashboard as one file, with its styles and scripts inside."""

import base64
import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from string import Template

# The scripts share one scope, in this order.
_SCRIPTS = (
    *("dom", "format", "names", "timeline", "table", "finder", "touch", "chart", "source", "navigation"),
    *("health", "overview", "alerts", "notify", "books", "positions", "shares", "stress"),
    *("tiles", "market", "stories", "events", "estimates", "asset", "research", "quality", "main"),
)


def _read(name: str) -> str:
    return (Path(__file__).parent / "static" / name).read_text(encoding="utf-8")


def _allowed(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


@cache
def _frame(live: bool) -> tuple[bytes, bytes]:
    """The document before and after its data."""
    style = _read("uPlot.min.css") + _read("page.css")
    library = f"/*\n{_read('uPlot.LICENSE.txt')}\n*/\n{_read('uPlot.iife.min.js')}"
    script = '"use strict";\n' + "\n".join(_read(f"{name}.js") for name in _SCRIPTS)
    policy = (
        f"default-src 'none'; script-src {_allowed(library)} {_allowed(script)}; img-src data:; "
        f"style-src {_allowed(style)}; base-uri 'none'; form-action 'none'" + "; connect-src 'self'" * live
    )
    values = {"policy": policy, "style": style, "library": library, "script": script}
    before, after = (Template(half).substitute(values).encode() for half in _read("page.html").split("$data"))
    return before, after


def live_document() -> bytes:
    """A dashboard that asks its server for the data."""
    return b"".join(_frame(True))


def report_document(parts: Iterable[tuple[str, bytes]]) -> bytes:
    """A dashboard that holds `parts`, which are JSON. The browser parses each only when it is shown.

    A part's name is ours, never a user's. No `<` is left in the JSON, so nothing can end its element.
    """
    before, after = _frame(False)
    element = b'<script type="application/json" data-part="%b">%b</script>\n'
    data = (element % (name.encode(), content.replace(b"<", rb"\u003c")) for name, content in parts)
    return b"".join([before, *data, after])
