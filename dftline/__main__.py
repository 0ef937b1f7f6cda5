"""Run the command line, as `python -m dftline`."""

import sys

from dftline.cli.main import program

if __name__ == "__main__":
    sys.exit(program())
