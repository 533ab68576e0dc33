"""The wheel holds the whole product."""

import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from functools import partial
from pathlib import Path

ROOT = Path(__file__).parents[1]
USE = """
import jumpwatch as jw

run = jw.backtest("tape.parquet", threshold=5)
reveal_type(run)
reveal_type(run.jumps)
jw.backtset
"""


def test_the_wheel_holds_every_file_imports_quickly_and_is_typed(tmp_path):
    source = tmp_path / "source"
    for package in ("operators", "stream"):
        shutil.copytree(ROOT / package, source / package, ignore=shutil.ignore_patterns("__pycache__"))
    expected = {f"jumpwatch/{path.relative_to(source)}" for path in source.rglob("*") if path.is_file()}
    expected |= {"jumpwatch/__init__.py", "jumpwatch/py.typed"}
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, source]
    subprocess.run(command, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if name.startswith("jumpwatch/")} == expected
        wheel.extractall(site := tmp_path / "site")

    script = tmp_path / "use.py"
    script.write_text(USE)
    environment = os.environ | {"PYTHONPATH": str(site)}
    run = partial(subprocess.run, capture_output=True, text=True, cwd=tmp_path, env=environment)
    quick = "import sys, jumpwatch as jw; print(jw.__file__, jw.__version__, 'numpy' in sys.modules)"
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert run([sys.executable, "-c", quick]).stdout.split() == [
        f"{site}/jumpwatch/__init__.py",
        version,
        "False",
    ]
    found = run([sys.executable, "-m", "pyright", "--pythonpath", sys.executable, script]).stdout
    assert 'is "Run"' in found and 'is "DataFrame"' in found, found
    assert '"backtset" is not a known attribute' in found and "1 error," in found, found
