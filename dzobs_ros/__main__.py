"""`python -m dzobs_ros` is the `dzobs` command."""

import sys

from dzobs_ros.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
