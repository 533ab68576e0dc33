"""Install the lowest version of each dependency that pyproject.toml allows, and run jumpwatch on them."""

import os
import re
import subprocess
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
HOME = ROOT / ".venv-lowest"
# Those that a replay does not reach: the server, the decoders and the codecs.
TESTS = ["tests/test_dependencies.py", "tests/stream/observe/test_connections.py"]


def pins() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    groups = project["optional-dependencies"]
    extras = [each for name in groups if name not in ("dev", "docs") for each in groups[name]]
    return [re.sub(r">=([\w.]+)[^;]*", r"==\1", each) for each in [*project["dependencies"], *extras]]


def run(program: str, *arguments: object) -> None:
    subprocess.run([HOME / "bin" / program, *map(str, arguments)], cwd=ROOT, check=True)


def main() -> None:
    os.environ["NUMBA_CACHE_DIR"] = str(HOME / "numba")  # Two versions would spoil each other's cache.
    os.environ["JUMPWATCH_DRAWS"] = "99"
    if not HOME.exists():
        venv.create(HOME, with_pip=True)
    wanted = ["--quiet", "--editable", ROOT, *pins(), "pytest", "pytest-timeout"]
    uv = ROOT / ".venv" / "bin" / "uv"
    if not uv.exists() or subprocess.run([uv, "pip", "install", "--python", HOME, *wanted]).returncode:
        run("pip", "install", "--no-compile", *wanted)
    with tempfile.TemporaryDirectory() as folder:
        tape, out = Path(folder, "tape.parquet"), Path(folder, "out")
        run("jumpwatch", "simulate", "--out", tape, "--days", 6, "--assets", 3)
        run("jumpwatch", "replay", tape, "--out", out)
        if b'"type":"market_jump"' not in (out / "events.jsonl").read_bytes():
            raise SystemExit("on the lowest bounds, a replay found no jump")
    run("pytest", "-q", "-p", "no:cacheprovider", "--noconftest", *TESTS)


if __name__ == "__main__":
    main()
