"""Reads any bag as a stream of decoded messages, with no ROS installed."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from rosbags import rosbag1

from dzobs_ros.bags.definitions import Decoder
from dzobs_ros.bags.storage import open_storage, storage_files
from dzobs_ros.decoding.fields import full_type_name
from dzobs_ros.errors import InputError, suggestion
from dzobs_ros.estimator.reading.sources import Source


class Bag:
    """Use it in a `with`. Only the topics that are asked for are ever parsed."""

    def __init__(
        self, path: Path, warn: Callable[[str], None], msg_paths: Sequence[Path] = ()
    ) -> None:
        self.path = path
        self.warnings: list[str] = []
        self._log = warn
        self._msg_paths = msg_paths
        self._stack = ExitStack()
        self._readers: list[tuple[Path, Any]] = []
        self._decoders: dict[str, Decoder] = {}
        self.counts: Counter[str] = Counter()
        self.types: dict[str, str] = {}

    def __enter__(self) -> "Bag":
        for path in self._msg_paths:
            if not path.exists():
                raise InputError(f"--msg-path {path}: no such file or folder")
        with ExitStack() as stack:
            files = storage_files(self.path, self.warn)
            for file in files:
                try:
                    self._readers.append((file, open_storage(file, stack, self.warn)))
                except InputError as error:
                    if not self._readers:
                        raise
                    self.warn(f"{error}; going on without it")
            for _, reader in self._readers:
                for connection in reader.connections:
                    self.counts[connection.topic] += connection.msgcount
                    self.types.setdefault(connection.topic, connection.msgtype)
            if not self.counts.total():
                raise InputError(
                    f"{self.path}: the bag is empty: it holds no messages{self.listing()}"
                )
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            self._log(message)

    def listing(self) -> str:
        """The end of an error message."""
        lines = [
            f"\n  {topic}  {self.types[topic]}  {self.counts[topic]} messages"
            for topic in sorted(self.types)
        ]
        return f". Its topics:{''.join(lines)}" if lines else ""

    def find(self, topic: str) -> str | None:
        """The recorded topic that this name means. A relative name fits any one namespace."""
        bare = topic.removeprefix("~").lstrip("/")
        exact = [name for name in self.types if name.lstrip("/") == bare]
        nested = [name for name in self.types if topic[:1] != "/" and name.endswith(f"/{bare}")]
        found = exact or nested
        return found[0] if len(found) == 1 and self.counts[found[0]] else None

    def require(self, topic: str, setting: str) -> str:
        found = self.find(topic)
        if found is None:
            hint = suggestion(topic, [name for name in self.types if self.counts[name]])
            nearest = f" ({hint})" if hint.startswith("did") else ""
            raise InputError(
                f"{setting}: {self.path} has no messages on {topic}{nearest}{self.listing()}"
            )
        return found

    def decoder(self, topic: str) -> Decoder:
        if topic not in self._decoders:
            reader, connection = next(
                (reader, connection)
                for _, reader in self._readers
                for connection in reader.connections
                if connection.topic == topic
            )
            is_ros1 = isinstance(reader, rosbag1.Reader)
            self._decoders[topic] = Decoder(connection, is_ros1, self._msg_paths)
        return self._decoders[topic]

    def route(self, sources: Sequence[Source]) -> "Route":
        """The way to the sources' messages, after checking each topic's type and their paths."""
        routes = {}
        for source in sources:
            # An anchor that was out of reach leaves its topic silent; a sensor must not be.
            heard = [topic for topic in source.topics if self.find(topic)] or source.topics[:1]
            for topic in source.topics:
                if topic not in heard and self.find(heard[0]):
                    self.warn(f"{source.setting}: the bag has no messages on {topic}")
            for topic in heard:
                recorded = self.require(topic, source.setting)
                found = self.types[recorded]
                if "/msg/" not in found or full_type_name(found, recorded) != source.type:
                    raise InputError(
                        f"{source.setting}.type: is {source.type}, but {recorded} holds {found}"
                    )
                self._check_decoding(recorded)
                source.check_type(self.decoder(recorded).fields_of)
                routes[recorded] = topic
        return Route(self, routes)

    def _check_decoding(self, topic: str) -> None:
        for index, (_, _, message) in enumerate(self.messages([topic])):
            if message is not None:
                return
            if index == 100:
                break
        raise InputError(
            f"{topic}: its messages do not fit the definition of {self.types[topic]}. "
            "Give the .msg files that it was recorded with as --msg-path"
        )

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, int, Any]]:
        """Topic, arrival time and message, which is None if it cannot be decoded."""
        decoders = {topic: self.decoder(topic) for topic in topics}
        for file, reader in self._readers:
            connections = [each for each in reader.connections if each.topic in decoders]
            records = reader.messages(connections) if connections else ()
            # Damaged data makes rosbags and the libraries under it raise errors of every kind.
            try:
                for connection, arrival, data in records:
                    topic = connection.topic
                    try:
                        message = decoders[topic].decode(data)
                    except Exception:
                        message = None
                    yield topic, arrival, message
            except Exception as error:
                self.warn(f"{file} is damaged, and was read only up to there: {error}")


class Route(NamedTuple):
    """The part of a bag that an estimator reads."""

    bag: Bag
    names: dict[str, str]  # for each recorded topic, its name in the parameters

    @property
    def total(self) -> int:
        return sum(self.bag.counts[topic] for topic in self.names)

    def messages(self, only: Collection[str] | None = None) -> Iterator[tuple[str, int, Any]]:
        """As `Bag.messages`, with topics as the parameters name them."""
        topics = [topic for topic, name in self.names.items() if only is None or name in only]
        for topic, arrival, message in self.bag.messages(topics):
            yield self.names[topic], arrival, message
