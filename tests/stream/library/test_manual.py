"""The tutorial runs."""

from pathlib import Path

import jupytext
from nbclient import NotebookClient

DOCS = Path(__file__).parents[3] / "docs"


def test_the_tutorial_runs_in_jupyter_and_draws(tmp_path):
    notebook = jupytext.read(DOCS / "tutorial.py")
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in data for data in shown) == 5
    assert any("Backtest of SPY: 126 sessions" in data.get("text/html", "") for data in shown)
    assert "null:         the day had no jump" in "".join(data.get("text/plain", "") for data in shown)
    assert (tmp_path / "report.html").stat().st_size > 10_000
