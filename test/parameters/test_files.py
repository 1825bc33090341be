"""Parameter files as people type and save them."""

from pathlib import Path

import pytest
import yaml
from feeding import BASE, UNICYCLE, WITH_BEARING, changed
from hypothesis import given, settings
from hypothesis import strategies as st

from dzobs_ros import Estimator, InputError, check_parameters, read_parameters
from dzobs_ros.cli.main import main
from dzobs_ros.parameters import flatten, render_parameters
from dzobs_ros.parameters.checking import walk
from dzobs_ros.parameters.ros_form import ros_objection
from dzobs_ros.parameters.schema import SCHEMA

CLEAN = """\
# Angles in °.
/**:
  ros__parameters:
    format_version: 1
    model:
      type: linear
      states: ["x", "y"]
      outputs: ["z"]
      A: [0.0, 1.0, -1.0, 0.0]
      C: [1.0, 0.0]
    observer: {type: luenberger, L: [1.0, 1.0]}
    redesign: {type: stubborn, stubborn: {decay: 1.0, gain: 30.0}}
    sensors:
      joint:
        topics: [/joint_states]
        type: sensor_msgs/msg/JointState
        outputs: {z: {field: "position[0]", std: 0.001}}
"""


@pytest.fixture
def saved(tmp_path):
    def save(content, name="params.yaml"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def typed(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new)


SAME = {
    "an integer for a real": typed("30.0", "30"),
    "a mixed list": typed("C: [1.0, 0.0]", "C: [1.0, 0]"),
    "an exponent with no point": typed("0.001", "1e-3"),
    "nested rows": typed("[0.0, 1.0, -1.0, 0.0]", "[[0, 1], [-1, 0]]"),
    "rows set apart by spaces": typed("[0.0, 1.0, -1.0, 0.0]", "[0,1, -1,0]"),
    "a gain as a column": typed("L: [1.0, 1.0]", "L: [[1], [1]]"),
    "bare names": typed('["x", "y"]', "[x, y]"),
    "empty lists": typed("      C:", "      B: []\n      inputs: []\n      C:"),
    "capitals": typed("type: stubborn", "type: Stubborn"),
    "a lone topic": typed("[/joint_states]", "/joint_states"),
    "dotted keys": typed(
        "observer: {type: luenberger, L: [1.0, 1.0]}",
        "observer.type: luenberger\n    observer.L: [1, 1]",
    ),
    "anchors and merges": "shared: &one {decay: 1.0}\n" + typed("decay: 1.0,", "<<: *one,"),
    "a node's name": typed("/**:", "/robot/observer:"),
    "beside another node": CLEAN + "planner:\n  ros__parameters: {speed: 1}\n",
    "a typographic minus": typed("-1.0", "\u22121.0"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
}


@pytest.mark.parametrize("variant", SAME)
def test_reads_as_the_clean_file(saved, variant):
    assert read_parameters(saved(SAME[variant])) == read_parameters(saved(CLEAN, "clean.yaml"))


BOMB = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 8)}]\n" for i in range(1, 12)
)
REFUSED = {
    "a misspelt key": (typed("decay", "decya"), ["redesign.stubborn.decya", "'decay'"]),
    "a misspelt type key": (typed("type: linear", "typ: linear"), ["model.typ", "'type'"]),
    "a misspelt choice": (typed("type: stubborn", "type: stuborn"), ["stuborn", "'stubborn'"]),
    "another type's key": (typed("      C:", "      yaw_density: 1\n      C:"), ["unicycle"]),
    "a repeated key": (typed("      C:", "      A: [1]\n      C:"), ["line 10", "'A' is repeated"]),
    "a repeated dotted key": (CLEAN + "    model.type: linear\n", ["model.type", "repeated"]),
    "a decimal comma": (CLEAN + "    time:\n      history: 0,15\n", ["time.history", "0.15"]),
    "a decimal comma in braces": (typed("0.001", "0,15"), ["std", "decimal comma", "0.15"]),
    "a decimal comma in a list": (
        CLEAN + "    anchors: {a: [1,5, 2]}\n",
        ["anchors.a", "decimal comma"],
    ),
    "levels with no type": (typed("type: stubborn, ", ""), ["redesign.type: missing"]),
    "a wrong size": (typed("C: [1.0, 0.0]", "C: [1, 0, 0]"), ["model.C", "1x2", "3 numbers"]),
    "a wrong shape": (typed("[0.0, 1.0, -1.0, 0.0]", "[[0, 1, -1, 0]]"), ["model.A", "2x2", "1x4"]),
    "an unstable gain": (typed("L: [1.0, 1.0]", "L: [-1, 1]"), ["A - LC", "not stable"]),
    "a negative noise": (typed("0.001", "-1"), ["std", "positive"]),
    "NaN": (typed("0.001", "nan"), ["std", "finite"]),
    "too many levels": (typed("30.0", "[1, 2]"), ["redesign.stubborn.gain", "joint/z", "found 2"]),
    "another law's key": (typed("30.0", "30, floor: 3"), ["floor", "guarded"]),
    "a huge file": (CLEAN + "#" * 2**22, ["limit of 4 MB"]),
    "deep nesting": ("a: " + "[" * 5000 + "]" * 5000, ["limit of 32"]),
    "an alias bomb": (BOMB, ["limit", "aliases"]),
    "too many states": (typed('["x", "y"]', str([f"s{i}" for i in range(201)])), ["limit of 200"]),
    "a newer format": (typed("version: 1", "version: 7\n    novel: 1"), ["format_version 7"]),
    "tabs": (typed("    model", "\tmodel"), ["line 5", "tabs"]),
    "an unquoted index": (typed('"position[0]"', "position[0]"), ["line 17", "quote"]),
    "one underscore": (typed("ros__p", "ros_p"), ["'ros__parameters'"]),
    "no node": ("model: {type: unicycle}\n", ["ros__parameters"]),
    "nothing": ("", ["no parameters"]),
    "a spec": (CLEAN + "    synthesis: {decay_rate: 1}\n", ["dzobs synthesize"]),
    "a blank left in": (typed("0.001", "FILL_IN"), ["std: still says FILL_IN"]),
    "equal frames": (CLEAN + "    frames: {world: /map, body: map}\n", ["frames"]),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_is_refused_with_its_cause(saved, capsys, fault):
    content, words = REFUSED[fault]
    assert main(["check", str(saved(content))]) == 2
    error = capsys.readouterr().err
    assert [word for word in ["params.yaml", *words] if word not in error] == []


@pytest.mark.parametrize(
    ("redesign", "words"),
    [
        ("stubborn, stubborn: {decay: 2, gain: 1}", "may not converge"),
        ("dead_zone, dead_zone: {decay: 2, gain: 2}", "stops correcting"),
    ],
)
def test_a_level_that_spoils_convergence_is_warned_of(saved, capsys, redesign, words):
    assert (
        main(["check", str(saved(typed("stubborn, stubborn: {decay: 1.0, gain: 30.0}", redesign)))])
        == 0
    )
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    "variant", ["a mixed list", "nested rows", "bare names", "anchors and merges"]
)
def test_check_says_when_ros_itself_would_refuse_and_what_we_write_it_would_not(saved, variant):
    path = saved(SAME[variant])
    assert ros_objection(path)
    written = saved(render_parameters(read_parameters(path)), "written.yaml")
    assert ros_objection(written) is None
    assert read_parameters(written) == read_parameters(path)
    plain = yaml.safe_load(written.read_text())["/**"]["ros__parameters"]
    assert flatten(plain) == flatten(read_parameters(path))


