"""What `dzobs export` says, what it refuses, and names that are hostile to C."""

import shutil
from pathlib import Path

import pytest
from replaying import dzobs, save

from benchmarks.compiled import compiled
from dzobs_ros import read_parameters
from dzobs_ros.export.c_text import comment, identifiers

CONFIG = Path(__file__).parents[2] / "config"
LAG = {
    "model": {"type": "linear", "states": ["x"], "outputs": ["y"], "A": [-1.0], "C": [1.0]},
    "observer": {"type": "luenberger", "L": [5.0]},
    "redesign": {"type": "stubborn"},
    "sensors": {
        "s": {
            "topics": ["/y"],
            "type": "std_msgs/msg/Float64",
            "outputs": {"y": {"field": "data", "std": 0.1}},
        }
    },
}


def export(folder, *changes, base=LAG, name="observer.h", flags=("--sample-time", 0.01)):
    result = dzobs("export", save(folder, *changes, base=base), "--out", folder / name, *flags)
    if (folder / name).exists():
        result.comment = " ".join(
            (folder / name).read_text().split("*/")[0].replace("*", "").split()
        )
    return result


def test_the_certificate_is_of_the_numbers_and_not_of_the_files_comments(tmp_path):
    claim = "the error of the observer with its redesign goes to zero from any start"
    assert claim in export(tmp_path).comment
    # This level settles under a lasting error, which an unstable plant does not forgive.
    weak = export(tmp_path, {"model.A": [1.0], "redesign.stubborn.gain": 0.01}).comment
    assert claim not in weak
    assert "No certificate was found" in weak
    assert "Nothing is proven" in export(tmp_path, {"observer": {"type": "kalman"}}).comment


@pytest.mark.skipif(not shutil.which("c++"), reason="needs a C and a C++ compiler")
@pytest.mark.parametrize("language", ["c", "c++"])
def test_names_stay_inside_comments_and_identifiers(tmp_path, language):
    names = ["*/ #error /*", "a??/", "b\\", "A", "a", "ä\u202e", "温度", "{{ step }}"]
    count = len(names)
    model = {
        "model.states": names,
        "model.A": [-float(i == j) for i in range(count) for j in range(count)],
        "model.C": [1.0] * count,
        "observer": {"type": "kalman"},
    }
    assert export(tmp_path, model, name="my arm-2.h").code == 0
    main = '#include "my arm-2.h"\n#include "my arm-2.h"\nint main(void) { my_arm_2_t o; '
    main += "my_arm_2_init(&o); return o.x[MY_ARM_2_X_ERROR] > 0; }\n"
    assert compiled(tmp_path, main, language).is_file()


def test_identifiers_are_distinct_and_a_comment_is_one_line():
    assert list(identifiers("X", ["a", "A", "a_1", "?", "3"])) == [
        *("X_A", "X_A_1", "X_A_1_2", "X_3", "X_3_4")
    ]
    assert comment("a*/*/\n\\???/") == "a* / * /  ? ? ?/"


DISCRETE = {"model.sample_time": 0.1, "model.A": [0.5], "observer.L": [0.1]}
INTEGRATORS = {
    "model": {**LAG["model"], "states": ["x", "v"], "A": [0, 1, 0, 0], "C": [1, 0]},
    "observer.L": [1.0, 1.0],
}


@pytest.mark.parametrize(
    ("changes", "options", "cause"),
    [
        ({}, {"flags": ()}, "Give --sample-time"),
        (DISCRETE, {}, "discrete, with steps of 0.1 s"),
        (INTEGRATORS, {"flags": ("--sample-time", 50)}, "the sampled loop is unstable"),
        (
            {"model.A": [4.0], "observer": {"type": "kalman"}},
            {"flags": ("--sample-time", 1e5)},
            "too large",
        ),
        ({"sensors.s.outputs.y.variance_field": "v"}, {}, "takes no variance"),
        ({}, {"name": "pid.h"}, "pid_t is a type of the C library"),
        ({}, {"name": "2d.h"}, "begin it with a letter"),
        ({}, {"base": read_parameters(CONFIG / "uwb.yaml")}, "only linear is exported"),
        ({}, {"base": read_parameters(CONFIG / "pendulum.yaml")}, "only linear is exported"),
    ],
)
def test_refusals_name_the_cause_and_write_nothing(tmp_path, changes, options, cause):
    result = export(tmp_path, changes, **options)
    assert (result.code, list(tmp_path.glob("*.h"))) == (2, [])
    assert cause in result.err


def test_the_parameter_file_is_not_overwritten(tmp_path):
    params = save(tmp_path, base=LAG)
    assert "also the parameter file" in dzobs("export", params, "--out", params).err
