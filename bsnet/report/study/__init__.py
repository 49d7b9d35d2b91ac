"""Running studies into folders of tables, plots and a report."""

from bsnet.report.study.reproduction import reproduce
from bsnet.report.study.sweeping import StudyResult, sweep

__all__ = ["StudyResult", "reproduce", "sweep"]
