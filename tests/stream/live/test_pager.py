"""Nothing beside the feed mutes the pager: on a real broker, with a feed on the wall clock."""

import gzip
import signal
import time

import pytest

from jumpwatch.stream.errors import InputError
from jumpwatch.stream.state.store import StateDir
from tests.stream.alerts.receiver import Receiver
from tests.stream.live.desk import COLD_STATE, Desk
from tests.stream.live.harness import AS_A_USER, SYMBOLS, Pipe, wait_for
from tests.support import of_type

QUICK = {
    "interval": "3s",
    "lateness": "200ms",
    "live.idle_after": "1s",
    "alerts.blind_after": "3s",
    "workers": 1,
}
HISTORY = 700


def seconds_to_page(desk, size):
    move = desk.live.plant(size)
    return wait_for(lambda: desk.page_for(move), "a page").at - move.at


def causes(desk, since=0):
    return [cause for body in desk.webhook.taken()[since:] for cause in body["events"][0].get("causes", ())]


def test_a_process_outlives_early_sighups_a_full_pipe_and_a_sleep(kafka, tmp_path):
    with Desk(kafka, tmp_path, QUICK, HISTORY, partitions=1) as desk:
        pipe = Pipe()
        run = desk.spawn("--out", desk.out, console=pipe)
        run.wait_for(run.is_importing)
        run.wait_for(lambda: run.send_signal(signal.SIGHUP) or time.sleep(0.2) or desk.is_warm(run))

        pipe.fill()
        assert seconds_to_page(desk, -0.03) < 7
        desk.live.flowing.clear()
        [notice] = wait_for(lambda: desk.notices("feed"))
        desk.live.flowing.set()
        wait_for(lambda: desk.cleared(notice))
        assert "cannot page" not in pipe.text
        pipe.drain()
        wait_for(lambda: "cannot page" in pipe.text)

        before, logged = len(desk.webhook.taken()), len(pipe.text)
        run.send_signal(signal.SIGSTOP)
        move = desk.live.plant(0.04)
        time.sleep(6)
        run.send_signal(signal.SIGCONT)
        wait_for(lambda: desk.page_for(move))
        time.sleep(3)
        assert causes(desk, before) == ["paused"] and desk.notices("paused")[0]["severity"] == "warning"
        assert "broker" not in pipe.text[logged:]

        pipe.fill()
        run.stop()
        pipe.drain()


def test_a_stuck_price_and_a_slow_sink_are_announced_and_pages_go_first(kafka, tmp_path):
    flags = QUICK | {
        "alerts.symbols": ",".join(SYMBOLS[1:]),
        "alerts.types": "market_jump,market_move,asset_jump",
    }
    with Desk(kafka, tmp_path, flags, HISTORY, partitions=1) as desk:
        run = desk.start()
        run.wait_for(lambda status: status.watermark and status.ticks.get("read", 0) > HISTORY + 1250)

        def slow(body):
            time.sleep(8 if body["type"] == "asset_jump" else 0)
            return 200

        desk.webhook.judge = slow
        for symbol in SYMBOLS[1:4]:
            desk.live.jump(symbol, 0.05)
            time.sleep(1.5)
        wait_for(lambda: len(of_type(desk.published(), "asset_jump")) >= 3)
        assert seconds_to_page(desk, -0.03) < 6 and len(of_type(desk.webhook.taken(), "asset_jump")) < 2
        [notice] = wait_for(lambda: desk.notices("sink_backlog"))
        assert notice["severity"] == "warning" and "webhook is slow" in notice["text"]
        desk.webhook.judge = lambda body: 200

        desk.live.stuck, stuck_at = True, time.monotonic()
        move = desk.live.plant(-0.05)
        [notice] = wait_for(lambda: desk.notices("stuck_price"))
        assert notice["severity"] == "critical" and time.monotonic() - stuck_at < 10
        desk.live.stuck = False
        wait_for(lambda: desk.page_for(move))


def test_a_feed_that_falls_too_far_behind_gets_no_all_clear(kafka, tmp_path):
    with Desk(kafka, tmp_path, QUICK, HISTORY, behind=595, partitions=1) as desk:
        run = desk.start()
        run.wait_for(lambda status: status.market.is_timed)
        assert seconds_to_page(desk, -0.03) < 7 and "old_feed" not in causes(desk)
        desk.live.behind += 6  # Its times stand still for as long, and then carry on.
        [notice] = wait_for(lambda: desk.notices("old_feed"))
        assert "raise alerts.old_after" in notice["text"]
        desk.live.plant(-0.07)
        wait_for(
            lambda: any(body["old"] and body["type"] == "market_jump" for body in desk.webhook.taken()[-3:])
        )
        assert desk.pages("monitor_problem") and not desk.cleared(notice)
        assert any(problem.blinding for problem in run.status.problems.shown())


