"""The shapes of message that drivers publish."""

import numpy as np
import pytest
from feeding import KNOWN_START, Rig, namespace
from hypothesis import given, settings
from hypothesis import strategies as st

from dzobs_ros import InputError
from dzobs_ros.decoding.fields import MISSING, FieldPath, FieldType
from dzobs_ros.simulation.messages import header

NO_ID = {"sensors.uwb.id": None}
FIELD = "sensors.uwb.range.field"
SHAPES = {
    "items": (
        {"sensors.uwb.items": "all"},
        {"all": [{"id": 2, "range": 17.0}, {"id": 3, "range": 15.0}]},
    ),
    "parallel arrays": ({}, {"id": np.array([2, 3]), "range": np.array([17.0, 15.0])}),
    "ids as reals": ({}, {"id": [2.0, 3.0], "range": [17.0, 15.0]}),
    "ids as frames": ({}, {"id": ["/2", "0x03"], "range": [17.0, 15.0]}),
    "positions": ({**NO_ID, "sensors.uwb.ids": ["2", "3"], FIELD: "data"}, {"data": [17.0, 15.0]}),
    "bare items": (
        {**NO_ID, "sensors.uwb.ids": ["2", "3"], "sensors.uwb.items": "data", FIELD: "."},
        {"data": [17.0, 15.0]},
    ),
    "millimetres": (
        {"sensors.uwb.range.scale": 0.001, "sensors.uwb.range.offset": -1.0},
        {"id": [2, 3], "range": np.array([18000, 16000], dtype=np.uint16)},
    ),
}


def heard(estimate):
    return [(each.name, round(each.raw, 6)) for each in estimate.innovations]


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_same_readings(shape):
    changes, fields = SHAPES[shape]
    still = {**KNOWN_START, "initial.std": 0.0}
    plain = Rig(still)
    expected = [heard(plain.send(1.0, id=i, range=r)[0])[0] for i, r in ((2, 17.0), (3, 15.0))]
    assert heard(Rig(still, changes).send(1.0, **fields)[0]) == expected


def test_an_id_for_each_topic_or_in_the_header():
    rig = Rig(
        KNOWN_START, NO_ID, {"sensors.uwb.topics": ["/a", "/b"], "sensors.uwb.ids": ["2", "3"]}
    )
    assert rig.send(1.0, "/b", range=15.0)[0].innovations[0].name == "uwb/3/range"
    rig = Rig(KNOWN_START, {"sensors.uwb.id": "header.frame_id", "sensors.uwb.items": "all"})
    (estimate,) = rig.send(1.0, header=header(10**9, "4"), all=[{"range": 16.0}])
    assert estimate.innovations[0].name == "uwb/4/range"


def test_two_sensors_on_one_topic_give_one_estimate():
    fix = {"topics": ["/uwb"], "type": "test_msgs/Range", "position": {"field": "fix", "std": 1}}
    rig = Rig(KNOWN_START, {"sensors.fix": fix})
    (estimate,) = rig.send(1.0, id=1, range=19.0, fix={"x": 1.0, "y": 2.0})
    assert [each.name for each in estimate.innovations] == ["uwb/1/range", "fix/x", "fix/y"]


def test_a_stamp_elsewhere_in_the_message():
    rig = Rig(KNOWN_START, {"sensors.uwb.stamp": "time"})
    assert rig.send(None, arrival=9.0, time=2.5, id=1, range=19.0)[0].stamp == 2_500_000_000


def test_a_joint_by_name():
    message = namespace({"name": ["hip", "knee.left"], "position": [1.0, 2.0]})
    assert FieldPath("position[name=knee.left]", "field").get(message) == 2.0


@pytest.mark.parametrize(
    "text", ["__class__", "a.__dict__", "a()", "a[1:2]", "a..b", "a[b]", "1+1"]
)
def test_a_path_is_never_code(text):
    with pytest.raises(InputError, match="no field path"):
        FieldPath(text, "field")


TYPES = {"a/msg/A": {"a": FieldType("a/msg/A"), "b": FieldType("number", True)}}


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    st.one_of(
        st.text(max_size=12), st.from_regex(r"([ab](\[(-?\d|name=a)\])?\.?){1,4}", fullmatch=True)
    )
)
def test_any_path_is_followed_or_refused_with_our_error(text):
    try:
        path = FieldPath(text, "the.setting")
        found = path.type_in(FieldType("a/msg/A"), TYPES.__getitem__)
    except InputError as error:
        found, path = str(error), None
    if path is None:
        assert found.startswith("the.setting: ")
        return
    assert found.name in ("number", "a/msg/A")
    try:
        assert path.get(namespace({"b": [1.0], "a": {"b": [1.0]}})) is not None
    except MISSING:
        assert path.steps
