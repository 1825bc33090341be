import math

import numpy as np
import pytest
from transforms3d.euler import euler2quat, mat2euler

from dzobs_ros.estimator.reading.frame_tree import FrameTree

SECOND = 1_000_000_000


def pose(x=0.0, y=0.0, yaw=0.0):
    return (x, y, 0.0, *euler2quat(0.0, 0.0, yaw))


def test_a_chain_goes_up_and_down_through_a_shared_parent():
    tree = FrameTree()
    tree.add("/footprint", "body", pose(1.0, 0.0, math.pi / 2), None)
    tree.add("footprint", "/tag", pose(1.0, 2.0), None)
    place = tree.chain("body", "tag").at()
    assert place[:3, 3] == pytest.approx([2.0, 0.0, 0.0])
    assert mat2euler(place)[2] == pytest.approx(-math.pi / 2)
    assert tree.chain("body", "elsewhere") is None


def test_interpolation_takes_the_short_way_across_pi():
    tree = FrameTree()
    tree.add("odom", "body", pose(0.0, yaw=3.1), 0)
    tree.add("odom", "body", pose(1.0, yaw=-3.1), SECOND)
    place = tree.chain("odom", "body").at(SECOND // 2)
    assert place[0, 3] == pytest.approx(0.5)
    assert abs(mat2euler(place)[2]) == pytest.approx(math.pi)


def test_history_is_bounded_and_begins_again_when_time_does():
    tree = FrameTree()
    for second in range(100):
        tree.add("odom", "body", pose(second), second * SECOND)
    first, last = tree.chain("odom", "body").span
    assert (last, last - first) == (99 * SECOND, 11 * SECOND)
    tree.add("odom", "body", pose(), SECOND)
    assert tree.chain("odom", "body").span == (SECOND, SECOND)


def test_loops_and_broken_links_do_no_harm():
    tree = FrameTree()
    tree.add("a", "b", pose(1.0), None)
    tree.add("b", "a", pose(-1.0), None)
    tree.add("a", "nan", pose(np.nan), None)
    tree.add("a", "zero", (0.0,) * 7, None)
    assert [tree.chain("a", frame) for frame in ("nan", "zero", "c")] == [None] * 3
