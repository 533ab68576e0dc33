"""Each event once, whenever the writer dies."""

import asyncio
import random

import orjson
import pytest

from jumpwatch.stream.engine.output import Output
from jumpwatch.stream.kafka.transactions import Message
from jumpwatch.stream.live.background import Background
from jumpwatch.stream.live.publish.file import FileOutlet
from jumpwatch.stream.live.publish.topic import TopicOutlet
from jumpwatch.stream.observe.status import Status
from jumpwatch.stream.problems import Problems
from jumpwatch.stream.state.codec import decode, encode
from jumpwatch.stream.times import DAY
from tests.stream.events.sketches import add_event
from tests.stream.live.excesses import lines_across_files
from tests.support import by_id


def make_events(*kinds):
    out = Output()
    return [
        add_event(out, kind, 20_000 * DAY + number, note="two\nlines") for number, kind in enumerate(kinds)
    ]


def offer(outlet, events):
    for event in events:
        outlet.offer(event["id"], orjson.dumps(event))


async def drain(outlet):
    async with Background() as background:
        background.start(outlet.run())
        await background.wait_until(lambda: outlet.is_empty)


async def write(path, state, events):
    outlet = FileOutlet(path, Problems(), alone=True)
    if state:
        outlet.set_state(state)
    await outlet.open()
    offer(outlet, events)
    await drain(outlet)
    await outlet.close()
    return outlet.get_state()


@pytest.mark.parametrize("seed", range(12))
def test_the_files_hold_each_event_once_through_any_crashes_and_rotations(tmp_path, seed):
    rng, events, path = random.Random(seed), make_events(*["market_jump"] * 60), tmp_path / "events.jsonl"

    def maybe_rotate():
        if seed > 3 and rng.random() < 0.2 and path.exists():
            older = tmp_path / f"events.jsonl.{len(list(tmp_path.glob('events.jsonl.*'))):03}"
            if rng.random() < 0.5:
                path.rename(older)
            else:  # As logrotate's copytruncate.
                older.write_bytes(path.read_bytes())
                path.write_bytes(b"")

    async def live_and_die(checkpoint, last):
        outlet = FileOutlet(path, Problems(), alone=True)
        derived, state = checkpoint
        if state:
            outlet.set_state(decode(state))
        await outlet.open()
        if not state and seed > 3:  # A run saves its first checkpoint at once.
            checkpoint = 0, encode(outlet.get_state())
        while derived < len(events) and (last or rng.random() < 0.85):
            offer(outlet, events[derived : (derived := derived + rng.randint(1, 3))])
            if rng.random() < 0.5:
                await drain(outlet)
            maybe_rotate()
            if rng.random() < 0.2:
                checkpoint = derived, encode(outlet.get_state())
        if last:
            await drain(outlet)
        await outlet.close()
        return checkpoint

    checkpoint = 0, None
    for _ in range(10):
        checkpoint = asyncio.run(live_and_die(checkpoint, last=False))
        maybe_rotate()
        with path.open("ab") as file:
            file.write(orjson.dumps(events[-1])[: rng.choice([0, 10, 100])])
    asyncio.run(live_and_die(checkpoint, last=True))
    assert list(map(orjson.loads, lines_across_files(tmp_path, "events.jsonl"))) == events


def test_a_line_that_a_killed_process_had_just_written_is_not_repeated_after_a_rotation(tmp_path):
    events, path = make_events(*["market_jump"] * 3), tmp_path / "events.jsonl"
    state = asyncio.run(write(path, None, events[:1]))
    with path.open("ab") as file:
        file.write(orjson.dumps(events[1]) + b"\n")
    path.rename(tmp_path / "events.jsonl.1")
    asyncio.run(write(path, state, events[1:]))
    assert list(map(orjson.loads, lines_across_files(tmp_path, "events.jsonl"))) == events


def test_a_file_that_was_replaced_is_read_from_its_start(tmp_path):
    events, path = make_events(*["market_jump"] * 3), tmp_path / "events.jsonl"
    state = asyncio.run(write(path, None, events[:1]))
    path.write_bytes(orjson.dumps(events[1]) + b"\n")
    asyncio.run(write(path, state, events[1:]))
    assert list(map(orjson.loads, path.read_bytes().splitlines())) == events[1:]


