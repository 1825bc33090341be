"""The settings that only the node acts on."""

from dzobs_ros.settings import Entry, Section, Setting

NODE_ENTRIES: dict[str, Entry] = {
    "autostart": Setting("boolean", "Configure and activate without a lifecycle manager."),
    "frames": Section(
        "Frame names.",
        {
            "world": Setting("text", "The frame of the anchors and of the estimate.", "map"),
            "body": Setting("text", "The frame that is tracked.", "base_link"),
            "odom": Setting("text", "The odometry's frame, for tf.publish: world_to_odom.", "odom"),
        },
    ),
    "tf": Section(
        "What the node adds to the TF tree.",
        {
            "publish": Setting(
                "choice",
                "world_to_odom is for a robot whose odometry already publishes odom to body.",
                "none",
                choices=("none", "world_to_body", "world_to_odom"),
            ),
            "postdate": Setting(
                "real",
                "world_to_odom is stamped this many seconds ahead, so that a lookup at the "
                "present need not wait for the next measurement.",
                0.0,
                minimum=0.0,
                maximum=60.0,
            ),
        },
    ),
    "output": Section(
        "When the node publishes.",
        {
            "rate": Setting(
                "real",
                "In Hz: state, odometry and TF are predicted to the present at this rate. "
                "At 0 they follow each message.",
                0.0,
                minimum=0.0,
                maximum=1000.0,
            ),
            "increasing_stamps": Setting(
                "boolean",
                "The odometry's stamps never repeat or go back, as TF's never do. Otherwise a "
                "late sample publishes the corrected estimate under the same stamp again.",
                False,
            ),
        },
    ),
}

# For the input and for each sensor.
SUBSCRIPTION_ENTRIES: dict[str, Entry] = {
    "timeout": Setting(
        "real",
        "After this many seconds of silence, diagnostics call it stale.",
        2.0,
        positive=True,
        maximum=1e9,
        live=True,
    ),
    "qos": Section(
        "How the node subscribes.",
        {
            "reliability": Setting(
                "choice",
                "auto is reliable until a best-effort publisher appears, and so hears both.",
                "auto",
                choices=("auto", "best_effort", "reliable"),
            ),
            "durability": Setting(
                "choice",
                "transient_local also gets a latched message, but only from a latching publisher.",
                "volatile",
                choices=("volatile", "transient_local"),
            ),
            "depth": Setting(
                "integer",
                "Messages that may wait on each topic. Beyond it the oldest are lost, and counted.",
                5000,
                minimum=1,
                maximum=5000,
            ),
        },
    ),
}

# For each sensor.
SENSOR_ENTRIES: dict[str, Entry] = {
    "frame": Setting(
        "text",
        "Without `mount`, the node looks this frame up in /tf_static. "
        "Default: the header.frame_id of a range or bearing message.",
    ),
}
