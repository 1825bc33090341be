"""Puts a parameter file's anchors into a Gazebo world, so that they are defined in one place."""

from collections.abc import Mapping, Sequence
from xml.etree import ElementTree

from dzobs_ros.errors import InputError

_PREFIX = "anchor_"
_LEVEL_HEIGHT = 0.3  # m, where an anchor with no z is drawn
# No collision: the robot must not get stuck on an anchor that someone moved into its way.
_ANCHOR = """
<model>
  <static>true</static>
  <pose>{x} {y} {z} 0 0 0</pose>
  <link name="link">
    <visual name="head">
      <geometry><sphere><radius>0.15</radius></sphere></geometry>
      <material><ambient>1 0.5 0 1</ambient><diffuse>1 0.5 0 1</diffuse></material>
    </visual>
    <visual name="post">
      <pose>0 0 {middle} 0 0 0</pose>
      <geometry><cylinder><radius>0.03</radius><length>{length}</length></cylinder></geometry>
    </visual>
  </link>
</model>
"""


def with_anchors(sdf: str, anchors: Mapping[str, Sequence[float]]) -> str:
    """The world with its `anchor_*` models replaced by one for each of `anchors`."""
    try:
        root = ElementTree.fromstring(sdf)
    except ElementTree.ParseError as error:
        raise InputError(f"not valid XML: {error}") from None
    world = root.find("world")
    if world is None:
        raise InputError("holds no <world>")
    for model in world.findall("model"):
        if model.get("name", "").startswith(_PREFIX):
            world.remove(model)
    world.extend(_anchor(name, *position) for name, position in anchors.items())
    return ElementTree.tostring(root, encoding="unicode")


def _anchor(name: str, x: float, y: float, z: float = _LEVEL_HEIGHT) -> ElementTree.Element:
    model = ElementTree.fromstring(
        _ANCHOR.format(x=x, y=y, z=z, middle=-z / 2, length=max(abs(z), 0.01))
    )
    # SDF keeps :: for nested models.
    model.set("name", _PREFIX + name.replace(":", "_"))
    return model