def test_after_a_commit_of_unknown_fate_only_what_was_lost_is_sent_and_alerts_first(site):
    site.flags["kafka.events_topic"] = site.names.events = site.kafka.create_topic()
    landed, table, alert = make_events("market_jump", "estimates", "jump_warning")

    async def interrupted():
        outlet = TopicOutlet(site.settings(), Status())
        await outlet.open()
        offer(outlet, [landed, table, alert])
        await outlet._writer.commit([Message(site.names.events, 0, None, orjson.dumps(landed))])
        await outlet._writer.close()
        await drain(outlet)
        await outlet.close()

    asyncio.run(interrupted())
    assert site.published() == [landed, alert, table]


@pytest.mark.parametrize("rotated", [False, True])
def test_the_topic_gets_once_what_only_the_file_got_before_a_crash(site, tmp_path, rotated):
    site.flags["kafka.events_topic"] = site.names.events = site.kafka.create_topic()
    events = saved, waiting, in_both, not_derived_again, derived_again = make_events(*["market_jump"] * 5)

    async def run(state, work):
        file = FileOutlet(tmp_path / "events.jsonl", Problems(), alone=True)
        outlets = file, topic = file, TopicOutlet(site.settings(), Status())
        for outlet, own in zip(outlets, state, strict=False):
            outlet.set_state(decode(own))
        await file.open()
        topic.adopt(file.take_since_checkpoint())
        await topic.open()
        state = await work(file, topic)
        for outlet in outlets:
            await outlet.close()
        return state

    async def deliver(outlets, events):
        for outlet in outlets:
            offer(outlet, events)
            await drain(outlet)

    async def crash(file, topic):
        await deliver([file, topic], [saved])
        await deliver([topic], [waiting])
        offer(file, [waiting])
        state = await checkpoint(file, topic)
        await deliver([file, topic], [in_both])
        await deliver([file], [not_derived_again, derived_again])
        return state

    async def checkpoint(*outlets):
        return [encode(outlet.get_state()) for outlet in outlets]

    async def recover(*outlets):
        await deliver(outlets, [in_both, derived_again])

    state = asyncio.run(run([], crash))
    if rotated:
        (tmp_path / "events.jsonl").rename(tmp_path / "events.jsonl.1")
    asyncio.run(run(asyncio.run(run(state, checkpoint)), recover))
    assert site.published() == events
    assert list(map(orjson.loads, lines_across_files(tmp_path, "events.jsonl"))) == events


@pytest.mark.parametrize("by_the_standby", [0, 2])
def test_a_panel_that_takes_over_again_does_not_give_the_topic_its_old_events(tmp_path, by_the_standby):
    events = make_events(*["market_jump"] * 5)

    async def act(name, state, events):
        (tmp_path / name).mkdir(exist_ok=True)
        outlet = FileOutlet(tmp_path / name / "events.jsonl", Problems(), alone=False)
        if state:
            outlet.set_state(state)
        await outlet.open()
        assert outlet.take_since_checkpoint() == []
        offer(outlet, events)
        await drain(outlet)
        await outlet.close()
        return outlet.get_state()

    state = asyncio.run(act("first", None, events[:3]))
    state = asyncio.run(act("second", state, events[3:][:by_the_standby]))
    asyncio.run(act("first", state, []))


def test_events_beyond_the_bounds_reach_the_topic_from_the_files_once_it_takes_them(site, tmp_path):
    topic = site.flags["kafka.events_topic"] = site.kafka.create_topic(max_message_bytes=1000)
    site.names.events, status = topic, Status()
    settings = site.settings({"live.events_memory_mib": 0.01, "live.events_disk_mib": 0.05})
    events = [add_event(Output(), "estimates", 20_000 * DAY + n, note="x" * (5000 + n)) for n in range(30)]
    for name, own in (("events.jsonl-1", events[:20]), ("events.jsonl", events[20:])):
        (tmp_path / name).write_bytes(b"".join(orjson.dumps(event) + b"\n" for event in own))

    async def run(state, events, done):
        outlet = TopicOutlet(settings, status, folder=tmp_path, out=tmp_path)
        if state:
            outlet.set_state(state)
        await outlet.open()
        offer(outlet, events)
        async with Background() as background:
            background.start(outlet.run())
            await background.wait_until(lambda: done(outlet))
        await outlet.close()
        return outlet.get_state()

    state = asyncio.run(run(None, events, lambda outlet: len(outlet.get_state()["waiting"]) < 0.01 * 2**20))
    assert len(list((tmp_path / "unpublished").iterdir())) == 6
    site.kafka.configure(topic)
    asyncio.run(run(state, [], lambda outlet: outlet.is_empty))
    assert by_id(site.published()) == by_id(events) and not status.problems.counts["events_dropped"]


