"""Judging one topic's sample: whether it can be read, its order and its delay."""

import time
from collections.abc import Iterator

import numpy as np

from ..kafka.decode import Tally
from ..live.ingest.advice import ORDER_ADVICE, count_behind
from ..live.ingest.intake import without_repeats
from ..settings import Settings
from ..times import HOUR, LATEST, MINUTE, SECOND, format_duration, format_time
from .findings import Finding
from .propose import propose
from .sample import Sample

_TOLERATED = 0.02
_TIMED = 200


def judge_topic(sample: Sample, settings: Settings, is_only: bool) -> Iterator[Finding]:
    tally, topic = Tally(), sample.topic
    for partition, (ticks, rejects) in sample.decoded.items():
        tally.add(len(sample.records[partition]), len(ticks), rejects)
    if not tally.messages:
        yield Finding("warning", "messages", f"{topic} gave no messages; start its producer, and check again")
        return
    if tally.ticks:
        yield Finding("ok", "messages", _describe(sample, tally, settings))
    if phrase := tally.explain():
        is_rare = tally.ticks and tally.rejected <= _TOLERATED * tally.messages
        proposal, caveat = propose(sample, settings)
        text = "; ".join(filter(None, [f"in {topic}, {phrase}", caveat]))
        yield Finding("warning" if is_rare else "problem", "messages", text, proposal)
    if tally.ticks:
        yield _judge_order(sample, settings)
        yield _judge_delay(sample, settings, is_only)


def delays(sample: Sample) -> np.ndarray:
    """For the last few records of each partition, how long after its newest tick each was produced."""
    found, each = [], max(_TIMED // max(len(sample.records), 1), 10)
    for records in sample.records.values():
        for record in records[-each:]:
            if len(ticks := sample.decoder.decode([record], sample.topic)[0]):
                found.append(min(max(record.timestamp or 0, 0) * 1_000_000, LATEST) - int(ticks.ts.max()))
    return np.array(found, dtype=np.int64)


def _describe(sample: Sample, tally: Tally, settings: Settings) -> str:
    ticks = next(ticks for ticks, _ in sample.decoded.values() if len(ticks))
    example = f"{ticks.names[ticks.codes[-1]]} at {ticks.price[-1]:.10g}, {format_time(int(ticks.ts[-1]))}"
    preset = settings.kafka.layout_of(sample.topic)[0].preset
    passed = ", ".join(f"{count:,} as {reason}" for reason, count in sample.passed_over.items())
    return (
        f"{tally.messages:,} messages of {sample.topic}{f', read as {preset},' if preset else ''} give "
        f"{tally.ticks:,} ticks, such as {example}" + (f"; skipped: {passed}" if passed else "")
    )


def _judge_order(sample: Sample, settings: Settings) -> Finding:
    reach, limit = settings.lateness, time.time_ns() + settings.live.max_clock_skew
    read = {n: ticks[ticks.ts <= limit] for n, (ticks, _) in sample.decoded.items()}
    resends = settings.kafka.layout_of(sample.topic)[0].resends_bars
    times = {n: (without_repeats(ticks) if resends else ticks).ts for n, ticks in read.items()}
    behind = {n: count_behind(ts, 0, reach, limit) for n, ts in times.items()}
    worst = max(behind, key=behind.__getitem__)
    if not behind[worst]:
        return Finding(
            "ok", "order", f"each partition of {sample.topic} is in order of time, within lateness"
        )
    far = count_behind(times[worst], 0, reach + (settings.interval or MINUTE), limit)
    return Finding(
        "problem" if far > _TOLERATED * len(times[worst]) else "warning",
        "order",
        f"{sample.topic} partition {worst} is out of time order: {behind[worst]:,} of "
        f"{len(times[worst]):,} ticks come more than {format_duration(reach)} behind others, and are late "
        f"if a bar ends between; {ORDER_ADVICE}",
    )


def _judge_delay(sample: Sample, settings: Settings, is_only: bool) -> Finding:
    topic, now, found = sample.topic, time.time_ns(), delays(sample)
    newest = max(int(ticks.ts.max()) for ticks, _ in sample.decoded.values() if len(ticks))
    usual, worst = np.percentile(found, [50, 99]) if len(found) else (0, 0)
    mend = "check kafka.message.time_zone, time_unit and bar_label, and the producer's clock"
    if newest > now + settings.live.max_clock_skew or usual < -settings.live.max_clock_skew:
        text = f"ticks of {topic} are stamped ahead of the clock, up to {format_time(newest)}; {mend}"
        return Finding("problem", "delay", text)
    said = f"ticks reach {topic} {_span(usual)} after their time, 99% within {_span(worst)}"
    if usual > 15 * HOUR:
        return Finding("ok", "delay", f"{topic} holds history, up to {format_time(newest)}")
    if usual > settings.alerts.old_after:
        text = f"{said}, so alerts would be marked old and page nobody; {mend}, or raise alerts.old_after"
        return Finding("warning", "delay", text)
    # Beside other topics, the whole of a delay counts: the promptest of them closes the bars.
    if (spread := worst - (usual if is_only else 0)) > settings.lateness:
        text = f"{said}, so a bar may close without them; raise lateness to {int(spread // SECOND) + 1}s"
        return Finding("warning", "delay", text)
    return Finding("ok", "delay", f"{said}; the newest is {_span(now - newest)} old")


def _span(nanoseconds: float) -> str:
    seconds = nanoseconds / SECOND
    return f"{seconds:.2f} s" if seconds < 100 else f"{seconds / 60:,.0f} min"
