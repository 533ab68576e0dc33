"""The watermark across partitions, on a clock that the test sets."""

from jumpwatch.stream.live.ingest.watermarks import IdleWatermarks, MarketClock, Throttle
from jumpwatch.stream.settings import Settings
from jumpwatch.stream.times import DAY, MINUTE, SECOND

NOW = 1_800_000_000.0
LIVE = int(NOW) * SECOND
OLD = LIVE - 100 * DAY


def watermark(idleness, own, drained_at):
    return idleness.watermark(own, idleness.idle(dict(enumerate(drained_at))))


def test_a_partition_with_unread_messages_is_never_idle():
    idleness = IdleWatermarks(Settings(), NOW)
    idleness.note(0, OLD + DAY, NOW, NOW)
    idleness.note(1, OLD, NOW, NOW)
    own = {0: OLD + DAY, 1: OLD}
    assert watermark(idleness, own, [NOW + 1000, None]) == OLD
    assert watermark(idleness, own, [NOW + 4, NOW + 4]) == OLD
    assert watermark(idleness, own, [NOW + 5, NOW + 5]) == OLD + DAY


def test_a_burst_after_a_pause_waits_for_the_other_partitions():
    idleness = IdleWatermarks(Settings(), NOW)
    for partition in (0, 1):
        idleness.note(partition, OLD, NOW, NOW)
    idleness.note(0, OLD + DAY, NOW + 60, NOW + 60)
    own = {0: OLD + DAY, 1: OLD}
    assert watermark(idleness, own, [NOW + 61, NOW + 61]) == OLD
    assert watermark(idleness, own, [None, NOW + 65]) == OLD + DAY


def test_the_wall_clock_has_no_say_on_an_old_tape_even_if_records_bear_its_time():
    for produced_at in (NOW, OLD / SECOND):
        idleness = IdleWatermarks(Settings(), NOW)
        idleness.note(0, OLD, produced_at, NOW)
        assert watermark(idleness, {0: OLD}, [NOW + 10_000]) == OLD


def test_on_a_live_feed_an_empty_partition_delays_no_bar():
    idleness = IdleWatermarks(Settings(), NOW - 60)
    idleness.note(0, LIVE - 2 * SECOND, NOW, NOW)
    assert watermark(idleness, {0: LIVE - 2 * SECOND, 1: 0}, [NOW, NOW]) == LIVE - 2 * SECOND


def test_the_wall_clock_keeps_the_feeds_delay_and_waits_for_every_partition():
    idleness, own = IdleWatermarks(Settings(), NOW), dict.fromkeys((0, 1), LIVE - MINUTE)
    for partition in own:
        idleness.note(partition, LIVE - MINUTE, NOW, NOW)
    assert watermark(idleness, own, [NOW + 35, None]) == LIVE - MINUTE
    assert watermark(idleness, own, [NOW + 35, NOW + 90]) == LIVE - 30 * SECOND


def test_a_feed_is_still_live_after_a_night_with_the_monitor_down():
    before, after = IdleWatermarks(Settings(), NOW), IdleWatermarks(Settings(), NOW + 40_000)
    before.note(0, LIVE - 2 * SECOND, NOW, NOW)
    after.set_state(before.get_state())
    after.resume({0: LIVE - 2 * SECOND})
    after.note(0, LIVE + 98 * SECOND, NOW + 100, NOW + 40_000)
    assert watermark(after, {0: LIVE + 98 * SECOND}, [NOW + 40_005]) == LIVE + 39_998 * SECOND


def test_only_a_partition_far_ahead_in_both_bars_and_ticks_is_paused():
    throttle = Throttle(Settings())
    for partition, ticks in enumerate((10**6, 10**6, 10**6, 10)):
        throttle.note(partition, ticks)
    own = {0: OLD, 1: OLD + 5 * MINUTE, 2: OLD + DAY, 3: OLD + DAY}
    assert throttle.too_far(own, OLD) == [2]
    assert throttle.too_far(own, OLD + DAY) == []


def test_a_partition_that_only_repeats_an_old_time_becomes_idle():
    idleness = IdleWatermarks(Settings(), NOW)
    for second in range(8):
        idleness.note(0, LIVE + (second - 2) * SECOND, NOW + second, NOW + second)
        idleness.note(1, LIVE - MINUTE, NOW + second, NOW + second)
    own = {0: LIVE + 5 * SECOND, 1: LIVE - MINUTE}
    assert watermark(idleness, own, [NOW + 6, NOW + 6]) == LIVE - MINUTE
    assert watermark(idleness, own, [NOW + 7, NOW + 7]) == LIVE + 5 * SECOND


def test_a_lagging_producer_holds_a_bar_for_under_ten_seconds_and_a_backlog_is_waited_for():
    idleness = IdleWatermarks(Settings(), NOW)
    for second in range(6):
        own = {0: LIVE + (second - 2) * SECOND, 1: LIVE + (second - 32) * SECOND, 2: OLD}
        idleness.note(0, own[0], NOW + second, NOW + second)
        lifted = idleness.without_lag(own, {1: NOW + second, 2: None})
        assert lifted == own | ({1: LIVE - 4 * SECOND} if second == 5 else {})


def test_an_idle_partition_does_not_follow_a_clock_that_is_ahead():
    idleness = IdleWatermarks(Settings(), NOW - 60)
    idleness.note(0, LIVE + 28 * SECOND, NOW, NOW)
    assert watermark(idleness, {0: LIVE + 28 * SECOND, 1: 0}, [NOW, NOW]) == LIVE - 2 * SECOND


def test_the_markets_clock_runs_on_from_its_last_tick_on_a_live_feed_only():
    clock = MarketClock(Settings())
    clock.note(0, OLD, NOW)
    assert clock.read(NOW) > LIVE + 1000 * DAY
    clock.note(0, LIVE - 10 * SECOND, NOW)
    assert [clock.read(NOW + wait) - LIVE for wait in (4, 600)] == [-6 * SECOND, 600 * SECOND]
