"""Adds the headings that numpy's style needs and our docstrings omit, for the API reference."""

from typing import Any

import griffe


class Headings(griffe.Extension):
    """Puts a doctest under Examples, and any text that follows the parameters under Notes."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring is None:
            return
        blocks, section = [], ""
        for block in obj.docstring.value.split("\n\n"):
            if block.startswith("Parameters\n-"):
                section = "Parameters"
            elif block.startswith(">>>") and section != "Examples":
                section, block = "Examples", f"Examples\n--------\n{block}"
            elif section in ("Parameters", "Examples") and not block.startswith((" ", ">>>")):
                section, block = "Notes", f"Notes\n-----\n{block}"
            blocks.append(block)
        obj.docstring.value = "\n\n".join(blocks)
