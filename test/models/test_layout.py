"""The filter, `init`, `check` and `tune` ask one test whether the anchors are in a plane."""

import math

import numpy as np
import pytest
from feeding import Rig, changed
from replaying import UWB, bag_of, dzobs, save
from sites import Site, xyz

from dzobs_ros.simulation import messages


def square(apart):
    """Of 8 m, with two opposite corners higher by this much."""
    corners = [(-4.0, -4.0, 0.0), (4.0, -4.0, apart), (4.0, 4.0, 0.0), (-4.0, 4.0, apart)]
    return {str(index): [x, y, 2.0 + z] for index, (x, y, z) in enumerate(corners)}


def the_filter_mirrors(anchors):
    """An estimate above its limits is mirrored in a plane, and else held at the limit."""
    model = {"type": "constant_velocity", "dimensions": 3, "height_limits": [-3.0, 2.0]}
    start = {"state": [0.0, 0.0, 5.0, 0.0, 0.0, 0.0], "std": 0.01}
    rig = Rig({"model": model, "anchors": anchors, "initial": start})
    rig.send(1.0, id="0", range=math.dist(anchors["0"], (0.0, 0.0, 5.0)))
    return rig.state[2] < 1.9


def init_limits_the_height(folder, anchors):
    site = Site(folder)
    for n, place in enumerate(anchors.values()):
        distance = lambda t, n=n: {"data": site.ranges(t, anchors.values(), 1.0)[n]}  # noqa: E731
        site.publish(f"/drone/to/AN{n}/distance", "std_msgs/msg/Float64", distance)
        where = lambda _, place=place: {"position": xyz(place)}  # noqa: E731
        site.publish(f"/anchor/AN{n}/position", "geometry_msgs/msg/Pose", where)
    return "height_limits" in site.init()["model"]


@pytest.mark.parametrize(("apart", "is_plane"), [(0.55, True), (0.6, False)])
def test_all_agree(tmp_path, apart, is_plane):
    anchors, rng, recorded = square(apart), np.random.default_rng(0), []
    for time in np.arange(1.0, 21.0, 0.2).tolist():
        body = 2.0 * math.cos(0.4 * time), 2.0 * math.sin(0.4 * time), 2.3 + math.sin(0.3 * time)
        for name, place in anchors.items():
            distance = math.dist(body, place) + rng.normal(0.0, 0.03)
            recorded.append(messages.anchor_range("/uwb", round(time * 1e9), name, distance))
    model = {"type": "constant_velocity", "dimensions": 3}
    params = save(tmp_path, base=changed({"anchors": anchors, "model": model}, base=UWB))
    bag = bag_of(tmp_path, recorded, "flight")
    checked = dzobs("check", params, "--bag", bag)
    tuned = dzobs("tune", bag, "--params", params, "--out", tmp_path / "tuned.yaml")
    assert {
        the_filter_mirrors(anchors),
        init_limits_the_height(tmp_path, anchors),
        *("in one plane" in " ".join((each.out + each.err).split()) for each in (checked, tuned)),
    } == {is_plane}
