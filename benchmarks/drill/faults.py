"""The faults. Each does its harm, waits, and takes it away again; False means that it did nothing."""

import contextlib
import signal
import time
from itertools import chain

import orjson

from jumpwatch.stream.times import SECOND
from tests.stream.live import excesses
from tests.stream.live.harness import SYMBOLS

from .monitors import BOOK, within

# Seconds. Longer than a minute, so that the watchdog must speak.
LONG = 75


def kill_a_broker(cluster, rng):
    cluster.nodes[rng.randint(1, 3)].stop(kill=True)
    time.sleep(rng.uniform(2, 15))
    cluster.mend()


def freeze_a_broker(cluster, rng):
    cluster.nodes[rng.randint(1, 3)].freeze()
    time.sleep(rng.uniform(2, 20))
    cluster.mend()


def restart_a_broker(cluster, rng):
    cluster.nodes[rng.randint(1, 3)].stop()
    cluster.mend()


def kill_every_broker(cluster, rng, seconds=120):
    cluster.kill()
    time.sleep(seconds)
    cluster.mend()


def kill_a_process(desk, rng):
    desk.replace(rng.randrange(len(desk.roles)), signal.SIGKILL)
    desk.wait_until_serving(30)


def restart_a_process(desk, rng):
    desk.replace(rng.randrange(len(desk.roles)), signal.SIGTERM)
    desk.wait_until_serving(30)


def pause_a_process(desk, rng):
    desk.pause(rng.randrange(len(desk.roles)), rng.uniform(1, 14))


def stall_the_feed(desk, rng, seconds=None):
    desk.live.flowing.clear()
    time.sleep(seconds or rng.uniform(2, 14))
    desk.live.flowing.set()


def stall_the_feed_for_long(desk, rng):
    stall_the_feed(desk, rng, LONG)


def spoil_a_clock(desk, rng):
    """A minor symbol repeats an old time, lags or runs ahead."""
    stuck = time.time_ns()
    clocks = [lambda now: stuck, lambda now: now - 10 * SECOND, lambda now: now + 30 * SECOND]
    desk.live.clocks = {"KO": rng.choice(clocks)}
    time.sleep(rng.uniform(3, 10))
    desk.live.clocks = {}


def send_bad_messages(desk, rng):
    desk.live.send([b"not a tick"] * rng.randint(1, 500))


def send_junk_symbols(desk, rng):
    ticks = ({"ts": time.time_ns(), "symbol": f"J{rng.getrandbits(40)}", "price": 1} for _ in range(200))
    desk.live.send(map(orjson.dumps, ticks))


def fail_the_webhook(desk, rng):
    with desk.muting():
        desk.webhook.judge = lambda body: 503
        time.sleep(rng.uniform(1, 8))
    desk.webhook.judge = lambda body: 200


def slow_the_webhook(desk, rng):
    """It takes 6 s a post, or lets one through every 6 s and answers the rest with 429. Names jump."""
    allowed_at = 0.0

    def slow(body):
        time.sleep(6)
        return 200

    def limited(body):
        nonlocal allowed_at
        if time.monotonic() < allowed_at:
            return 429
        allowed_at = time.monotonic() + 6
        return 200

    with desk.muting():
        desk.webhook.judge = rng.choice([slow, limited])
        for _ in range(20):
            desk.live.jump(rng.choice(SYMBOLS[1:]), rng.choice([-0.03, 0.03]))
            time.sleep(1)
    desk.webhook.judge = lambda body: 200


def stick_the_price(desk, rng):
    """Two moves that the market does not show could cancel out, so only one is planted meanwhile."""
    with desk.without_moves():
        time.sleep(6)
        desk.live.stuck = True
        desk.live.plant(-0.05)
        time.sleep(LONG)
        desk.live.stuck = False
        time.sleep(10)


def fill_the_console(desk, rng):
    consoles = [process.console for process in desk.processes]
    for console in consoles:
        console.fill()
    time.sleep(rng.uniform(10, 30))
    for console in consoles:
        console.drain()


def put_to_sleep(desk, rng):
    """For longer than the watchdog's patience. In a sleep of a minute only the heartbeat could tell."""
    desk.pause(len(desk.roles) - 1, 33)


def hang_up_during_a_start(desk, rng):
    number = rng.randrange(len(desk.roles))
    desk.replace(number, signal.SIGKILL)
    process = desk.processes[number]
    process.wait_for(process.is_importing)
    for _ in range(6):
        process.send_signal(signal.SIGHUP)
        time.sleep(0.5)
    desk.wait_until_serving(30)


def restart_with_wrong_positions(desk, rng):
    desk.positions.write_text(BOOK.replace("1000000", "#N/A"))
    desk.replace(len(desk.roles) - 1, rng.choice([signal.SIGKILL, signal.SIGTERM]))
    desk.wait_until_serving(30)
    time.sleep(rng.uniform(5, 15))
    desk.positions.write_text(BOOK)


