"""python -m dftline"""

import sys

from dftline.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
