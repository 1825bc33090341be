"""The settings that only the node acts on."""

from dzobs_ros.settings import Entry, Section, Setting

NODE_ENTRIES: dict[str, Entry] = {
    "autostart": Setting("boolean", "Configure and activate without a lifecycle manager."),
    "frames": Section(
        "Frame names.",
        {
            "world": Setting("text", "The frame of the anchors and of the estimate.", "map"),
            "body": Setting("text", "The frame that is tracked.", "base_link"),
        },
    ),
}

# For the input and for each sensor.
SUBSCRIPTION_ENTRIES: dict[str, Entry] = {}
