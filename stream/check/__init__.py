"""`jumpwatch check`: trying a set-up before going live, without changing anything."""

from .findings import Finding
from .run import run_checks

__all__ = ["Finding", "run_checks"]
