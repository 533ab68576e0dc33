"""What stands in for a wrong file of positions or actions at a restart."""

import pytest

from jumpwatch.stream.errors import InputError
from jumpwatch.stream.live.followed import ActionsFile, PositionsFiles, require_files
from jumpwatch.stream.monitor.monitor import Monitor
from jumpwatch.stream.observe.status import Status
from jumpwatch.stream.settings import load_settings
from jumpwatch.stream.settings.salvage import load_sinks, load_with_good_files
from tests.stream.live.harness import Threaded, make_ticks


def test_a_wrong_file_keeps_its_saved_book_and_holds_back_no_other(tmp_path):
    tech, oil = tmp_path / "tech.csv", tmp_path / "oil.csv"
    tech.write_text("symbol,notional\nAAPL,1000\n")
    oil.write_text("symbol,notional\nXOM,2000\n")
    flags = {"interval": "1m", "betas.positions": [str(tech), str(oil)]}
    with Monitor(load_settings(None, flags)) as before:
        saved = before.get_state()
    tech.write_text("symbol,notional\nAAPL,#N/A\n")
    oil.write_text("symbol,notional\nCVX,3000\n")

    settings = load_with_good_files(None, flags)
    assert settings.unread_files == (tech,)
    with Monitor(settings) as after:
        after.set_state(saved)
        after.engine.book.keep_saved()
        PositionsFiles(settings).apply(after)
        held = {book.name: [each.symbol for each in book.positions] for book in after.engine.book.specs}
    assert held == {"tech": ["AAPL"], "oil": ["CVX"]}
    with pytest.raises(InputError, match="#N/A"):
        require_files(settings)


def test_a_worker_that_restarts_on_a_wrong_file_keeps_the_actions_of_its_snapshot(site, tmp_path):
    path = tmp_path / "actions.csv"
    path.write_text("symbol,date,split\nKO,2031-01-02,2\n")
    site.flags["actions"] = str(path)
    site.feed(make_ticks(1))
    site.catch_up(role="ticks")
    stated = site.settings().actions
    path.unlink()
    settings = load_with_good_files(None, site.flags)
    actions = ActionsFile(settings)
    assert not actions.content
    Threaded(settings, Status("ticks"), {"actions": actions, "until_caught_up": True}).join()
    assert actions.content == stated != ()


def test_the_sinks_are_made_out_of_settings_that_are_wrong(tmp_path, monkeypatch):
    monkeypatch.setenv("JUMPWATCH_ALERTS_SLACK", "http://127.0.0.1:1/slack")
    config = tmp_path / "desk.toml"
    config.write_text(
        'draws = 1\n[alerts]\nwebhook = "http://127.0.0.1:1/"\nalertmanager = "no url"\ntipo = 1\n'
    )
    alerts = load_sinks(config, {}).alerts
    assert alerts.slack and alerts.webhook and not alerts.alertmanager
    config.write_text("[alerts")
    assert load_sinks(config, {}).alerts.slack
