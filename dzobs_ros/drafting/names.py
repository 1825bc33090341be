"""What drivers call things. A name only nominates a field or a topic; its values decide."""

import re
from typing import NamedTuple


class Meaning(NamedTuple):
    """Patterns, each of which must match one whole word of a name."""

    some: str
    none: str = ""

    def fits(self, name: str) -> bool:
        found = words(name)
        return any(re.fullmatch(self.some, word) for word in found) and not any(
            re.fullmatch(self.none, word) for word in found
        )

    def fits_field(self, path: str) -> bool:
        return self.fits(last_name(path))


def words(name: str) -> list[str]:
    return re.findall(r"[a-z0-9]+", re.sub(r"([a-z])([A-Z])", r"\1_\2", name).lower())


def last_name(path: str) -> str:
    return re.sub(r"\[[^]]*\]", "", path).rpartition(".")[2]


_ABOUT_A_READING = (
    r"min|max|increment|std|stddev|sigma|var|variance|errors?|err|cov|ids?|count|num|valid|status|"
    r"quality|rate|time|stamp|type|bias|offset|gt|true"
)

# Fields.
RANGE = Meaning(r"ranges?|dist|distances?|dists|dis|rho", _ABOUT_A_READING)
DIFFERENCE = Meaning(r"tdoa|rangediff|distdiff|diff|difference|differences", _ABOUT_A_READING)
VALUE = Meaning(rf"{RANGE.some}|data|value|metres|meters|measurement", _ABOUT_A_READING)
BEARING = Meaning(
    r"bearings?|angles?|azimuths?|aoa|theta|phi",
    rf"{_ABOUT_A_READING}|3d|rpy|euler|roll|pitch|yaw|heading|attitude|elevation|vertical",
)
ID = Meaning(
    r"ids?|anchors?|addr|address|mac|names?|beacons?|landmark|marker|responder|initiator|serial|"
    r"barcode|tag|source|src|destination|dest|dst|role",
    r"seq|sequence|count|num|size|dist|distance|range|rssi|time|stamp|x|y|z",
)
OF_ANCHOR = Meaning(r"anchors?|beacons?|landmark|marker|responder|to|destination|dest|dst|remote")
OF_PAIR = Meaning(rf"{ID.some}|(id|anchor)[ab12]|a|b|ref|reference|master", ID.none)
OF_REFERENCE = Meaning(r"ref|reference|master|base|(id|anchor)?[a1]")
OF_TAG = Meaning(r"tag|from|source|src|initiator|requester|hedge|own|local|role")
GOOD_IF_SET = Meaning(r"valid|ok|success|quality|fix", r"not|no")
STATUS = Meaning(r"status|state|flags?|invalid|error|err|fault|outlier|los|nlos|mode")
TIME = Meaning(
    r"time|stamp|timestamp|uptime|ticks?|millis|micros|t", r"delta|dt|flight|offset|slot|cost"
)
NO_POSITION = Meaning(
    r"orientation|rotation|quaternion|euler|rpy|angles?|angular|linear|twist|vel|velocity|acc|"
    r"accel|acceleration|gyro|mag|force|torque|size|scale|eop|corners?|pixel|bbox|"
    rf"{_ABOUT_A_READING}"
)
POSITION = Meaning(r"pos|position|xyz|location|coordinates|tvec|translation|point")
SPEED = Meaning(r"speed|v|vx|linear", r"max|min|wheel|left|right|angular|y|z")
YAW_RATE = Meaning(r"yawrate|omega|wz|angular|turn", r"max|min|x|y")
_ABOUT_A_PLACE = rf"{_ABOUT_A_READING}|dir|acc|accel|accuracy|speed|vel|ref|home|origin|hp"
GEODETIC = {
    "latitude": Meaning(r"lat|latitude", _ABOUT_A_PLACE),
    "longitude": Meaning(r"lon|lng|long|longitude", _ABOUT_A_PLACE),
    "altitude": Meaning(r"alt|altitude|height", _ABOUT_A_PLACE),
}

# Topics, types and frames.
TRUTH = Meaning(r"truth|groundtruth|mocap|vicon|optitrack|qualisys|vrpn|gt")
ABOUT_ANCHORS = Meaning(r"uwb\d*|rang(es?|ing)|dist|distances?|landmarks?|beacons?|bearings?")
TO_OBSTACLES = Meaning(r"(sonars?|ultrasound|ultrasonic|ir|cliff|lidar|rangefinder)\d*|altitude")
DETECTOR = Meaning(r"markers?|aruco|april|apriltags?|fiducials?|landmarks?|detections?|camera")
POSITIONING = Meaning(r"uwb|tag|gps|gnss|rtk|utm|fix|beacon|hedge|position|dwm1001|pozyx")
NO_MEASUREMENT = Meaning(
    r"goal|initialpose|clicked|target|setpoint|waypoints?|anchors?|cmd|home|origin|datum"
)
ESTIMATED = Meaning(r"filtered|fused|ekf|ukf|observer|amcl|slam")
SPEEDOMETER = Meaning(r"speed|speedometer", r"left|right|wind|air|motor|fan|max|limit|gps|gnss")
COMMANDED = Meaning(r"cmd|command|commands|teleop")
FLYING = Meaning(r"(drone|uav|copter|quadrotor|quadcopter|crazyflie|tello)\d*")
