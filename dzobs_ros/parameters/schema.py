"""The schema of the parameter file. Models, observers and laws bring their own parts."""

from dzobs_ros.models import MODELS
from dzobs_ros.observers import OBSERVERS
from dzobs_ros.parameters.node_schema import NODE_ENTRIES, SENSOR_ENTRIES, SUBSCRIPTION_ENTRIES
from dzobs_ros.parameters.sensor_schema import CALIBRATION, ByKinds, Kinds, kind_entries
from dzobs_ros.redesign import LAWS, REDESIGNS
from dzobs_ros.sensors.base.settings import NUMBER
from dzobs_ros.settings import Entry, Named, Section, Setting, Variants

FORMAT_VERSION = 1


def _levels(doc: str) -> Section:
    entries: dict[str, Entry] = {
        "law": Setting(
            "choice",
            "How the level moves. Default: guarded for the Kalman filters, otherwise linear.",
            choices=tuple(LAWS),
        ),
        "decay": Setting("each", "λ, in 1/s.", positive=True, live=True),
        "gain": Setting("each", "θ, in 1/s.", minimum=0.0, live=True),
        "initial": Setting(
            "each",
            "σ(0): in standard deviations for the guarded law, otherwise in the channel's unit.",
            minimum=0.0,
            live=True,
        ),
    }
    for law in LAWS.values():
        entries.update(law.settings)
    return Section(f"{doc} Each number is one for all channels, or a list.", entries)


_STREAM: dict[str, Entry] = {
    "type": Setting("text", "The message type, such as sensor_msgs/msg/Range.", required=True),
    "stamp": Setting("text", "Path to the stamp: a Time, or a number. Default: header.stamp."),
    "stamp_scale": Setting(
        "real", "Seconds in one unit of that number: 0.001 for ms.", 1.0, positive=True, maximum=1e9
    ),
    "only_if": Setting(
        "texts", "Conditions such as `tag == 7`. What fails one is counted and skipped."
    ),
    "time_offset": Setting(
        "real", "Added to every stamp, in s.", 0.0, minimum=-4e9, maximum=4e9, live=True
    ),
    **SUBSCRIPTION_ENTRIES,
}


def _sensor_entries(kinds: Kinds) -> dict[str, Entry]:
    return {
        "topics": Setting("texts", "The topics to read.", required=True),
        **_STREAM,
        "items": Setting(
            "text", "Path to an array. Other paths are then relative to its elements."
        ),
        "id": Setting("text", "Path to the anchor's id; header.frame_id works."),
        "ids": Setting(
            "texts", "In place of `id`: one id for each topic, or for each array position."
        ),
        "mount": Setting(
            "reals", "x, y, z, roll, pitch, yaw on the body; or six such numbers for each topic."
        ),
        **SENSOR_ENTRIES,
        **kind_entries(kinds),
        "outputs": Named(
            "Outputs of a plant.",
            "output",
            Section(
                "Where the output is in the message.",
                {**NUMBER, "angle": Setting("boolean", "Wrap its innovation to (-π, π].")},
            ),
        ),
    }


_SENSOR = Section("A sensor: one or more topics of one type.", ByKinds(_sensor_entries))

