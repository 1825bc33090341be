"""`/diagnostics`: one status for the estimate, and one for each sensor, the input and the IMU."""

import time
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from dzobs_ros.diagnosis.pulse import Beat, Pulse
from dzobs_ros.diagnosis.symptoms import symptoms
from dzobs_ros.diagnosis.tally import Tally
from dzobs_ros.estimator.counters import REASONS, ROUTINE
from dzobs_ros.estimator.estimator import Estimate, Estimator
from dzobs_ros.estimator.reading.sources import Sensor, Source
from dzobs_ros.nodes.entities import Entities
from dzobs_ros.nodes.messages import set_stamp
from dzobs_ros.nodes.observer.subscription import Subscription
from dzobs_ros.settings import Values

_LONG_DELAY = 0.5  # s
_JUDGED_BY = 100  # of each channel's latest readings
_FORGOTTEN = 60  # reports without a problem, before its return is logged again
_LINGER = 5  # reports for which a skipped or lost sample keeps up the warning


def _describe_silence(subscription: Subscription, beat: Beat) -> str:
    since = "for" if beat.is_heard else "yet, after"
    silence = f"stale: no message on {subscription.name} {since} {beat.age:.0f} s"
    return ", ".join(filter(None, (silence, subscription.obstacle())))


class Diagnostics:
    def __init__(
        self, entities: Entities, estimator: Estimator, subscriptions: Sequence[Subscription]
    ) -> None:
        self._node = entities.node
        self._estimator = estimator
        self._subscriptions = {subscription.topic: subscription for subscription in subscriptions}
        self._publisher = entities.publisher(DiagnosticArray, "/diagnostics", 10)
        self._reports = 0
        self._counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self._grown: defaultdict[str, dict[str, int]] = defaultdict(dict)  # in which report
        self._seen: dict[tuple[str, str], int] = {}  # each problem, and in which report
        self._time: int | None = None
        self._delay = 0  # ns: the longest from reception to publication since the last report
        self.forget()
        self.listen(0)

    def forget(self) -> None:
        self.tally = Tally(self._estimator.tracker, _JUDGED_BY)
        self._has_estimate = False

    def listen(self, now: int) -> None:
        """Silence counts from now."""
        self._pulses = {topic: Pulse(now) for topic in self._subscriptions}

    def heard(self, topic: str, now: int, received: int) -> None:
        """A message has been dealt with. `received` is on the system clock."""
        self._pulses[topic].beat(now)
        self._delay = max(self._delay, time.time_ns() - received)

    def note(self, estimate: Estimate) -> None:
        self._has_estimate = True
        self.tally.note((estimate,))

    def publish(self, now: int, problems: Mapping[str, str]) -> None:
        """`problems` are those that others have found, by a key that names the kind."""
        self._reports += 1
        beats = {topic: pulse.measure(now) for topic, pulse in self._pulses.items()}
        found = self._findings()
        report = DiagnosticArray()
        set_stamp(report.header.stamp, now)
        report.status = [
            self._of_estimate(now, {**found[None], **problems}),
            *(
                self._of_source(source, beats, found[source.name])
                for source in self._estimator.sources
            ),
        ]
        self._publisher.publish(report)

    def _findings(self) -> Mapping[str | None, Mapping[str, str]]:
        """Their texts, by the source that they are about, or by None for the estimate."""
        estimator = self._estimator
        names = [source.name for source in estimator.sources]
        found: defaultdict[str | None, dict[str, str]] = defaultdict(dict)
        for kind, subject, text, _ in symptoms(estimator.parameters, self.tally, is_live=True):
            owner = next((name for name in names if f"{subject}/".startswith(f"{name}/")), None)
            found[owner][f"{kind} {subject}"] = text.removesuffix(".")
        return found

    def _of_estimate(self, now: int, found: Mapping[str, str]) -> Any:
        counters, problems = self._estimator.counters, dict(found)
        if not now:
            problems["clock"] = "use_sim_time is set, but no /clock has arrived"
        elif now == self._time:
            problems["paused"] = "simulated time stands still"
        self._time = now
        if not self._has_estimate:
            problems["start"] = "no estimate yet"
        delay, self._delay = self._delay / 1e9, 0
        if delay > _LONG_DELAY:
            problems["delay"] = f"falling behind: a message waited {delay:.1f} s"
        values = {"restarts": counters.restarts, "delay": f"{delay:.4f}"}
        return self._status("estimate", problems, values, list(counters.notices.values()))

    def _of_source(
        self, source: Source, beats: Mapping[str, Beat], found: Mapping[str, str]
    ) -> Any:
        counters = self._estimator.counters
        subscriptions = [self._subscriptions[topic] for topic in source.topics]
        values: dict[str, Any] = {
            "rate": f"{sum(beats[topic].rate for topic in source.topics):.2f}",
            "age": f"{min(beats[topic].age for topic in source.topics):.3f}",
            "messages": counters.messages[source.name],
        }
        timeout = source.values["timeout"]
        problems = {
            f"stale {each.topic}": _describe_silence(each, beats[each.topic])
            for each in subscriptions
            if beats[each.topic].age > timeout
        }
        problems.update(found)
        if isinstance(source, Sensor):
            values["trimmed"] = f"{self.tally.share_trimmed(source.channels) or 0.0:.3f}"
        counts = Counter({reason: counters.skipped[source.name][reason] for reason in REASONS})
        counts["lost"] = sum(subscription.lost for subscription in subscriptions)
        recent = [each for each in self._recent(source.name, counts) if each not in ROUTINE]
        if "lost" in recent:
            recent.remove("lost")
            problems["lost"] = f"{counts['lost']} messages lost, in transport or to a full queue"
        logged = [f"skipping samples: {', '.join(recent)}"] if recent else []
        if source.name in counters.notices:  # such as an IMU that shakes
            logged.append(counters.notices[source.name])
        return self._status(source.name, problems, {**values, **counts}, logged)

    def _recent(self, source: str, counts: Counter[str]) -> list[str]:
        grown = self._grown[source]
        grown.update(dict.fromkeys(counts - self._counts[source], self._reports))
        self._counts[source] = counts
        return [reason for reason, report in grown.items() if self._reports - report < _LINGER]

    def _status(
        self, name: str, problems: Mapping[str, str], values: Values, logged: Sequence[str]
    ) -> Any:
        """Both make a warning, but the estimator has written `logged` to the log already."""
        for key, text in problems.items():
            if key == "start" and self._reports <= _LINGER:  # no news yet
                continue
            if self._reports - self._seen.get((name, key), -_FORGOTTEN) >= _FORGOTTEN:
                self._node.get_logger().warning(f"{name}: {text}")
            self._seen[name, key] = self._reports
        texts = [*problems.values(), *logged]
        owner = self._node.get_fully_qualified_name()
        return DiagnosticStatus(
            level=DiagnosticStatus.WARN if texts else DiagnosticStatus.OK,
            name=f"{owner[1:]}: {name}",
            message="; ".join(texts) or "ok",
            hardware_id=owner,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
