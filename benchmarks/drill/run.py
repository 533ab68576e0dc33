"""The drill: sequences of faults at once, for the brokers, for each way of running and for new starts."""

import contextlib
import logging
import random
import signal
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from jumpwatch.stream.times import format_time
from tests.kafka import running_cluster
from tests.stream.live.harness import SYMBOLS, wait_for

from . import faults, starts
from .monitors import ROLES, Supervised, within
from .verdict import Harm, Verdict, table

FLAGS = {
    "live.checkpoint_every": "5s",
    "live.events_memory_mib": 0.005,  # So that events go to disk whenever they wait.
    "alerts.symbols": ",".join(SYMBOLS[1:]),
}
FAULTS = {fault.__name__: fault for fault in (*faults.OF_BROKERS, *faults.OF_A_DESK, *starts.ALL)}
_PLANT_EVERY, _SETTLE_SECONDS = 20.0, 90.0


class Drill:
    """The seed fixes each sequence. How they overlap is left to the clock.

    With `chosen`, a list of names, only those faults are made, in that order.
    """

    def __init__(self, cluster, desks, count, seconds, seed, folder, chosen=()):
        self._folder, self._chosen = folder, [FAULTS[name] for name in chosen]
        self._cluster, self._desks, self._count, self._seed = cluster, desks, count, seed
        self._deadline = time.monotonic() + seconds
        self._brokers_whole = threading.Lock()
        self.done, self.harms, self.starts_told = Counter(), [], {}

    def run(self):
        with ThreadPoolExecutor(len(self._desks) + 2) as pool:
            sequences = [pool.submit(self._harm_brokers), *(pool.submit(self._harm, d) for d in self._desks)]
            sequences.append(pool.submit(self._start_others))
            rng, next_move = random.Random(self._seed), 0.0
            while not all(sequence.done() for sequence in sequences):
                if any(sequence.done() and sequence.exception() for sequence in sequences):
                    self._deadline = 0
                if time.monotonic() > next_move:
                    next_move = time.monotonic() + _PLANT_EVERY * rng.uniform(0.75, 1.25)
                    size = rng.choice([-1, 1]) * rng.uniform(0.02, 0.04)
                    for desk in self._desks:
                        desk.plant(size)
                self._supervise()
                time.sleep(0.5)
            for sequence in sequences:
                sequence.result()
        within(_SETTLE_SECONDS, lambda: self._supervise() or all(map(_has_settled, self._desks)))

    def _supervise(self):
        for desk in self._desks:
            desk.supervise()

    def _harm_brokers(self):
        rng = random.Random(f"{self._seed} brokers")
        for fault in self._sequence(rng, faults.OF_BROKERS):
            with self._brokers_whole:
                self._do(fault, self._cluster, "brokers", rng)
            time.sleep(rng.uniform(10, 25))

    def _harm(self, desk):
        rng, put_off = random.Random(f"{self._seed} {desk.name}"), []
        for fault in self._sequence(rng, faults.OF_A_DESK):
            own = random.Random(rng.random())
            if fault in faults.NEED_EVERY_BROKER:
                put_off.append((fault, own))
            else:
                self._do(fault, desk, desk.name, own)
                time.sleep(own.uniform(0, 3))
            self._do_one_of(put_off, desk, 0)
        while self._chosen and put_off and time.monotonic() < self._deadline:
            self._do_one_of(put_off, desk, 1)

    def _do_one_of(self, put_off, desk, patience):
        if put_off and self._brokers_whole.acquire(timeout=patience):
            try:
                fault, own = put_off.pop(0)
                self._do(fault, desk, desk.name, own)
            finally:
                self._brokers_whole.release()

    def _start_others(self):
        for fault in [each for each in self._chosen or starts.ALL if each in starts.ALL]:
            with self._brokers_whole:
                self._count_fault(fault, "a new monitor")
                self.starts_told[fault.__name__] = fault(self._cluster, self._folder / fault.__name__)
            time.sleep(
                0 if self._chosen else min(120, max(self._deadline - time.monotonic(), 0), self._count)
            )

    def _sequence(self, rng, weights):
        """Each fault once, in a random order, and then random ones."""
        first = rng.sample(list(weights), len(weights))
        if self._chosen:
            first = [fault for fault in reversed(self._chosen) if fault in weights]
        while self.done.total() < self._count and time.monotonic() < self._deadline:
            if self._chosen and not first:
                return
            yield first.pop() if first else rng.choices(list(weights), list(weights.values()))[0]

    def _count_fault(self, fault, name):
        self.done[fault.__name__] += 1
        print(f"{_clock(time.monotonic())} {name}: {fault.__name__.replace('_', ' ')}", flush=True)

    def _do(self, fault, victim, name, rng):
        self._count_fault(fault, name)
        began = time.monotonic()
        if fault(victim, rng) is False:
            self.done[fault.__name__] -= 1
        else:
            self.harms.append(Harm(name, began, time.monotonic(), faults.EXPLAINED_BY.get(fault, ())))


def _clock(moment):
    """A `time.monotonic()` as the time of day."""
    return format_time(int((time.time() - time.monotonic() + moment) * 1e9))[11:19]


def _has_settled(desk):
    """Whether the last move has paged, and the topic has caught up with the file."""
    return desk.is_up_to_date() and desk.names.events in desk.kafka.describe() and not Verdict(desk, []).lost


def drill(folder, count, seconds, seed, chosen=(), roles=tuple(ROLES)):
    """Print the result as Markdown, and return the failures. Each desk's log is left in `folder`."""
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # The feeds' producers log every retry.
    with (
        running_cluster(folder / "kafka") as cluster,
        contextlib.ExitStack() as stack,
    ):
        desks = [stack.enter_context(Supervised(cluster, folder / name, FLAGS, name)) for name in roles]
        try:
            for desk in desks:
                wait_for(lambda desk=desk: _is_ready(desk), f"the history of {desk.name} to be read")
            began = time.monotonic()
            (run := Drill(cluster, desks, count, seconds, seed, folder, chosen)).run()
            for desk in desks:
                desk.processes[-1].send_signal(signal.SIGTERM)
            for desk in desks:
                desk.processes[-1].wait(120)
            verdicts, told = [Verdict(desk, run.harms) for desk in desks], run.starts_told
            print(f"\nFaults by kind: {dict(run.done.most_common())}\n")
            print(
                f"{run.done.total()} faults of {len(+run.done)} kinds, out of {len(FAULTS)}, in "
                f"{(time.monotonic() - began) / 60:.0f} minutes, with seed {seed}. "
                f"Of {len(told)} new monitors that could not page, {sum(told.values())} told their sink.\n"
            )
            print(table(verdicts), flush=True)
            untold = [f"no sink was told: {name}" for name, is_told in told.items() if not is_told]
            return untold + [failure for verdict in verdicts for failure in verdict.failures()]
        finally:
            for desk in desks:
                (folder / f"{desk.name}.log").write_text(desk.logs())
                posts = (
                    f"{_clock(post.at)} {post.status} "
                    f"{post.body['severity']} {post.body['title']} {post.body['events'][0].get('causes', '')}"
                    for post in desk.webhook.posts
                )
                (folder / f"{desk.name}.alerts").write_text("\n".join(posts))


def _is_ready(desk):
    """Whether the history has been read to its end: a panel is caught up whenever its workers are slow."""
    time.sleep(0.5)
    lag = desk.seconds_behind(desk.processes[-1])
    return lag is not None and lag < 15 and desk.is_warm(desk.processes[-1])
