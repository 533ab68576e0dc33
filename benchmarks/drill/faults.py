"""The faults. Each does its harm, waits, and takes it away again; False means that it did nothing."""

import contextlib
import signal
import time
from itertools import chain

import orjson

from jumpwatch.stream.times import SECOND
from tests.support import read_events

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
    desk.webhook.judge = lambda body: 503
    time.sleep(rng.uniform(1, 8))
    desk.webhook.judge = lambda body: 200


def delete_the_events_topic(desk, rng):
    if desk.names.events in desk.kafka.describe():
        before = {event["id"] for event in read_events(desk.out)}
        published = [event["id"] for event in desk.published()]
        if not before <= {*published, *chain(*desk.incarnations), *desk.deleted_unread}:
            return False  # Of an event that is on its way, nobody could say whether the topic had it.
        desk.incarnations.append(published)
        desk.kafka.delete_topic(desk.names.events)
        # Those made between the reading and the deletion may have gone with the topic.
        desk.deleted_unread |= {event["id"] for event in read_events(desk.out)} - before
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
    desk.kafka.delete_topic(desk.topic)
    time.sleep(rng.uniform(0.5, 8))
    desk.kafka.create_topic(rng.randint(2, 4), desk.topic)
    desk.live.reconnect()
    time.sleep(4)


OF_BROKERS = {kill_a_broker: 3, freeze_a_broker: 5, restart_a_broker: 1}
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
}
"""By weight."""
NEED_EVERY_BROKER = {
    delete_the_events_topic,
    delete_the_dead_letter_topic,
    demand_every_replica,
    make_the_tick_topic_anew,
}
"""The drill's own administration is not what is on trial."""
