"""The node's latency, throughput, memory, idle load and start-up time, on loopback. Linux only.

python -m benchmarks.node [--seconds 300]
"""

import argparse
import os
import signal
import statistics
import sys
import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState, Range

from dzobs_ros.cli.common import print_table
from dzobs_ros.demo.harness import Harness, Process
from dzobs_ros.nodes.messages import make_message
from dzobs_ros.simulation.scenarios import SCENARIOS, Run

SCENARIO = SCENARIOS["uwb"]
PARAMETERS = {**SCENARIO.parameters, "autostart": True}
RATE = 1000  # messages/s
WARM_UP = 10  # s, in which the queues and the history fill
Row = tuple[str, str, str, bool | None]  # what, measured, target, whether it is met


def echo() -> None:
    """The least that an rclpy node can do with the observer's message types."""
    rclpy.init()
    node = rclpy.create_node("echo")
    publisher = node.create_publisher(Odometry, "/echo/odometry", 10)
    reply = Odometry()

    def answer(message: Any) -> None:
        reply.header = message.header
        publisher.publish(reply)

    node.create_subscription(Range, "/echo/uwb", answer, 10)
    try:
        rclpy.spin(node)
    except (KeyboardInterrupt, rclpy.executors.ExternalShutdownException):
        return


def ranges(rate: float) -> Iterator[Any]:
    run = Run(duration=float("inf"), rate=rate / 4, start=time.time_ns())
    for topic, kind, _, fields in SCENARIO.messages(run):
        if topic == "/uwb":
            yield make_message(kind, fields)


def latency(samples: int) -> Iterator[Row]:
    """The two nodes are asked in turn, each at 100 Hz, so that both meet the same machine."""
    with Harness() as ros:
        ros.start(PARAMETERS)
        ros.run([sys.executable, "-m", "benchmarks.node", "--echo"])
        topics = {"observer": "/uwb", "echo": "/echo/uwb"}
        publishers = {name: ros.publisher(Range, topic) for name, topic in topics.items()}
        replies: list[tuple[int, int]] = []

        def note(message: Any, info: Any) -> None:
            replies.append((time.time_ns(), info["received_timestamp"]))

        for name in topics:
            ros.node.create_subscription(Odometry, f"/{name}/odometry", note, 10)
            ros.meet(f"/{name}")
        messages = ranges(100.0)
        for message in islice(messages, 100):  # until the observer has found its start
            for publisher in publishers.values():
                publisher.publish(message)
            ros.spin(0.01)
        ros.spin(0.5)
        delays: dict[str, list[list[float]]] = {name: [] for name in topics}
        for message in islice(messages, samples):
            for name, publisher in publishers.items():
                replies.clear()
                sent = time.time_ns()
                publisher.publish(message)
                ros.wait(lambda: replies, f"a reply from {name}")
                delays[name].append([(each - sent) / 1e3 for each in replies[0]])
                ros.spin(0.005 - (time.time_ns() - sent) / 1e9)
    for column, end in enumerate(("an rclpy callback", "the subscriber's middleware")):
        ours, bare = (statistics.median(row[column] for row in delays[name]) for name in topics)
        measured = f"{ours / bare:.2f} ({ours:.0f} µs against {bare:.0f} µs)"
        yield f"Median latency over the echo's, to {end}", measured, "≤ 1.5", ours <= 1.5 * bare


