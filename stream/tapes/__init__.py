"""Reading tapes in the forms that vendors and spreadsheets write, and writing the canonical form."""

from .frames import is_frame
from .tapes import Tapes, open_tapes
from .writing import write_tape

__all__ = ["Tapes", "is_frame", "open_tapes", "write_tape"]
