"""Writing files so that none is lost: not to a crash, and not a user's to one of ours."""

from bsnet.files.outputs import Outputs, framed_by
from bsnet.files.together import current, digest
from bsnet.files.writing import (
    atomic_path,
    check_writable,
    command_line,
    csv_text,
    user_path,
    write_new,
    write_text,
)

__all__ = [
    "Outputs",
    "atomic_path",
    "check_writable",
    "command_line",
    "csv_text",
    "current",
    "digest",
    "framed_by",
    "user_path",
    "write_new",
    "write_text",
]
