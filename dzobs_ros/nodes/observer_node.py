"""`ros2 run dzobs_ros observer_node`"""

import sys
from collections.abc import Sequence
from typing import Any

from dzobs_ros.nodes.running import run_node


def _make_node() -> Any:
    # Imported late, so that a missing ROS is explained and an early Ctrl-C is quiet.
    from dzobs_ros.nodes.observer.lifecycle import ObserverNode

    return ObserverNode()


def main(args: Sequence[str] | None = None) -> int:
    return run_node(_make_node, args)


if __name__ == "__main__":
    sys.exit(main())