def test_a_file_for_several_robots(saved):
    path = saved(
        CLEAN
        + "/*/observer:\n  ros__parameters: {time: {history: 1}}\n"
        + "b:\n  observer:\n    ros__parameters: {time.history: 2}\n"
    )
    nodes = ("/observer", "/a/observer", "/b/observer")
    assert [read_parameters(path, node)["time"]["history"] for node in nodes] == [0.5, 1.0, 2.0]


def test_a_stored_file_of_format_1_still_opens():
    parameters = read_parameters(Path(__file__).parent / "format_1.yaml")
    stored = flatten(
        yaml.safe_load((Path(__file__).parent / "format_1.yaml").read_text())["/**"][
            "ros__parameters"
        ]
    )
    assert {name: flatten(parameters)[name] for name in stored} == stored
    assert len(Estimator(parameters).channel_names) == 8


BASES = [BASE, changed(UNICYCLE, WITH_BEARING), yaml.safe_load(CLEAN)["/**"]["ros__parameters"]]
SCALARS = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-3, 5),
    st.floats(),
    st.text(max_size=5),
    st.sampled_from(
        [1e100, 1e-100, "linear", "unicycle", "kalman", "quadratic", "guarded", "dead_zone", "a/B"]
    ),
)
VALUES = st.recursive(
    SCALARS,
    lambda inner: (
        st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=6,
)


def outcome(load):
    try:
        return Estimator(load(), lambda message: None)
    except InputError as error:
        return str(error)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.sampled_from(BASES), st.data())
def test_any_values_are_accepted_or_refused_with_our_error(base, data):
    names = [name for name, _, _ in walk(SCHEMA, check_parameters(base))]
    changes = data.draw(st.dictionaries(st.sampled_from(names), VALUES, min_size=1, max_size=2))
    assert outcome(lambda: check_parameters(changed(changes, base=base)))


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.integers(0, len(CLEAN)),
    st.integers(0, 9),
    st.binary(max_size=3) | st.sampled_from([bytes([c]) for c in b"[]{}:,&*!|>'\"\n-?%"]),
)
def test_any_edit_of_a_file_is_accepted_or_refused_with_our_error(tmp_path_factory, at, cut, added):
    path = tmp_path_factory.getbasetemp() / "edited.yaml"
    path.write_bytes(CLEAN.encode()[:at] + added + CLEAN.encode()[at + cut :])
    assert outcome(lambda: read_parameters(path))
