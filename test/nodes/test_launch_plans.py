"""What the launch files start. These need no ROS."""

import ast
from pathlib import Path
from xml.etree import ElementTree

import pytest

from dzobs_ros.errors import InputError
from dzobs_ros.nodes.launching import plans
from dzobs_ros.parameters import read_parameters

ROOT = Path(__file__).parents[2]
DEMO = (ROOT / "config" / "demo.yaml").read_text()


def defaults(name):
    """The arguments that a launch file declares, read without `launch`."""
    tree = ast.parse((ROOT / "launch" / f"{name}.launch.py").read_text())
    return {
        call.args[0].value: next(
            (each.value.value for each in call.keywords if each.arg == "default_value"), None
        )
        for call in ast.walk(tree)
        if isinstance(call, ast.Call) and getattr(call.func, "id", "") == "DeclareLaunchArgument"
    }


@pytest.fixture
def plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def planned(name, outer="", **arguments):
        assert arguments.keys() <= defaults(name).keys()
        request = plans.Request({**defaults(name), **arguments}, ROOT, tmp_path, outer)
        started = getattr(plans, name)(request)
        started += [each.then for each in started if getattr(each, "then", None)]
        return {each.name: each for each in started}

    return planned


def file(text):
    Path("mine.yaml").write_text(text, encoding="utf-8")
    return "mine.yaml"


def test_the_observer_starts_itself_and_leaves_time_to_the_bringup(plan):
    observer = plan("observer", params_file="demo.yaml")["observer"]
    assert observer.parameters == {**read_parameters(ROOT / "config/demo.yaml"), "autostart": True}
    assert "use_sim_time" not in observer.parameters
    assert not observer.ends_launch


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [({}, (True, False)), ({"use_sim_time": "False", "autostart": "true"}, (False, True))],
)
def test_an_argument_overrides_the_file_only_if_it_is_given(plan, arguments, expected):
    mine = file(f"{DEMO}    use_sim_time: true\n    autostart: false\n")
    parameters = plan("observer", params_file=mine, **arguments)["observer"].parameters
    assert (parameters["use_sim_time"], parameters["autostart"]) == expected


def test_a_file_here_comes_before_a_shipped_one(plan):
    Path("demo.yaml").write_text(DEMO.replace("type: stubborn", "type: Dead_Zone"))
    assert plan("demo")["observer"].parameters["redesign"]["type"] == "dead_zone"


@pytest.mark.parametrize(
    ("outer", "namespace", "height"),
    [("", "a", 2.0), ("", "/a/", 2.0), ("/fleet", "a", 3.0), ("/fleet", "/a", 2.0)],
)
def test_the_namespace_picks_its_block_of_the_file(plan, outer, namespace, height):
    blocks = "".join(
        f"{name}/observer: {{ros__parameters: {{model: {{height: {value}}}}}}}\n"
        for name, value in (("/a", 2), ("/fleet/a", 3))
    )
    started = plan("observer", outer, params_file=file(DEMO + blocks), namespace=namespace)
    assert started["observer"].parameters["model"]["height"] == height


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("observer", {"params_file": "absent.yaml"}, "absent.yaml: cannot be read"),
        ("observer", {"params_file": "other/demo.yaml"}, "other/demo.yaml: cannot be read"),
        ("observer", {"params_file": "demo.yaml", "autostart": "ja"}, "autostart: expected true"),
        ("demo", {"namespace": "robot-1"}, "namespace: 'robot-1' is no ROS name"),
        ("demo", {"namespace": "a//b"}, "is no ROS name"),
        ("bag", {"params_file": "demo.yaml", "bag": "absent"}, "absent does not exist"),
        ("bag", {"params_file": "demo.yaml", "bag": ".", "rate": "0"}, "rate: must be positive"),
        ("bag", {"params_file": "demo.yaml", "bag": ".", "play_options": "'"}, "play_options"),
        ("gazebo", {"world": "absent.sdf"}, "absent.sdf: cannot be read"),
    ],
)
def test_a_bad_argument_is_named(plan, name, arguments, message):
    with pytest.raises(InputError, match=message):
        plan(name, **arguments)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DEMO.replace("height", "hieght"), "did you mean 'height'"),
        (f"{DEMO}    initial: {{state: [0.0]}}\n", "initial.state: expected 4 numbers"),
    ],
)
def test_a_file_that_the_node_would_refuse_is_refused_first(plan, text, message):
    with pytest.raises(InputError, match=rf"mine\.yaml: .*{message}"):
        plan("observer", params_file=file(text))