@pytest.mark.parametrize("seed", range(2))
def test_a_topic_that_refuses_large_events_gets_the_rest_and_later_each_once(site, tmp_path, seed):
    topic = site.flags["kafka.events_topic"] = site.kafka.create_topic(max_message_bytes=3000)
    site.names.events, rng, out = topic, random.Random(seed), Output()
    sizes = [rng.choice([10, 10, 900, 4000]) for _ in range(40)]
    events = [
        add_event(out, "market_jump", 20_000 * DAY + n, note="x" * size) for n, size in enumerate(sizes)
    ]
    settings = site.settings({"live.events_memory_mib": 0.008})

    async def live_and_die(checkpoint, until, done):
        derived, state = checkpoint
        outlet = TopicOutlet(settings, Status(), folder=tmp_path)
        if state:
            outlet.set_state(decode(state))
        await outlet.open()
        async with Background() as background:
            background.start(outlet.run())
            while derived < until:
                offer(outlet, events[derived : (derived := derived + 5)])
                await asyncio.sleep(rng.uniform(0, 0.15))
                if rng.random() < 0.6:
                    checkpoint = derived, encode(outlet.get_state())
            await background.wait_until(lambda: done(outlet))
        await outlet.close()
        return checkpoint

    def holds_only_large(outlet):
        state = outlet.get_state()
        lengths = [*map(len, state["waiting"].tobytes().splitlines()), *state["spilled"].values()]
        return min(lengths) > 4000 and len(state["waiting"]) < 8400

    checkpoint = asyncio.run(live_and_die((0, None), 20, lambda outlet: True))
    checkpoint = asyncio.run(live_and_die(checkpoint, 40, holds_only_large))
    assert by_id(site.published()) == by_id([event for event in events if len(event["note"]) < 4000])
    assert list((tmp_path / "unpublished").iterdir())
    site.kafka.configure(topic)
    for _ in range(2):
        asyncio.run(live_and_die(checkpoint, 40, lambda outlet: outlet.is_empty))
    assert by_id(site.published()) == by_id(events) and not list((tmp_path / "unpublished").iterdir())


@pytest.mark.parametrize("disk_works", [True, False])
def test_past_its_bounds_the_topics_queue_drops_the_largest_and_says_so(site, tmp_path, disk_works):
    site.flags["kafka.events_topic"] = site.kafka.create_topic(max_message_bytes=1000)
    settings, status = site.settings({"live.events_memory_mib": 0.01, "live.events_disk_mib": 0.05}), Status()
    events = [add_event(Output(), "estimates", 20_000 * DAY + n, note="x" * (5000 + n)) for n in range(30)]

    async def overflow():
        outlet = TopicOutlet(settings, status, folder=tmp_path if disk_works else tmp_path / "absent")
        await outlet.open()
        offer(outlet, events)
        async with Background() as background:
            background.start(outlet.run())
            await background.wait_until(lambda: len(outlet.get_state()["waiting"]) < 0.01 * 2**20)
        await outlet.close()
        return outlet.get_state()

    state = asyncio.run(overflow())
    in_memory = [orjson.loads(line)["id"] for line in state["waiting"].tobytes().splitlines()]
    kept = {*in_memory, *state["spilled"]}
    assert len(state["spilled"]) == (6 if disk_works else 0)  # each in two blocks of 4 KiB
    assert kept == {event["id"] for event in events[: len(kept)]}
    assert status.problems.counts["events_dropped"] == 30 - len(kept)
    assert "will never reach" in status.problems.find("events_dropped").text
