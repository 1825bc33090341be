"""The `main` of a node: start, spin, and leave quietly on SIGINT or SIGTERM."""

import gc
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from dzobs_ros.errors import InputError

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def run_node(make_node: Callable[[], Any], arguments: Sequence[str] | None = None) -> int:
    """Spin the node that `make_node` returns, and give the exit code.

    rclpy's own handlers end the context from another thread, in the middle of whatever the node
    is doing. Ours only set a flag, so the node stops between two callbacks.
    """
    signals: list[int] = []
    for number in _SIGNALS:
        signal.signal(number, lambda number, _: signals.append(number))
    try:
        _spin(make_node, arguments, until=signals)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    finally:
        # Ctrl-C under `ros2 launch` comes twice, and Python drops its handlers while it exits.
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)
    return 0


def _spin(make_node: Callable[[], Any], arguments: Sequence[str] | None, until: list[int]) -> None:
    try:
        import rclpy
    except ImportError as error:
        raise InputError(
            f"a node needs ROS 2 ({error}). Source its setup file, or install the extra `ros`: "
            "pip install 'dzobs_ros[ros]'"
        ) from None
    from rclpy.exceptions import InvalidParameterTypeException
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    try:
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(_explain_refusal(error)) from None
    try:
        try:
            node = make_node()
        except InvalidParameterTypeException as error:
            raise InputError(str(error)) from None
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        gc.freeze()  # or each full collection walks all the modules, and holds up a message
        with _on_signal(node.create_guard_condition(lambda: None).trigger):
            while not until and rclpy.ok():
                executor.spin_once()
        node.destroy_node()
    finally:
        rclpy.try_shutdown()


@contextmanager
def _on_signal(wake: Callable[[], None]) -> Iterator[None]:
    """Python runs a handler only once the executor's wait returns, so a thread ends the wait."""
    reader, writer = socket.socketpair()
    writer.setblocking(False)

    def watch() -> None:
        while reader.recv(1):
            wake()

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    before = signal.set_wakeup_fd(writer.fileno())
    try:
        yield
    finally:
        signal.set_wakeup_fd(before)
        writer.close()
        thread.join()
        reader.close()


def _explain_refusal(error: Exception) -> str:
    hint = (
        ". ROS reads less of YAML than dzobs_ros does: `dzobs check` explains a mistake, and "
        "observer.launch.py takes nested rows and mixed lists"
    )
    return f"ROS refused the arguments: {error}{hint if 'params file' in str(error) else ''}"
