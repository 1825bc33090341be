"""The steps that a user takes from a bag to a tuned file, through the `dzobs` command."""

import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dzobs_ros import read_parameters
from dzobs_ros.parameters import render_parameters


def dzobs(*arguments: object) -> float:
    """Returns the CPU seconds that it took, its workers' included."""
    before = os.times()
    command = [sys.executable, "-m", "dzobs_ros", *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode:
        raise RuntimeError(f"{' '.join(command)}\n{result.stderr}")
    after = os.times()
    return after.children_user + after.children_system - sum(before[2:4])


def drafted(bag: Path, folder: Path, known: Mapping[str, Any]) -> dict[str, Any]:
    """What `dzobs init` writes, with what only the user knows taken from `known`: the anchors'
    places, and whether the body keeps one height, and which."""
    path = folder / "draft.yaml"
    dzobs("init", bag, "--out", path)
    text = path.read_text(encoding="utf-8").replace("FILL_IN", "0.0")
    path.write_text(text, encoding="utf-8")
    draft = read_parameters(path)
    if "anchors" in known:
        draft["anchors"] = known["anchors"]
    if draft["model"]["type"] == "constant_velocity":
        model = {"dimensions": 2, "height": 0.0} | known["model"]
        draft["model"] |= {key: model[key] for key in ("dimensions", "height")}
    return draft


def tuned(
    bag: Path, folder: Path, parameters: Mapping[str, Any], flags: Sequence[str] = ()
) -> tuple[dict[str, Any], float]:
    """What `dzobs tune` writes, and its CPU seconds."""
    given, out = folder / "given.yaml", folder / "tuned.yaml"
    given.write_text(render_parameters(parameters), encoding="utf-8")
    seconds = dzobs("tune", bag, "--params", given, "--out", out, *flags)
    return read_parameters(out), seconds
