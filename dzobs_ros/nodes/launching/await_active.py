"""`python -m dzobs_ros.nodes.launching.await_active NODE`: exits when that observer has started.

The launch system's own lifecycle events will not do. A node with `autostart` is active before DDS
has found a listener for its transitions.
"""

import os
import sys
from typing import Any

from dzobs_ros.errors import InputError
from dzobs_ros.nodes.running import run_node

_PERIOD = 0.2  # s


def _make_node(observer: str) -> Any:
    import rclpy
    from lifecycle_msgs.srv import GetState

    node = rclpy.create_node(f"await_active_{os.getpid()}", start_parameter_services=False)
    client = node.create_client(GetState, f"{observer}/get_state")
    questions: list[Any] = []

    def ask() -> None:
        states = [each.result().current_state.label for each in questions if each.done()]
        if "active" in states:
            sys.exit(0)
        if states:  # an observer answers only once it has tried to start
            raise InputError(f"{observer} is {states[0]}, and not active")
        if client.service_is_ready():  # again: a server that has not yet found us drops its answer
            questions.append(client.call_async(GetState.Request()))

    node.create_timer(_PERIOD, ask)
    return node


if __name__ == "__main__":
    sys.exit(run_node(lambda: _make_node(sys.argv[1])))