def test_the_whole_demo_moves_into_the_namespace(plan):
    assert list(plan("demo")) == ["observer", "demo_sensors"]
    started = plan("demo", namespace="a", rviz="true")
    assert [each.namespace for each in started.values()] == ["a", "a", "a"]
    assert Path(started["rviz"].arguments[-1]).is_file()


def test_the_plant_is_the_observers_model(plan):
    started = plan("plant")
    assert started["plant"].parameters["model"] == started["observer"].parameters["model"]
    assert started["plant"].parameters["model"]["type"] == "linear"


def test_a_bag_is_played_on_simulated_time(plan):
    options = "--loop --remap '/a:=/b'"
    started = plan("bag", params_file="demo.yaml", bag=".", rate="2", play_options=options)
    command = " ".join(started["player"].command)
    assert started["observer"].parameters["use_sim_time"]
    assert "--rate 2.0" in command
    assert command.endswith("--clock 100 --loop --remap /a:=/b")
    assert started["player"].ends_launch
    assert not plan("bag", params_file="demo.yaml", bag=".", rviz="true")["player"].ends_launch


def test_the_player_waits_for_the_observer_and_is_given_no_delay_of_zero(plan):
    started = plan("bag", "/fleet", params_file="demo.yaml", bag=".", namespace="a", delay="0")
    assert started["await_active"].command[-1] == "/fleet/a/observer"
    assert started["await_active"].then is started["player"]
    assert "--delay" not in started["player"].command
    assert "--delay" in plan("bag", params_file="demo.yaml", bag=".")["player"].command


def test_a_bag_with_its_own_clock_gets_no_second_one(plan, data):
    def adds_clock(bag):
        return "--clock" in plan("bag", params_file="demo.yaml", bag=str(bag))["player"].command

    simulated = data / "bags" / "turtlebot_gazebo"
    assert not adds_clock(simulated)
    assert not adds_clock(next(simulated.glob("*.db3")))
    assert adds_clock(data / "bags" / "turtlebot_landmarks")


def test_moving_an_anchor_in_the_file_moves_it_everywhere(plan):
    text = (ROOT / "config" / "gazebo.yaml").read_text()
    started = plan("gazebo", params_file=file(text.replace('"4": [-5.0', '"far": [-9.0')))
    for name in ("observer", "plain", "beacons"):
        assert started[name].parameters["anchors"]["far"] == [-9.0, 4.0, 2.0]
    world = ElementTree.parse(started["gazebo"].command[-1])
    assert world.find(".//model[@name='anchor_far']/pose").text.startswith("-9.0 4.0 2.0")
    assert world.find(".//model[@name='anchor_4']") is None


def test_gazebo_compares_with_a_plain_filter_that_leaves_tf_alone(plan):
    text = (ROOT / "config" / "gazebo.yaml").read_text()
    mine = file(text.replace("    input:", "    tf: {publish: world_to_body}\n    input:"))
    started = plan("gazebo", params_file=mine, gui="false", rviz="false")
    assert "-s" in started["gazebo"].command
    assert "rviz" not in started
    assert started["observer"].parameters["tf"]["publish"] == "world_to_body"
    assert started["plain"].parameters["tf"]["publish"] == "none"
    assert started["plain"].parameters["redesign"]["type"] == "none"
    assert started["beacons"].parameters["simulation"]["range"]["spike_share"] > 0.0
