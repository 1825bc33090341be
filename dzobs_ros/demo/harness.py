"""Runs nodes as processes and talks to them over DDS: for the demo, tests and the benchmark."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeVar

import rclpy
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import GetParameterTypes, SetParametersAtomically
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from dzobs_ros.demo.isolation import private_domain
from dzobs_ros.parameters import render_parameters
from dzobs_ros.settings import Values

Found = TypeVar("Found")
OBSERVER = "dzobs_ros.nodes.observer_node"
PATIENCE = 120.0  # s. Only a failure waits this long, so a loaded machine may be slow
_DEPTH = 5000


class Process:
    """A child process whose output goes to a file."""

    def __init__(self, command: Sequence[str], log: Path, env: Mapping[str, str]) -> None:
        self._log = log
        self._last_words: str | None = None  # the file goes with the harness
        with log.open("wb") as output:
            self.popen = subprocess.Popen(
                command, stdout=output, stderr=output, env={**os.environ, **env}
            )

    @property
    def log(self) -> str:
        if self._last_words is not None:
            return self._last_words
        return self._log.read_text(errors="replace")

    def stop(self, number: int = signal.SIGINT) -> int:
        """The exit code."""
        self.popen.send_signal(number)
        try:
            self.popen.wait(10.0)
        except subprocess.TimeoutExpired:
            self.popen.kill()
        code = self.popen.wait()
        self._last_words = self.log
        return code


class Harness(ExitStack):
    """A private domain with one node of ours in it. Closing ends the processes it started."""

    def __init__(self) -> None:
        super().__init__()
        self.domain = self.enter_context(private_domain())
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="dzobs_")))
        self.processes: list[Process] = []
        self._clients: dict[str, Any] = {}
        context = rclpy.Context()
        rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
        self.callback(context.try_shutdown)
        self.node = rclpy.create_node("harness", context=context, start_parameter_services=False)
        self.callback(self.node.destroy_node)
        self.executor = SingleThreadedExecutor(context=context)
        self.executor.add_node(self.node)
        self.callback(self.executor.shutdown)

    def start(
        self,
        parameters: Values | Path | None,
        *arguments: str,
        module: str = OBSERVER,
        env: Mapping[str, str] | None = None,
    ) -> Process:
        """Run a node's module. `arguments` follow --ros-args."""
        if isinstance(parameters, Mapping):
            text, parameters = render_parameters(parameters), self._file("yaml")
            parameters.write_text(text, encoding="utf-8")
        file = ["--params-file", str(parameters)] if parameters else []
        return self.run([sys.executable, "-m", module, "--ros-args", *file, *arguments], env)

    def run(self, command: Sequence[str], env: Mapping[str, str] | None = None) -> Process:
        logs = {"ROS_LOG_DIR": str(self.folder), **(env or {})}
        process = Process(command, self._file("log"), logs)
        self.processes.append(process)
        self.callback(process.stop)
        return process

    def _file(self, suffix: str) -> Path:
        return self.folder / f"{len(self.processes)}.{suffix}"

    def wait(self, condition: Callable[[], Found], what: str, timeout: float = PATIENCE) -> Found:
        """Spin until the condition gives something true, and return that."""
        deadline = time.monotonic() + timeout
        while not (found := condition()):
            crashed = any(each.popen.poll() not in (None, 0) for each in self.processes)
            if crashed or time.monotonic() > deadline:
                logs = "".join(f"\n{each.log[-4000:]}" for each in self.processes)
                raise TimeoutError(f"gave up waiting for {what}{logs}")
            self.executor.spin_once(timeout_sec=0.02)
        return found

    def spin(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0.0:
            self.executor.spin_once(timeout_sec=left)

    def publisher(self, kind: Any, topic: str, qos: Any = _DEPTH, *, wait: bool = True) -> Any:
        """By default it has a subscriber when it is returned."""
        publisher = self.node.create_publisher(kind, topic, qos)
        if wait:
            self.wait(publisher.get_subscription_count, f"a subscriber to {topic}")
        return publisher

    def collect(self, kind: Any, topic: str, qos: Any = _DEPTH, *, wait: bool = True) -> list[Any]:
        """A list that grows while the harness spins. `meet` the node, or it may miss the first."""
        messages: list[Any] = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        if wait:
            self.wait(lambda: self.node.count_publishers(topic), f"a publisher of {topic}")
        return messages

    def meet(self, node: str = "/observer") -> None:
        """Wait until the node has discovered all that the harness has made so far.

        Discovery keeps its order, so an answer to a new client shows that.
        """
        client = self.node.create_client(GetParameterTypes, f"{node}/get_parameter_types")
        answers: list[Any] = []
        asked = 0.0

        def is_answered() -> bool:
            nonlocal asked
            # A server drops its answer if it has not yet discovered the client.
            if time.monotonic() - asked > 0.5 and client.service_is_ready():
                answers.append(client.call_async(GetParameterTypes.Request()))
                asked = time.monotonic()
            return any(each.done() for each in answers)

        self.wait(is_answered, f"the node {node}")
        self.node.destroy_client(client)

    def call(self, kind: Any, service: str, request: Any = None) -> Any:
        """Call one of a node's own services, such as /observer/reset."""
        if service not in self._clients:
            self._clients[service] = self.node.create_client(kind, service)
            self.meet(service.rpartition("/")[0])
        client = self._clients[service]
        self.wait(client.service_is_ready, f"the service {service}")
        future = client.call_async(request or kind.Request())
        self.wait(future.done, f"an answer from {service}")
        return future.result()

    def state(self, node: str = "/observer") -> str:
        """The lifecycle state, such as `active`."""
        return str(self.call(GetState, f"{node}/get_state").current_state.label)

    def transition(self, label: str, node: str = "/observer") -> bool:
        """configure, activate, deactivate, cleanup or shutdown."""
        request = ChangeState.Request()
        request.transition.label = label
        return bool(self.call(ChangeState, f"{node}/change_state", request).success)

    def set_parameters(self, values: Values, node: str = "/observer") -> Any:
        """Sets dotted names as a whole. The result has `successful` and `reason`."""
        request = SetParametersAtomically.Request(
            parameters=[Parameter(k, value=v).to_parameter_msg() for k, v in values.items()]
        )
        service = f"{node}/set_parameters_atomically"
        return self.call(SetParametersAtomically, service, request).result
