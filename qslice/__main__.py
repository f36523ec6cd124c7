"""`python -m qslice`."""

import sys

from qslice.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
