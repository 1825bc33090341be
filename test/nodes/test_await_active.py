import sys

import pytest
from ros_support import uwb_parameters


@pytest.mark.parametrize(("kind", "code"), [("Range", 0), ("Rnage", 2)])
def test_the_wait_ends_when_the_observer_is_active_or_has_failed(ros, kind, code):
    waiter = ros.run([sys.executable, "-m", "dzobs_ros.nodes.launching.await_active", "/observer"])
    ros.wait(lambda: any("await" in name for name in ros.node.get_node_names()), "the waiter")
    assert waiter.popen.poll() is None
    ros.start(uwb_parameters({"type": f"sensor_msgs/msg/{kind}"}))
    assert waiter.popen.wait(120) == code
    assert ("/observer is unconfigured" in waiter.log) == bool(code)
