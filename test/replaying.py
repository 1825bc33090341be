"""Runs the `dzobs` command in this process, on bags made for the test."""

import contextlib
import io
import json
from types import SimpleNamespace

import numpy as np
from feeding import changed

from dzobs_ros.bags.writer import write_bag
from dzobs_ros.cli.main import main
from dzobs_ros.parameters import render_parameters
from dzobs_ros.simulation.scenarios import SCENARIOS, Run

UWB = SCENARIOS["uwb"].parameters


def dzobs(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = main([str(each) for each in arguments])
    return SimpleNamespace(code=code, out=out.getvalue(), err=err.getvalue())


def save(folder, *changes, base=UWB):
    path = folder / "params.yaml"
    path.write_text(render_parameters(changed(*changes, base=base)), encoding="utf-8")
    return path


def simulated(scenario="uwb", duration=3.0, **options):
    return list(SCENARIOS[scenario].messages(Run(duration=duration, **options)))


def bag_of(folder, messages, name="bag", **options):
    write_bag(folder / name, messages, **options)
    return folder / name


def replay(bag, params, *flags, report=False):
    """The command's result, with its rows and metrics if it has written them."""
    folder = params.parent / "out"
    flags = (*flags, *([] if report else ["--no-report"]))
    result = dzobs("replay", bag, "--params", params, "--out", folder, *flags)
    result.folder = folder
    if result.code == 0:
        result.rows = np.loadtxt(folder / "estimate.csv", delimiter=",", skiprows=1, ndmin=2)
        result.metrics = json.loads((folder / "metrics.json").read_text(encoding="utf-8"))
    return result
