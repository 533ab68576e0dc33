"""Prepares the docstrings for mkdocstrings."""

from typing import Any

import griffe


class Headings(griffe.Extension):
    """Puts a doctest under Examples, and text after the parameters under Notes, as numpy's style needs."""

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


class EventTypes(griffe.Extension):
    """Starts the description of an event's class with the `type` under which it is declared."""

    def on_class_instance(self, *, cls: griffe.Class, **_: Any) -> None:
        for decorator in cls.decorators:
            if decorator.callable_path.endswith(".declare") and cls.docstring:
                name = str(decorator.value.arguments[0]).strip("'")
                cls.docstring.value = f"Type `{name}`. {cls.docstring.value}"
