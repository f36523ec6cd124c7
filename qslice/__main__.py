"""`python -m qslice`."""

import sys

from qslice.cli.main import script

if __name__ == "__main__":
    sys.exit(script())
