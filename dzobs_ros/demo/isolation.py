"""A ROS graph of one's own, on loopback: for the demo, the tests and the benchmark."""

import fcntl
import os
import random
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# Above 101 the ports of DDS fall among Linux's ephemeral ones. People pick low ids by hand.
_DOMAINS = range(50, 102)
_WAYS_OUT = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "CYCLONEDDS_URI",
)


@contextmanager
def private_domain() -> Iterator[int]:
    """Sets this process's environment, and so its children's, to a domain that no other caller
    on this machine has."""
    folder = Path(tempfile.gettempdir()) / f"dzobs_ros_domains_{os.getuid()}"
    folder.mkdir(exist_ok=True)
    taken = os.environ.get("ROS_DOMAIN_ID")
    for domain in random.SystemRandom().sample(_DOMAINS, len(_DOMAINS)):
        with (folder / str(domain)).open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            if str(domain) != taken:
                with _environment(domain):
                    yield domain
                return
    raise RuntimeError(f"all {len(_DOMAINS)} private ROS domains are in use")


@contextmanager
def _environment(domain: int) -> Iterator[None]:
    changes: dict[str, str | None] = dict.fromkeys(_WAYS_OUT)
    changes.update(ROS_DOMAIN_ID=str(domain), ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
    if os.environ.get("ROS_DISTRO") == "humble":
        changes["ROS_LOCALHOST_ONLY"] = "1"
    before = {name: os.environ.get(name) for name in changes}
    _apply(changes)
    try:
        yield
    finally:
        _apply(before)


def _apply(variables: dict[str, str | None]) -> None:
    for name, value in variables.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
