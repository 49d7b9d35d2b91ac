"""Running the command line, and reading what it prints, as a user's script would."""

import json
import subprocess
import sys
from pathlib import Path

from typer.testing import CliRunner

from bsnet.cli import app

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "cases"
BSNET = [sys.executable, "-m", "bsnet"]


def invoke(*arguments):
    """Run a command in this process. An exception that would be a traceback fails the test."""
    return CliRunner().invoke(app, [str(a) for a in arguments], catch_exceptions=False)


def spawn(*arguments, **options):
    """Run a command in a process of its own."""
    command = [*BSNET, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


def strict_json(text):
    def refuse(constant):
        raise ValueError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)


def contents(folder):
    """Return the visible files of a folder."""
    return {p.name: p.read_bytes() for p in folder.iterdir() if not p.name.startswith(".")}
