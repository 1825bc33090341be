"""The papers' results beside ours, for `make bench`."""

import sys

from dzobs_ros.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["reproduce"]))
