"""For a bag of joint states: the `dzobs identify` command to start from."""

import shlex
from collections.abc import Mapping

from dzobs_ros.bags.reader import Bag
from dzobs_ros.drafting.sample import Sample

JOINT_TYPES = ("/JointState", "/DynamicJointState")


def plant_hint(bag: Bag, samples: Mapping[str, Sample]) -> str:
    """Empty if the bag has no joints."""
    topics = [at for at, kind in bag.types.items() if kind.endswith(JOINT_TYPES) and bag.counts[at]]
    if not topics:
        return ""
    topic = min(topics, key=lambda each: ("state" not in each, each))
    is_dynamic = bag.types[topic].endswith(JOINT_TYPES[1])
    output = f"{topic}:{'interface_values[0].values[0]' if is_dynamic else 'position[0]'}"
    paths = ((each, path) for each in samples.values() for path in ("data", "effort"))
    drives = [
        f"{each.topic}:{path}{'[0]' * each.leaves[path].is_array}"
        for each, path in paths
        if path in each.leaves and each.leaves[path].name == "number"
    ]
    drive = min(drives, key=lambda each: each.startswith(f"{topic}:"), default="TOPIC:FIELD")
    words = [
        str(bag.path),
        "--input",
        f"u={drive}",
        "--output",
        f"y={output}",
        "--out",
        "plant.yaml",
    ]
    return (
        f"{topic} holds joint states. To fit a plant to them, name its input and output, as in:\n"
        f"  dzobs identify {shlex.join(words)}"
    )
