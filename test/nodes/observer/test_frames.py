"""The node takes the frames of a sensor's topics as a replay does."""

import math

import pytest
from drivers import link
from ros_support import ANCHORS, RANGE, await_count, collect, header, send, ticks, uwb_parameters

from dzobs_ros.nodes.messages import make_message, message_class

TF, POINT = "tf2_msgs/msg/TFMessage", "geometry_msgs/msg/PointStamped"
PLACE = (3.0, 4.0)
ARMS = {"front": 0.6, "rear": -0.4}


def publish_static(ros, topic, *links):
    from rclpy.qos import DurabilityPolicy, QoSProfile

    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    publisher = ros.publisher(message_class(TF), topic, latched, wait=False)
    publisher.publish(make_message(TF, {"transforms": links}))


def test_two_antennas_of_a_robot_in_a_namespace_and_fixes_in_another_frame(ros, interfaces):
    from std_srvs.srv import Trigger

    env = interfaces("tf2_msgs")
    own = [link("base_link", frame, (arm, 0.0, 0.0)) for frame, arm in ARMS.items()]
    publish_static(ros, "/r1/tf_static", *own)
    another_robots = link("base_link", "front", (-2.0, 0.0, 0.0))
    publish_static(ros, "/tf_static", another_robots, link("map", "beacons", (-5.0, 0.0, 0.0)))
    sensors = {
        "uwb": {
            "topics": ["/r1/front", "/r1/rear"],
            "type": RANGE,
            "ids": ["a", "a"],
            "range": {"field": "range", "std": 0.1},
        },
        "fix": {"topics": ["/fix"], "type": POINT, "position": {"field": "point", "std": 0.1}},
    }
    start = {"state": [*PLACE, 0.0], "std": 0.1}
    parameters = uwb_parameters(sensors=sensors, model={"type": "unicycle"}, initial=start)
    process = ros.start(parameters, env=env)
    publishers = {
        frame: ros.publisher(message_class(RANGE), f"/r1/{frame}", wait=False) for frame in ARMS
    }
    publishers["beacons"] = ros.publisher(message_class(POINT), "/fix", wait=False)
    innovations = collect(ros, "~/innovation")

    def send_all(time):
        for frame, arm in ARMS.items():
            distance = math.dist((PLACE[0] + arm, PLACE[1]), ANCHORS["a"])
            fields = {"header": header(time, frame), "range": distance}
            send(publishers[frame], [make_message(RANGE, fields)])
        fields = {"header": header(time, "beacons"), "point": {"x": PLACE[0] + 5, "y": PLACE[1]}}
        send(publishers["beacons"], [make_message(POINT, fields)])

    first, second = ticks(2)
    send_all(first)
    await_count(ros, innovations, 3)
    found = ("/r1/front: mount [0.6,", "/r1/rear: mount [-0.4,", "position.origin [-5,")
    ros.wait(lambda: all(each in process.log for each in found), "the mounts")
    # What came before the transforms was misread, and is not part of this test.
    assert ros.call(Trigger, "/observer/reset").success
    send_all(second)
    misses = {
        name: miss
        for message in await_count(ros, innovations, 6)[3:]
        for name, miss in zip(message.name, message.position, strict=True)
    }
    names = ("uwb/r1/front/a/range", "uwb/r1/rear/a/range", "fix/x", "fix/y")
    assert misses == pytest.approx(dict.fromkeys(names, 0.0), abs=1e-5)
