"""Takes each message to the sources that read its topic, and their samples to the timeline."""

from collections.abc import Sequence
from typing import Any

from dzobs_ros.errors import InputError, suggestion
from dzobs_ros.estimator.counters import Counters
from dzobs_ros.estimator.reading.sources import Source
from dzobs_ros.estimator.timing.timeline import Parcel, Stream, Timeline, Verdict
from dzobs_ros.settings import Values


class Intake:
    def __init__(self, sources: Sequence[Source], parameters: Values, counters: Counters) -> None:
        time = parameters["time"]
        self.timeline = Timeline(time["history"], time["max_jump"], counters)
        self._counters = counters
        self._streams: dict[tuple[str, str], Stream] = {}
        self.rewire(sources)

    def rewire(self, sources: Sequence[Source]) -> None:
        """Use these sources, and keep what is known of their clocks."""
        self._routes: dict[str, list[tuple[Source, Stream]]] = {}
        for source in sources:
            for topic in source.topics:
                fresh = Stream(source.name, topic, source.setting, source.time_offset)
                stream = self._streams.setdefault((source.name, topic), fresh)
                stream.time_offset = source.time_offset
                self._routes.setdefault(topic, []).append((source, stream))

    def is_shared(self, topic: str) -> bool:
        return len(self._routes[topic]) > 1

    def admit(self, topic: str, message: Any, arrival: int) -> list[Verdict]:
        if topic not in self._routes:
            raise InputError(f"no sensor reads {topic}; {suggestion(topic, self._routes)}")
        verdicts: list[Verdict] = []
        for source, stream in self._routes[topic]:
            self._counters.messages[source.name] += 1
            if message is None:
                self._counters.skip(source.name, "unreadable", topic)
                continue
            readings, inputs = source.extract(topic, message, self._counters)
            if readings or inputs is not None:
                parcel = Parcel(stream, source.stamp(message), arrival, readings, inputs)
                verdicts += self.timeline.admit(parcel)
        return verdicts
