"""`asset_jump` in ticks, from tick workers through a panel."""

from tests.stream.analyses.leverage.test_tick_jumps import TICKS
from tests.stream.live.conftest import FLAGS
from tests.stream.live.harness import replayed
from tests.support import of_type


def test_split_roles_give_the_jumps_of_a_replay(site, tmp_path):
    expected = replayed(TICKS, FLAGS, tmp_path / "replay")
    site.feed(TICKS, ticks_per_message=200)
    site.catch_up(role="ticks")
    site.catch_up(role="panel")
    site.assert_matches(expected)
    assert sum(event["basis"] == "ticks" for event in of_type(site.published(), "asset_jump")) == 3
