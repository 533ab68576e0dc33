import os

from jumpwatch.stream.tapes import write_tape
from tests.stream.live.harness import make_ticks
from tests.support import jumpwatch, of_type, read_events


def test_replay_sends_alerts_only_when_asked(tmp_path, receiver):
    write_tape(tmp_path / "tape.parquet", [make_ticks(3)])
    command = ("replay", tmp_path / "tape.parquet", "--interval", "5m", "--out", tmp_path)
    assert jumpwatch(*command, "--send-alerts").returncode == 2

    environment = os.environ | {"JUMPWATCH_ALERTS_WEBHOOK": f"{receiver.url}/s3cret", "JUMPWATCH_DRAWS": "99"}
    assert jumpwatch(*command, env=environment).returncode == 0
    assert receiver.posts == []

    done = jumpwatch(*command, "--send-alerts", env=environment)
    assert done.returncode == 0 and "Alerts sent: 1" in done.stdout
    (body,) = receiver.taken()
    assert body["old"] and body["events"] == of_type(read_events(tmp_path), "market_jump", "market_move")
    assert not any("s3cret" in (tmp_path / name).read_text() for name in ("summary.json", "report.html"))
