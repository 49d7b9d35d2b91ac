"""The file ``trace.csv``: a row for each message."""

import csv
import io
from collections.abc import Iterable

from bsnet.distributed.traffic import TraceRow
from bsnet.files import csv_text


def trace_csv(trace: Iterable[TraceRow]) -> bytes:
    """Return the file's contents."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(TraceRow._fields)
    writer.writerows(
        [csv_text(cell) if isinstance(cell, str) else cell for cell in row] for row in trace
    )
    return text.getvalue().encode()
