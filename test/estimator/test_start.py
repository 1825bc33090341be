"""Starting with no `initial`."""

import math

import numpy as np
import pytest
from feeding import ANCHORS, UNICYCLE, WITH_BEARING, Rig

HERE = (3.0, -5.0, 2.5)


@pytest.mark.parametrize("outlier", range(7))
@pytest.mark.parametrize("anchors", ["1234", "123"])
def test_the_start_is_not_built_on_an_outlier(outlier, anchors):
    rig = Rig(seed=outlier)
    for index in range(40):
        error = (15.0 if outlier % 2 else -6.0) * (index == outlier)
        rig.sight(index / 40, HERE, anchors[index % len(anchors)], 0.1, error)
    assert math.dist(rig.estimates[0].state[:2], HERE[:2]) < 0.4


def test_a_start_on_two_outliers_that_agree_on_a_mirror_image_is_soon_overruled():
    first, second = (np.array(ANCHORS[name][:2]) for name in "12")
    along = (second - first) / math.dist(first, second)
    mirror = 2.0 * (first + along * ((HERE[:2] - first) @ along)) - HERE[:2]
    rig = Rig()
    for index in range(40):
        rig.sight(1 + index / 40, (*mirror, 0.0) if index < 5 else HERE, "1234"[index % 4], 0.1)
    assert math.dist(rig.estimates[0].state[:2], mirror) < 0.5
    assert math.dist(rig.state[:2], HERE[:2]) < 0.4


def test_an_anchor_that_is_wrong_from_the_beginning():
    assert Rig().hear(0, 2, HERE, errors={"1": 6.0})[0] < 0.4


def test_noise_set_far_too_low_only_delays_the_start():
    assert Rig({"sensors.uwb.range.std": 0.001}).hear(0, 4, HERE)[0] < 0.5


def test_bearings_give_the_heading():
    rig = Rig(UNICYCLE, WITH_BEARING)
    rig.hear(0, 1, HERE)
    assert rig.estimates[0].state == pytest.approx(HERE, abs=0.2)


def test_landmarks_seen_one_at_a_time_are_joined_by_odometry():
    rig = Rig(UNICYCLE, WITH_BEARING)
    rig.send(0.5, "/odom", v=0.0, w=0.5)
    for index in range(60):
        time = 0.5 + index / 10
        pose = (*HERE[:2], HERE[2] + 0.5 * (time - 0.5))
        if rig.sight(time, pose, "1" if index < 40 else "2"):
            break
    assert index >= 40
    assert rig.state[:2] == pytest.approx(HERE[:2], abs=0.05)
    assert math.cos(rig.state[2] - pose[2]) > 0.999


def test_one_anchor_gives_no_start_and_says_so():
    rig = Rig()
    assert len(rig.hear(0, 6, HERE, anchors="1")) == 0
    assert any("do not fix the position" in line for line in rig.log)


def test_below_ceiling_anchors_the_lower_mirror_image_is_taken():
    anchors = {name: [*place, 4.0] for name, place in ANCHORS.items()}
    rig = Rig({"model.dimensions": 3, "anchors": anchors})
    for index in range(140):
        name = "1234"[index % 4]
        rig.send(1 + index / 40, id=name, range=math.dist(anchors[name], (3, -5, 0.5)))
    assert rig.state[:3] == pytest.approx([3, -5, 0.5], abs=0.05)


def test_position_fixes_far_from_the_origin():
    sensor = {"topics": "/fix", "type": "a/Fix", "position": {"fields": ["x", "y"], "std": 0.5}}
    rig = Rig({"sensors": {"gnss": sensor}})
    for index in range(10):
        rig.send(1 + index / 10, "/fix", x=5e5 + 300 * (index == 0), y=4.6e6)
    assert np.abs(rig.estimates[0].state[:2] - [5e5, 4.6e6]).max() < 0.1
