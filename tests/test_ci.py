"""In CI a skipped test fails, unless it lacks a real tape on a machine that is said to have none."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MODULES = {
    "tape": "from tests.support import real_tape\ndef test(): real_tape('no_such_tape')",
    "tool": "import pytest\ndef test(): pytest.skip('no broker')",
    "package": "import pytest\npytest.importorskip('no_such_package')",
}


@pytest.mark.parametrize(
    ("variables", "outcome"),
    [
        ({}, "3 skipped"),
        ({"CI": "true"}, "2 failed, 1 error"),
        ({"CI": "true", "CI_WITHOUT_TAPES": "true"}, "1 failed, 1 skipped, 1 error"),
    ],
)
def test_which_skips_fail(tmp_path, variables, outcome):
    for name, source in MODULES.items():
        (tmp_path / f"test_{name}.py").write_text(source)
    inherited = {name: value for name, value in os.environ.items() if name not in ("CI", "CI_WITHOUT_TAPES")}
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "tests.conftest", "--continue-on-collection-errors"],
        cwd=tmp_path,
        env=inherited | variables | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert done.stdout.splitlines()[-1].startswith(f"{outcome} in ")