def throughput(seconds: int) -> Iterator[Row]:
    with Harness() as ros:
        process = ros.start(PARAMETERS)
        publisher = ros.publisher(Range, "/uwb")
        reports = ros.collect(DiagnosticArray, "/diagnostics")
        heard = [
            ros.node.create_subscription(kind, f"/observer/{topic}", lambda _: None, 5000, raw=True)
            for kind, topic in ((Odometry, "odometry"), (JointState, "state"))
        ]
        ros.meet()
        messages = ranges(RATE)

        def drain() -> int:
            # An executor would cost this process more than the node costs its own.
            return sum(
                len(
                    list(
                        iter(lambda each=each: each.handle.take_message(each.msg_type, True), None)
                    )
                )
                for each in heard
            )

        def feed(count: int) -> int:
            received, start = 0, time.monotonic()
            for index, message in enumerate(islice(messages, count)):
                time.sleep(max(start + index / RATE - time.monotonic(), 0.0))
                publisher.publish(message)
                if not index % 50:
                    received += drain()
            return received

        def settle() -> int:
            received = 0
            while time.sleep(1.0) or (more := drain()):
                received += more
            return received

        feed(WARM_UP * RATE)
        settle()
        memory, busy, start = resident_megabytes(process), cpu_seconds(process), time.monotonic()
        received = feed(seconds * RATE)
        elapsed = time.monotonic() - start
        load = (cpu_seconds(process) - busy) / elapsed
        lost = seconds * RATE * len(heard) - received - settle()
        growth = resident_megabytes(process) - memory
        ros.spin(1.5)
        counted = {each.key: each.value for each in reports[-1].status[1].values}["lost"]
    sent = f"{seconds * RATE} messages at {seconds * RATE / elapsed:.0f}/s"
    yield f"Estimates missing, of {sent}", f"{lost} (diagnostics: {counted})", "0", lost == 0
    yield "Memory growth meanwhile", f"{growth:.2f} MB (from {memory:.0f} MB)", "< 5", growth < 5.0
    yield "Load meanwhile", f"{load:.0%} of a core", "", None


def idle(seconds: float) -> Iterator[Row]:
    with Harness() as ros:
        process = ros.start(PARAMETERS)
        ros.meet()
        time.sleep(1.0)
        before = cpu_seconds(process)
        time.sleep(seconds)
        load = (cpu_seconds(process) - before) / seconds
    yield "Load when active and idle", f"{load:.1%} of a core", "< 2%", load < 0.02


def start_up(count: int) -> Iterator[Row]:
    delays, exits = [], []
    for index in range(count):
        with Harness() as ros:
            start = time.monotonic()
            ros.start(PARAMETERS)
            ros.wait(lambda ros=ros: "active:" in ros.processes[0].log, "the node to be active")
            delays.append(time.monotonic() - start)
            publisher = ros.publisher(Range, "/uwb")
            for message in islice(ranges(100.0), 2000):
                publisher.publish(message)
            start = time.monotonic()
            if ros.processes[0].stop((signal.SIGINT, signal.SIGTERM)[index % 2]):
                raise RuntimeError(f"the node did not exit with 0: {ros.processes[0].log}")
            exits.append(time.monotonic() - start)
    measured = f"{max(delays):.2f} s (median {statistics.median(delays):.2f} s)"
    yield f"From start to active, the slowest of {count}", measured, "≤ 2 s", max(delays) <= 2.0
    slowest = max(exits)
    yield (
        "From a signal to the exit when busy, the slowest",
        f"{slowest:.2f} s",
        "≤ 1 s",
        slowest <= 1.0,
    )


def cpu_seconds(process: Process) -> float:
    user, system = (
        Path(f"/proc/{process.popen.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    )
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def resident_megabytes(process: Process) -> float:
    pages = int(Path(f"/proc/{process.popen.pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def print_rows(rows: list[Row]) -> int:
    """The exit code: 1 if a target was missed."""
    verdicts = {True: "met", False: "MISSED", None: ""}
    print_table(["", "Measured", "Target", ""], [[*row[:3], verdicts[row[3]]] for row in rows])
    return int(any(row[3] is False for row in rows))


def main() -> int:
    parts = {
        "latency": lambda: latency(2000),
        "throughput": lambda: throughput(arguments.seconds),
        "idle": lambda: idle(20.0),
        "start": lambda: start_up(10),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=300, help="of the throughput run")
    parser.add_argument("--only", choices=parts, nargs="+", default=list(parts))
    parser.add_argument("--echo", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.echo:
        echo()
        return 0
    return print_rows([row for name in arguments.only for row in parts[name]()])


if __name__ == "__main__":
    sys.exit(main())