def test_a_migrated_state_that_is_cold_is_announced(kafka, tmp_path):
    with Desk(kafka, tmp_path, QUICK | {"interval": "5s", "alerts.blind_after": "1s"}, 0) as desk:
        desk.state.mkdir()
        (desk.state / "checkpoint-000000000001.jwst").write_bytes(gzip.decompress(COLD_STATE.read_bytes()))
        run = desk.start()
        run.wait_for(lambda _: desk.notices("cold_start"))
        [notice] = desk.notices("cold_start")
        assert notice["severity"] == "warning" and "large moves cannot alert" in notice["text"]


def test_reading_carries_on_while_the_events_topic_refuses_and_a_crash_loses_nothing(make_site, expected):
    with Receiver() as sink:
        flags = {
            "live.events_memory_mib": 0.004,
            "live.checkpoint_every": "200ms",
            "alerts.blind_after": "1s",
        }
        site = make_site(flags | {"alerts.webhook": sink.url})
        site.kafka.create_topic(name=site.names.events, max_message_bytes=1500)
        site.feed(expected.ticks)
        run = site.spawn("--out", site.out, "--state-dir", site.state)
        jumps = {event["id"] for event in of_type(expected.events.values(), "market_jump")}
        run.wait_for(lambda: jumps <= {event["id"] for body in sink.taken() for event in body["events"]})
        run.wait_for(lambda: any("raise its max.message.bytes" in body["text"] for body in sink.taken()))
        run.crash()
    assert list((site.state / "unpublished").iterdir())
    assert 0 < len(site.published()) < len(expected.events)
    site.kafka.configure(site.names.events)
    site.catch_up({"alerts.webhook": []})
    site.assert_matches(expected)


def test_a_restart_with_wrong_files_keeps_the_saved_book_and_actions(kafka, tmp_path):
    book, actions = tmp_path / "book.csv", tmp_path / "actions.csv"
    book.write_text(good := "symbol,notional,currency\nSPY,1000000,EUR\n")
    actions.write_text("symbol,date,split\nKO,2031-01-02,2\n")
    flags = QUICK | {"alerts.blind_after": "2s", "betas.positions": str(book), "actions": str(actions)}
    with Desk(kafka, tmp_path, flags, HISTORY, partitions=1) as desk:
        first = desk.start()
        first.wait_for(lambda status: status.caught_up and status.watermark)
        first.stop()
        settings, saved = StateDir(desk.state).load(desk.settings())
        desk.settings = lambda: settings  # The files will not load.
        book.write_text(good.replace("1000000", "#N/A"))
        actions.unlink()
        run = desk.spawn("--state-dir", desk.state)
        run.wait_for(lambda: desk.notices("bad_positions") and desk.notices("bad_actions"))
        move = desk.live.plant(-0.03)
        jump = wait_for(lambda: desk.page_for(move)).body["events"][0]
        assert jump["book"]["actual"] == pytest.approx(-30_000, rel=0.05)
        book.write_text(good)
        run.wait_for(lambda: desk.cleared(desk.notices("bad_positions")[0]))
        run.stop()
    assert "bad_positions" not in [event.get("kind") for event in desk.published()]
    files = StateDir(desk.state).load(settings)[1]["live"]["files"]
    assert files == saved["live"]["files"] and files["currency"] == "EUR" and "2031" in files["actions"]


@pytest.mark.parametrize(
    ("flags", "named"), [({"betas.positions": "absent.csv"}, "absent.csv"), ({"draws": 1}, "draws")]
)
def test_a_start_that_no_state_can_save_tells_the_sinks(make_site, flags, named):
    with Receiver() as sink:
        site = make_site({"alerts.webhook": sink.url})
        site.flags |= flags
        for _ in range(1 + ("draws" in flags)):  # A retry pages nobody.
            site.spawn("--state-dir", site.state).finish(2)
    [notice] = sink.taken()
    assert notice["severity"] == "critical" and site.topic in notice["title"] and named in notice["text"]


def test_a_start_on_a_read_only_state_folder_tells_the_sinks(make_site):
    with Receiver() as sink:
        site = make_site({"alerts.webhook": sink.url})
        site.state.mkdir(0o555)
        run = site.spawn("--state-dir", site.state, under=AS_A_USER)
        run.finish(2)
    [notice] = sink.taken()
    assert notice["severity"] == "critical" and "cannot start" in notice["title"]
    assert "make it writable" in notice["text"] and "make it writable" in run.errors


def test_a_second_start_on_a_state_in_use_wakes_nobody(make_site):
    with Receiver() as sink:
        site = make_site({"alerts.webhook": sink.url})
        with StateDir(site.state), pytest.raises(InputError, match="another jumpwatch"):
            site.start().join()
    assert not sink.posts
