"""Which messages count: `only_if`, and paths that pick an element."""

import builtins
import re

import pytest
from drivers import FIXES, Drive, after, sites
from feeding import KNOWN_START, UNICYCLE, Rig, namespace
from hypothesis import example, given, settings
from hypothesis import strategies as st

from dzobs_ros import InputError
from dzobs_ros.decoding.fields import FieldType
from dzobs_ros.estimator.reading.conditions import Condition

ONLY_IF = "sensors.uwb.only_if"


@pytest.mark.parametrize("site", sites())
def test_fixes_that_are_flagged_invalid(site):
    drive = Drive(**site)
    fixes = drive.fixes()
    invalid = after(7.0, fixes, until=11.0)
    for each in invalid:
        each.fields.update(quality=0, point={"x": 0.0, "y": 0.0})
    rig = drive.run(fixes + drive.odometry(), FIXES, {"sensors.fix.only_if": ["quality > 0"]})
    assert drive.rmse(rig) < 0.25
    assert rig.skipped("fix") == {"excluded": len(invalid)}


@pytest.mark.parametrize("site", sites())
def test_two_tags_on_one_topic(site):
    drive = Drive(**site)
    others = drive.ranges(ahead=4.0, tag=2)
    rig = drive.run(drive.ranges() + others, {ONLY_IF: "tag == 1"})
    assert drive.rmse(rig) < 0.2
    assert rig.skipped() == {"excluded": len(others)}
    assert len(rig.log) == 1


@pytest.mark.parametrize(
    ("text", "passing", "failing"),
    [
        ("a == 7", 7.0, 8),
        ("a!=-1", 0, -1),
        ("a < 0.5", 0.4, 0.5),
        ("a <= 1e-3", 0.001, float("nan")),
        ("a > 0x10", 17, 16),
        ("a >= 2", b"\x02", b"\x01"),
        ("a == true", True, False),
        ("a == 18446744073709551615", 2**64 - 1, 2**64 - 2),
        ("a == tag_1", "/tag_1", "tag_10"),
        ("a == 'left tag'", "left tag", "left"),
        ("a == 7", "07", "8"),
    ],
)
def test_comparisons(text, passing, failing):
    condition = Condition(text, "only_if")
    assert condition.holds_for(passing)
    assert not condition.holds_for(failing)


def anchors_of(estimates):
    return [each.channel.anchor for estimate in estimates for each in estimate.innovations]


def test_a_condition_is_on_the_item_or_else_on_the_message():
    rig = Rig(
        KNOWN_START, {"sensors.uwb.items": "all", ONLY_IF: ["ok == 1", "tag == 7", "rssi>-90"]}
    )
    items = [{"id": n, "range": 17.0, "ok": n != 2} for n in (1, 2, 3)]
    assert anchors_of(rig.send(1.0, tag=7, rssi=[-80, -80, -95], all=items)) == ["1"]
    assert rig.send(1.1, tag=8, rssi=[-80] * 3, all=items) == []
    assert rig.skipped() == {"excluded": 5}


def test_a_condition_on_parallel_arrays_and_on_the_input():
    rig = Rig(
        UNICYCLE, {"initial.state": [1, 2, 0], ONLY_IF: "ok == 1", "input.only_if": "ok == 1"}
    )
    assert anchors_of(rig.send(1.0, id=[1, 2], range=[19.0, 17.0], ok=[0, 1])) == ["2"]
    assert rig.send(1.1, "/odom", v=1.0, w=0.0, ok=0) == []
    assert rig.skipped("input") == {"excluded": 1}


def test_items_of_the_element_that_a_field_picks():
    rig = Rig(KNOWN_START, {"sensors.uwb.items": "nodes[id=7].anchors"})
    nodes = [{"id": tag, "anchors": [{"id": tag - 4, "range": 17.0}]} for tag in (6, 7)]
    assert anchors_of(rig.send(1.0, id=0, nodes=nodes)) == ["3"]
    assert rig.send(1.1, id=0, nodes=nodes[:1]) == []
    assert rig.skipped() == {"missing_field": 1}


NUMBER = FieldType("number")
TYPES = {
    "test_msgs/msg/Range": {
        **dict.fromkeys(("id", "range", "a"), NUMBER),
        "s": FieldType("string"),
        "n": FieldType("test_msgs/msg/Node", is_array=True),
    },
    "test_msgs/msg/Node": {"a": NUMBER, "b": FieldType("number", is_array=True)},
}
MESSAGE = {"id": 1, "range": 19.0, "a": 1, "s": "x", "n": [{"a": 1, "b": [2.0]}]}


def checked(change):
    rig = Rig(KNOWN_START, change)
    rig.estimator.sources[0].check_type(TYPES.__getitem__)
    return rig


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a = 1", "no condition"),
        ("a == 1 and id == 2", "give a list"),
        ("a == __import__('os')", "no condition"),
        ("a.__class__ == 1", "no field path"),
        ("aa == 1", "did you mean 'a'"),
        ("a == seven", "'seven' is none"),
        ("s > 1", "only == and !="),
        ("a > x", "needs a number"),
        ("n[0] == 1", "name a number or a string"),
        ("n[a=1].b == 1", "give an index"),
        ("n[c=1].a == 1", "no field 'c'"),
        ("n[b=1].a == 1", "no single number"),
    ],
)
def test_a_mistake_is_named(text, words):
    with pytest.raises(InputError, match=rf"^sensors\.uwb\.only_if: .*{re.escape(words)}"):
        checked({ONLY_IF: [text]})


PATHS = ["a", "s", "n", "n[0].a", "n[a=1].b[0]", "n[a=2].a", "n[-9].b", "."]
PIECES = [*PATHS, "==", "!=", "<", ">=", "=", " ", "1", "0x", "1e999", "nan", *"[]()'\".-_x٣"]
TEXTS = st.one_of(
    st.text(max_size=12),
    st.lists(st.sampled_from(PIECES), max_size=6).map("".join),
    st.tuples(*map(st.sampled_from, (PATHS, ("==", "<"), PIECES))).map(" ".join),
)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.sampled_from(["only_if", "items", "id", "stamp", "range.field"]), TEXTS)
@example("only_if", "a == " + "9" * 5000)
@example("only_if", "n[a=1].b[0] < 3")
def test_any_text_is_accepted_or_refused_with_our_error_and_never_run(key, text):
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(builtins, "eval")
        try:
            rig = checked({f"sensors.uwb.{key}": text})
        except InputError as error:
            refusal = str(error)
        else:
            refusal = None
            used = rig.estimator.process("/uwb", namespace(MESSAGE), 1) + rig.estimator.flush()
    assert refusal.startswith("sensors.uwb") if refusal else bool(used) != bool(rig.skipped())
