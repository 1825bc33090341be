"""What our reader takes and ROS's own parser refuses."""

import re
from pathlib import Path

import yaml

from dzobs_ros.files import read_text
from dzobs_ros.parameters.document import line_of
from dzobs_ros.parameters.reading import MAX_FILE_MB

_BOOLEAN = re.compile(r"[YyNn]|[Yy]es|YES|[Nn]o|NO|[Oo]n|ON|[Oo]ff|OFF|[Tt]rue|TRUE|[Ff]alse|FALSE")


def _kind(event: yaml.ScalarEvent) -> str:
    if event.style:
        return "text"
    if _BOOLEAN.fullmatch(event.value):
        return "booleans (a bare y or n is one)"
    try:
        float(event.value)
    except ValueError:
        return "text"
    return "integers" if re.fullmatch(r"[-+]?\d+", event.value) else "reals"


def ros_objection(path: Path) -> str | None:
    """The first thing in a valid file that `--params-file` would refuse."""
    kinds: set[str] | None = None  # of the list that is open
    try:
        for event in yaml.parse(read_text(path, MAX_FILE_MB), Loader=yaml.SafeLoader):
            place = f"line {line_of(event)}"
            if isinstance(event, yaml.AliasEvent):
                return f"{place} has a YAML alias"
            if isinstance(event, yaml.SequenceStartEvent):
                if kinds is not None:
                    return f"{place} has nested rows"
                kinds = set()
            elif isinstance(event, yaml.SequenceEndEvent):
                kinds = None
            elif isinstance(event, yaml.ScalarEvent) and kinds is not None:
                kinds.add(_kind(event))
                if len(kinds) > 1:
                    return f"{place} mixes {' and '.join(sorted(kinds))} in a list"
    except yaml.YAMLError:
        return "it has characters that a word processor leaves"
    return None
