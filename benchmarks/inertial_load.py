"""What an IMU costs: the node's load and losses, and a replay's memory. Linux only.

python -m benchmarks.inertial_load [--seconds 20]
"""

import argparse
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.serialization import serialize_message
from sensor_msgs.msg import Imu, Range

from benchmarks.node import Row, cpu_seconds, print_rows
from dzobs_ros.demo.harness import Harness
from dzobs_ros.nodes.messages import make_message
from dzobs_ros.simulation.flight import flight
from dzobs_ros.simulation.scenarios import SCENARIOS, Run

PARAMETERS = {**SCENARIOS["inertial"].parameters, "autostart": True}
KINDS = {"/imu": Imu, "/uwb": Range}
RANGE_RATE, WINDOW_RATE = 40, 50  # Hz; the node publishes after each range and each 20 ms of IMU
SETTLING = 10  # s, in which the drone takes off and the guesses of its yaw come down to one
Timed = tuple[float, str, bytes]


def bare(imu_rate: int) -> None:
    """It subscribes to the same, and publishes a blank odometry as often."""
    rclpy.init()
    node = rclpy.create_node("bare")
    publisher, reply, samples = node.create_publisher(Odometry, "~/odometry", 1000), Odometry(), 0

    def answer(message: Any) -> None:
        reply.header.stamp = message.header.stamp
        publisher.publish(reply)

    def count(message: Any) -> None:
        nonlocal samples
        samples += 1
        if not samples % (imu_rate // WINDOW_RATE):
            answer(message)

    node.create_subscription(Range, "/uwb", answer, 5000)
    node.create_subscription(Imu, "/imu", count, 5000)
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        executor.spin()
    except (KeyboardInterrupt, ExternalShutdownException):
        return


def recorded(imu_rate: int, seconds: int) -> list[Timed]:
    """Serialised beforehand, so that the sender leaves the cores to the nodes."""
    run, anchors = Run(duration=seconds), PARAMETERS["anchors"]
    return [
        ((stamp - run.start) / 1e9, topic, serialize_message(make_message(kind, fields)))
        for topic, kind, stamp, fields in flight(run, anchors, 0.1, imu_rate // RANGE_RATE)
        if topic in KINDS
    ]


class Feeder:
    """Sends in real time, and counts each node's odometry."""

    def __init__(self, ros: Harness, nodes: Sequence[str]) -> None:
        self._publishers = {topic: ros.publisher(kind, topic) for topic, kind in KINDS.items()}
        self._heard = {
            name: ros.node.create_subscription(Odometry, f"/{name}/odometry", lambda _: None, 5000)
            for name in nodes
        }
        self.counts = dict.fromkeys(nodes, 0)
        for name in nodes:
            ros.meet(f"/{name}")

    def feed(self, messages: Sequence[Timed]) -> None:
        start = time.monotonic() - messages[0][0]
        for index, (due, topic, data) in enumerate(messages):
            time.sleep(max(start + due - time.monotonic(), 0.0))
            self._publishers[topic].publish(data)
            if not index % 200:
                self._drain()
        while time.sleep(0.5) or self._drain():
            pass

    def _drain(self) -> bool:
        before = sum(self.counts.values())
        for name, subscription in self._heard.items():
            while subscription.handle.take_message(Odometry, True):
                self.counts[name] += 1
        return sum(self.counts.values()) > before


def load(seconds: int) -> Iterator[Row]:
    """Both nodes hear the same messages at the same time."""
    messages = recorded(200, SETTLING + seconds)
    with Harness() as ros:
        command = [sys.executable, "-m", __spec__.name, "--bare", "200"]
        processes = {"observer": ros.start(PARAMETERS), "bare": ros.run(command)}
        feeder, loads = Feeder(ros, list(processes)), []
        for part, length in ((False, SETTLING), (True, seconds)):
            before = [cpu_seconds(each) for each in processes.values()]
            feeder.feed([each for each in messages if (each[0] >= SETTLING) == part])
            after = [cpu_seconds(each) for each in processes.values()]
            loads.append([(end - start) / length for start, end in zip(before, after, strict=True)])
    for (ours, least), what in zip(loads, ("while it seeks the yaw", "in flight"), strict=True):
        measured = f"{ours / least:.2f} ({ours:.1%} of a core against {least:.1%})"
        yield f"CPU over the bare node's at 200 Hz, {what}", measured, "≤ 2", ours <= 2 * least
    ours, least = feeder.counts.values()
    yield "Odometry messages", f"{ours} against {least}", "≥ 95%", ours >= 0.95 * least


def losses(seconds: int) -> Iterator[Row]:
    messages = recorded(1000, seconds)
    with Harness() as ros:
        process = ros.start(PARAMETERS)
        reports = ros.collect(DiagnosticArray, "/diagnostics")
        feeder, before = Feeder(ros, ["observer"]), cpu_seconds(process)
        feeder.feed(messages)
        share = (cpu_seconds(process) - before) / seconds
        ros.spin(1.5)
    values = [[(v.key, v.value) for v in each.values] for each in reports[-1].status[1:]]
    used = sum(int(dict(each)["messages"]) - int(dict(each)["late"]) for each in values)
    missing = len(messages) - used
    yield f"Lost or late at 1 kHz, of {len(messages)}", str(missing), "0", missing == 0
    delay = max(float(v.value) for r in reports for v in r.status[0].values if v.key == "delay")
    yield "Load and the longest delay meanwhile", f"{share:.0%}, {delay:.2f} s", "", None


def memory(seconds: int) -> Iterator[Row]:
    peaks = []
    with TemporaryDirectory() as folder:
        for length in (seconds, 10 * seconds):
            bag, out = Path(folder, str(length)), Path(folder, "out")
            peak_megabytes("simulate", "inertial", "--duration", length, "--out", bag)
            flags = "--params", bag / "params.yaml", "--out", out, "--no-report"
            peaks.append(peak_megabytes("replay", bag, *flags))
    measured = f"{peaks[1] / peaks[0]:.2f} ({peaks[1]:.0f} MB against {peaks[0]:.0f} MB)"
    what = f"Peak memory of a replay of {10 * seconds} s, over one of {seconds} s"
    yield what, measured, "≤ 1.1", peaks[1] <= 1.1 * peaks[0]


def peak_megabytes(*arguments: object) -> float:
    """Of one `dzobs` command. getrusage would give at least this process's own peak."""
    code = (
        "import sys; from dzobs_ros.cli.main import main; assert main(sys.argv[1:]) == 0; "
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return int(subprocess.check_output(command).split()[-1]) / 1024


def main() -> int:
    parts = {"load": load, "losses": losses, "memory": memory}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=20, help="of each run")
    parser.add_argument("--only", choices=parts, nargs="+", default=list(parts))
    parser.add_argument("--bare", type=int, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.bare:
        bare(arguments.bare)
        return 0
    return print_rows([row for name in arguments.only for row in parts[name](arguments.seconds)])


if __name__ == "__main__":
    sys.exit(main())