SCHEMA = Section(
    "The parameter file.",
    {
        "format_version": Setting("integer", "Of this file.", FORMAT_VERSION, minimum=1),
        "use_sim_time": Setting("boolean", "The usual ROS parameter."),
        **NODE_ENTRIES,
        "model": Variants("What moves.", {name: kind.settings for name, kind in MODELS.items()}),
        "observer": Variants(
            "What estimates it.",
            {name: kind.settings for name, kind in OBSERVERS.items()},
            default="ekf",
        ),
        "redesign": Section(
            "What protects the observer from its sensors.",
            {
                "type": Setting(
                    "choice",
                    "stubborn is against outliers, dead_zone against bias and lasting noise.",
                    "none",
                    choices=tuple(REDESIGNS),
                ),
                "stubborn": _levels("The saturation's level."),
                "dead_zone": _levels("The dead zone's level."),
            },
        ),
        "calibration": CALIBRATION,
        "initial": Section(
            "The start. Without it a vehicle finds its own, and a plant starts at zero; a "
            "high-gain observer takes its first reading for the first state.",
            {
                "state": Setting("reals", "One number for each state.", required=True),
                "std": Setting("each", "Its uncertainty.", 1.0, minimum=0.0),
            },
            optional=True,
        ),
        "anchors": Named(
            "Anchors or landmarks.",
            "id",
            Setting(
                "reals",
                "x, y or x, y, z in the world frame. With no z it is level with the sensor.",
                lengths=(2, 3),
            ),
        ),
        "input": Section(
            "The model's known inputs, held until the next message.",
            {
                "topic": Setting("text", "The topic to read.", required=True),
                **_STREAM,
                "fields": Setting(
                    "texts",
                    "One path for each input. With `imu`, the yaw rate's may be left out.",
                ),
                "pose": Setting(
                    "text", "In place of `fields`: path to a pose, whose changes give the inputs."
                ),
                "scale": Setting("each", "An input is field × scale + offset.", 1.0),
                "offset": Setting("each", "Added after scaling.", 0.0),
                "minimum": Setting("each", "A lower input is counted, and cut back to this."),
                "maximum": Setting("each", "A higher input is counted, and cut back to this."),
                "when_silent": Setting(
                    "choice",
                    "What a vehicle's inputs are after `timeout`. hold is for commands that are "
                    "sent only on change. A plant always holds them.",
                    "unknown",
                    choices=("unknown", "hold"),
                ),
            },
            optional=True,
        ),
        "inputs": Named(
            "In place of `input`, for a plant whose inputs come from several topics.",
            "input",
            Section(
                "One of model.inputs, held until its next message.",
                {
                    "topic": Setting("text", "The topic to read.", required=True),
                    **_STREAM,
                    "field": Setting("text", "Path to the number.", required=True),
                    "scale": Setting("real", "The input is field × scale + offset.", 1.0),
                    "offset": Setting("real", "Added after scaling.", 0.0),
                    "minimum": Setting("real", "A lower input is counted, and cut back to this."),
                    "maximum": Setting("real", "A higher input is counted, and cut back to this."),
                },
            ),
        ),
        "imu": Section(
            "Drives `inertial`, or gives a wheeled model its yaw rate.",
            {
                "topic": Setting("text", "The topic to read.", required=True),
                **_STREAM,
                "type": Setting("text", "The message type.", "sensor_msgs/msg/Imu"),
                "timeout": Setting(
                    "real",
                    "After this many seconds of silence, the estimate goes on without it.",
                    0.5,
                    positive=True,
                    maximum=1e9,
                    live=True,
                ),
                "mount": Setting("reals", "x, y, z, roll, pitch, yaw on the body.", lengths=(6,)),
                **SENSOR_ENTRIES,
                "angular_velocity": Setting("text", "Path to its x, y, z.", "angular_velocity"),
                "gyro_scale": Setting("real", "rad/s in a unit of it.", 1.0),
                "linear_acceleration": Setting(
                    "text", "Path to its x, y, z, gravity included.", "linear_acceleration"
                ),
                "accelerometer_scale": Setting("real", "m/s² in a unit of it.", 1.0),
            },
            optional=True,
        ),
        "datum": Setting(
            "reals",
            "Latitude, longitude and altitude of the world's origin; x is east and y north. "
            "Default: the first good fix.",
            lengths=(2, 3),
        ),
        "sensors": Named("The sensors.", "sensor", _SENSOR),
        "time": Section(
            "How stamps are judged.",
            {
                "history": Setting(
                    "real",
                    "A sample this many seconds late is still put in its place.",
                    0.5,
                    minimum=0.0,
                    maximum=600.0,
                ),
                "max_jump": Setting(
                    "real",
                    "A stamp that leaps this many seconds further than the arrival time did "
                    "waits for a second one to confirm it.",
                    2.0,
                    positive=True,
                    maximum=1e9,
                ),
            },
        ),
    },
)
