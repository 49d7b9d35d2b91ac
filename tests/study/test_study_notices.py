"""What a sweep says while it runs, and when it is interrupted."""

import threading

import pytest
from cli_tools import invoke

import bsnet
from bsnet.cli import progress
from bsnet.report.study import terminal
from bsnet.study import work

pytestmark = pytest.mark.usefixtures("no_plots")

SMALL = 'solver = "distributed"\nnetwork.cells = 1\nstudy.drops = 2'


def test_a_log_grows_while_no_drop_finishes(study, tmp_path, monkeypatch):
    lines, solve = threading.Semaphore(0), work._solve_drop
    write = terminal.Console.print

    def counting(console, *args, **options):
        write(console, *args, **options)
        lines.release()

    def slow(job, drop):
        # The limit only keeps a failure from hanging.
        assert drop or all(lines.acquire(timeout=60) for _ in range(3))
        return solve(job, drop)

    monkeypatch.setattr(progress, "_REPEAT_S", 0.01)
    monkeypatch.setattr(terminal, "_LOG_EVERY_S", 0.0)
    monkeypatch.setattr(terminal.Console, "print", counting)
    monkeypatch.setattr(work, "_solve_drop", slow)
    study(SMALL)
    result = invoke("sweep", tmp_path / "study.toml", "--engine=inline", "--out", tmp_path / "out")
    assert result.stderr.count("0 of 2 drops") >= 3


def test_ctrl_c_in_python_says_that_the_drops_are_kept(study, tmp_path, solved, caplog):
    def interrupt(state):
        if state.done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        bsnet.sweep(study(SMALL), tmp_path / "out", engine="inline", on_progress=interrupt)
    assert f"Finished drops are kept in {tmp_path / 'out'}" in caplog.text
    bsnet.sweep(study(SMALL), tmp_path / "out", engine="inline")
    assert solved == [0, 1]
