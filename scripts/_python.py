"""Imported first by the Python scripts: restarts them in .venv, which is made if need be."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

if Path(sys.prefix).resolve() != (ROOT / ".venv").resolve():
    subprocess.run([ROOT / "scripts/run", "--version"], stdout=subprocess.DEVNULL, check=True)
    os.execv(ROOT / ".venv/bin/python", [str(ROOT / ".venv/bin/python"), *sys.argv])