def refuse_large_events(desk, rng):
    if desk.names.events not in desk.kafka.describe():
        return False
    desk.kafka.configure(desk.names.events, max_message_bytes=1500)
    time.sleep(rng.uniform(15, 25))
    desk.kafka.configure(desk.names.events)
    return True


def empty_a_control_batch(desk, rng):
    """Only the split roles read such a topic, and they do so from its start at each of theirs."""
    if desk.name != "split":
        return False
    excesses.empty_a_control_batch(desk, rng)
    kill_a_process(desk, rng)
    return True


def send_packed_messages(desk, rng):
    excesses.send_packed_messages(desk, rng, "zstd")


def delete_the_events_topic(desk, rng):
    if desk.names.events in desk.kafka.describe():
        before = set(desk.ids_written())
        published = [event["id"] for event in desk.published()]
        if not before <= {*published, *chain(*desk.incarnations), *desk.deleted_unread}:
            return False  # Of an event that is on its way, nobody could say whether the topic had it.
        desk.incarnations.append(published)
        desk.kafka.delete_topic(desk.names.events)
        # Those made since the reading may have gone with the topic, until every broker heard of its end.
        time.sleep(0.5)
        desk.deleted_unread |= set(desk.ids_written()) - before
        time.sleep(4)
        return True
    return False


def delete_the_dead_letter_topic(desk, rng):
    if desk.names.dead_letters in desk.kafka.describe():
        desk.kafka.delete_topic(desk.names.dead_letters)
    send_bad_messages(desk, rng)


def demand_every_replica(desk, rng):
    """The events and dead letters then stop whenever a broker is out."""
    topics = desk.kafka.describe().keys() & {desk.names.events, desk.names.dead_letters}
    for topic in topics:
        with contextlib.suppress(AssertionError):
            desk.kafka.configure(topic, min_insync_replicas=rng.choice([2, 3]))


def make_the_tick_topic_anew(desk, rng):
    """No monitor can page for ticks that were deleted unread, so none of those holds a move."""
    with desk.without_moves():
        if not within(20, desk.is_up_to_date):
            return False
        desk.kafka.delete_topic(desk.topic)
        time.sleep(0.5)
    time.sleep(rng.uniform(0, 7.5))
    desk.kafka.create_topic(rng.randint(2, 4), desk.topic)
    desk.live.reconnect()
    time.sleep(4)
    return True


OF_BROKERS = {kill_a_broker: 3, freeze_a_broker: 5, restart_a_broker: 1, kill_every_broker: 0}
OF_A_DESK = {
    kill_a_process: 3,
    restart_a_process: 1,
    pause_a_process: 3,
    stall_the_feed: 3,
    spoil_a_clock: 3,
    send_bad_messages: 2,
    send_junk_symbols: 1,
    fail_the_webhook: 2,
    delete_the_events_topic: 2,
    delete_the_dead_letter_topic: 1,
    demand_every_replica: 2,
    make_the_tick_topic_anew: 2,
    slow_the_webhook: 1,
    fill_the_console: 1,
    hang_up_during_a_start: 1,
    restart_with_wrong_positions: 1,
    refuse_large_events: 1,
    send_packed_messages: 1,
    excesses.open_idle_connections: 0.5,
    excesses.ask_and_never_read: 0.5,
    excesses.rotate_the_files: 2,
    stall_the_feed_for_long: 0,
    stick_the_price: 0,
    put_to_sleep: 0,
    empty_a_control_batch: 0,
}
"""Each comes once, and then by its weight."""
NEED_EVERY_BROKER = {
    delete_the_events_topic,
    delete_the_dead_letter_topic,
    demand_every_replica,
    make_the_tick_topic_anew,
    refuse_large_events,
    empty_a_control_batch,
    send_packed_messages,
}
"""The drill's own administration is not what is on trial."""
_BEHIND = {"backlog", "bars", "worker"}
EXPLAINED_BY = {
    **dict.fromkeys((kill_a_broker, freeze_a_broker, restart_a_broker), _BEHIND | {"tick_topic"}),
    kill_every_broker: _BEHIND | {"tick_topic", "brokers", "starting"},
    **dict.fromkeys((kill_a_process, restart_a_process, hang_up_during_a_start), _BEHIND | {"starting"}),
    **dict.fromkeys((restart_with_wrong_positions, empty_a_control_batch), _BEHIND | {"starting"}),
    **dict.fromkeys((pause_a_process, put_to_sleep), _BEHIND),
    **dict.fromkeys((stall_the_feed, stall_the_feed_for_long), frozenset({"feed"})),
    stick_the_price: {"stuck_price"},
    make_the_tick_topic_anew: _BEHIND | {"tick_topic"},
    slow_the_webhook: {"slow_sink"},
}
"""The causes that a notice may name for a page that a fault delays. No other fault may delay one."""
