"""The way from a message to the tracker: its sources, the timeline, and what judges its samples."""

import math
from collections.abc import Sequence
from typing import Any

from dzobs_ros.errors import InputError, suggestion
from dzobs_ros.estimator.counters import Counters
from dzobs_ros.estimator.reading.inputs import ImuSource, InputSource
from dzobs_ros.estimator.reading.sources import Source
from dzobs_ros.estimator.screening.repeats import Repeats
from dzobs_ros.estimator.timing.gaps import Gaps
from dzobs_ros.estimator.timing.spans import ImuAverages, PoseDifferences
from dzobs_ros.estimator.timing.spikes import Spikes
from dzobs_ros.estimator.timing.timeline import Parcel, Stream, Timeline, Verdict
from dzobs_ros.settings import Values


class Intake:
    def __init__(self, sources: Sequence[Source], parameters: Values, counters: Counters) -> None:
        time = parameters["time"]
        self.timeline = Timeline(time["history"], time["max_jump"], counters)
        self._history, self._max_jump = (round(time[key] * 1e9) for key in ("history", "max_jump"))
        self._counters = counters
        self._streams: dict[tuple[str, str], Stream] = {}
        self.rewire(sources)
        self._begin()

    def rewire(self, sources: Sequence[Source]) -> None:
        """Use these sources, and keep what is known of their clocks."""
        self._routes: dict[str, list[tuple[Source, Stream]]] = {}
        self._input = next((each for each in sources if isinstance(each, InputSource)), None)
        self._imu = next((each for each in sources if isinstance(each, ImuSource)), None)
        self._speeds = self._input.speeds if self._input else ()
        for source in sources:
            for topic in source.topics:
                fresh = Stream(source.name, topic, source.setting, source.time_offset)
                stream = self._streams.setdefault((source.name, topic), fresh)
                stream.time_offset = source.time_offset
                self._routes.setdefault(topic, []).append((source, stream))

    def is_shared(self, topic: str) -> bool:
        return len(self._routes[topic]) > 1

    def admit(self, topic: str, message: Any, arrival: int) -> list[Verdict]:
        """The messages to use now: usually this one, but some are held back and come later."""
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
                if source.names_its_stamp:
                    self._check_unit(source, stream, message, arrival)
                parcel = Parcel(stream, source.stamp(message), arrival, readings, inputs)
                verdicts += self.timeline.admit(parcel)
        return self._screened(verdicts)

    def poll(self, arrival: int) -> list[Verdict]:
        """What has waited long enough by this arrival time."""
        verdicts = self._screened(self.timeline.poll(arrival))
        return verdicts + self._due(self.timeline.time_at(arrival))

    def flush(self) -> list[Verdict]:
        """No more will come: settle what is held."""
        return self._screened(self.timeline.flush()) + self._due(math.inf)

    def time_at(self, arrival: int) -> int:
        """The time to predict to. It stands still while a gap may yet be a step of the clock."""
        return (self._gaps.time or 0) if self._gaps.held else self.timeline.time_at(arrival)

    def _begin(self) -> None:
        self._repeats = Repeats(self._counters)
        self._gaps = Gaps(self._repeats.traces, self._max_jump, self._counters)
        self._spikes = Spikes(self._speeds, self._history, self._counters)
        self._poses = PoseDifferences(self._history, self._counters)
        self._averages = ImuAverages(self._history, self._counters)

    def _screened(self, verdicts: Sequence[Verdict]) -> list[Verdict]:
        screened = []
        for verdict in verdicts:
            if verdict.restart:
                screened += self._due(math.inf)
                self._begin()
            for each in self._gaps.admit(verdict):
                screened += self._sifted(each)
        return screened

    def _due(self, time: float) -> list[Verdict]:
        verdicts = [kept for each in self._gaps.due(time) for kept in self._sifted(each)]
        return verdicts + self._spikes.due(time)

    def _sifted(self, verdict: Verdict) -> list[Verdict]:
        """Without the frozen readings and the spikes, and with inputs as the model takes them."""
        if verdict.parcel.inputs is not None:
            return self._driving(verdict)
        time, parcel, restart = verdict
        readings = self._repeats.kept(time, parcel.readings, self._spikes.driven)
        if len(readings) < len(parcel.readings):
            if not readings and not restart:
                return []
            verdict = verdict._replace(parcel=parcel._replace(readings=readings))
        return self._spikes.admit(verdict) if self._speeds else [verdict]

    def _driving(self, verdict: Verdict) -> list[Verdict]:
        spanned: Verdict | None = verdict
        is_imu = self._imu and verdict.parcel.stream.source == self._imu.name
        if self._imu and is_imu:
            spanned = self._averages.admit(verdict, self._imu)
        elif self._input and self._input.pose:
            spanned = self._poses.admit(verdict, self._input)
        if verdict.restart:  # the word must get through, with inputs or without
            blank = verdict._replace(parcel=verdict.parcel._replace(inputs=None))
            spanned = (spanned or blank)._replace(restart=True)
        if spanned is None:
            return []
        return self._spikes.admit(spanned) if self._speeds and not is_imu else [spanned]

    def _check_unit(self, source: Source, stream: Stream, message: Any, arrival: int) -> None:
        number = source.stamp_number(message)
        if number and (scale := stream.unit.better_scale(number, arrival, source.stamp_scale)):
            self._counters.notice(
                f"stamp_scale {source.name}",
                f"{source.name}: the stamps of {stream.topic} run {source.stamp_scale / scale:g} "
                f"times as fast as time passes. Set {source.setting}.stamp_scale: {scale:g}",
            )
