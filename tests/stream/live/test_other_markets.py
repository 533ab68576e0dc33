"""Other markets on a real broker: live equals replay, in one process and in the split roles."""

import time

import numpy as np
import pytest

from tests.stream.alerts.conftest import receiver  # noqa: F401
from tests.stream.live.conftest import FLAGS
from tests.stream.live.harness import make_ticks, replayed, told, wait_for
from tests.stream.live.test_late_feeds import FLAGS as FAST
from tests.stream.live.test_late_feeds import Feed


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    flags, folder = FLAGS | {"other_markets": "XOM,KO,TYPO"}, tmp_path_factory.mktemp("markets")
    expected = replayed(make_ticks(5), flags, folder)
    kinds = {event["type"] for event in expected.events.values() if event.get("market") == "KO"}
    assert {"jump_warning", "market_jump", "inference", "factor_test"} <= kinds
    return expected, (folder / "other_estimates.csv").read_bytes()


@pytest.mark.parametrize("roles", [["all"], ["ticks", "panel"]])
def test_live_equals_replay_across_a_restart(make_site, expected, roles):
    expected, other_estimates = expected
    site = make_site(expected.flags)
    for rows in np.array_split(np.arange(len(expected.ticks)), 2):
        site.feed(expected.ticks[rows])
        status = [site.catch_up(role=role) for role in roles][-1]
    site.assert_matches(expected)
    assert (site.out / "other_estimates.csv").read_bytes() == other_estimates
    assert "no tick of TYPO has" in told(status, "no_other_market")


def test_late_ticks_of_another_market_reach_the_panel_and_page(make_site, receiver):  # noqa: F811
    markets = {"market": "KO", "other_markets": "SPY", "alerts.webhook": receiver.url}
    site = make_site(FAST | markets, partitions=2)
    panel = [site.start(role=role) for role in ("ticks", "panel")][-1]
    panel.wait_for(lambda status: status.ready)
    feed, began = Feed(site, other=1), time.time_ns()
    feed.play(120, until=lambda: (panel.status.watermark or 0) > began)
    feed.price *= 0.95
    feed.play(1, stall=True)
    fell = time.time_ns()
    feed.play(60, until=lambda: panel.status.watermark > fell, stall=True)
    feed.step()
    (page,) = wait_for(lambda: [body for body in receiver.taken() if body["type"] == "market_move"])
    assert page["severity"] == "critical" and wait_for(lambda: panel.status.other_markets["SPY"].ts > began)
    assert [page["events"][0][name] for name in ("market", "late")] == ["SPY", True]
