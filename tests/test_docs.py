"""The manual stays true: its links lead somewhere, its examples run, and it names every setting."""

import re
from pathlib import Path

import pytest

from jumpwatch.stream import Settings, replay
from jumpwatch.stream.settings.loading import setting_names
from jumpwatch.stream.simulation import Scenario, SimulatedMarket
from jumpwatch.stream.tapes import write_tape

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text() for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]}
EXAMPLES = {
    path: re.findall(r"```python\n((?:import|from) .*?)```", text, re.DOTALL) for path, text in PAGES.items()
}


def leads_somewhere(target, anchor):
    if not (anchor and target.is_file()):
        return target.exists()
    prose = re.sub(r"```.*?```", "", target.read_text(), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return anchor in {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_outside_the_site_lead_somewhere():
    """`make docs` checks those under docs/."""
    links = [
        (page, name, anchor)
        for page in [*ROOT.glob("*.md"), *ROOT.glob("benchmarks/results/*.md")]
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text())
    ]
    assert links
    assert not [
        (page.name, name, anchor)
        for page, name, anchor in links
        if not leads_somewhere(page.parent / name if name else page, anchor)
    ]


def test_pages_that_are_named_by_their_path_exist():
    """In a message, a comment, a deployment's file or the manual itself."""
    named = [
        (path.relative_to(ROOT), name, anchor)
        for folder in ("stream", "operators", "deploy", "benchmarks", "docs")
        for path in (ROOT / folder).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
        for name, anchor in re.findall(
            r"(?<![\w/])((?:docs|benchmarks)/[\w/-]+\.md)#?([\w-]*)", path.read_text(errors="replace")
        )
    ]
    assert named
    assert not [
        (path, name, anchor) for path, name, anchor in named if not leads_somewhere(ROOT / name, anchor)
    ]


def test_every_setting_is_documented():
    code = " ".join(re.findall(r"`[^`\n]+`", " ".join(PAGES.values())))
    words = set(re.findall(r"\w+", re.sub(r"\b-\b", "_", code)))
    assert not [name for name in setting_names() if name.rsplit(".", 1)[-1] not in words]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds the tape and the results that the examples take for granted."""
    path = tmp_path_factory.mktemp("docs")
    write_tape(path / "tape.parquet", SimulatedMarket(Scenario(days=3, assets=2, step="1m")).batches())
    replay(path / "tape.parquet", Settings(), path / "out")
    return path


@pytest.mark.parametrize("page", [page for page in PAGES if EXAMPLES[page]], ids=lambda page: page.name)
def test_examples_run_and_print(page, folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    names = {}
    for example in EXAMPLES[page]:
        exec(example, names)
    assert capsys.readouterr().out
