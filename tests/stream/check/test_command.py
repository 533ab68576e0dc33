"""`jumpwatch check` against a broker."""

import asyncio
import json
import os
import socket

from jumpwatch.stream.kafka.connection import admin_client
from jumpwatch.stream.settings.kafka import KafkaSettings
from tests.stream.alerts.receiver import Receiver
from tests.stream.kafka.vendors import SAMPLES
from tests.support import jumpwatch


async def topics(kafka):
    async with admin_client(KafkaSettings(brokers=kafka.address)) as admin:
        return set(await admin.list_topics())


def test_it_proposes_settings_that_then_pass_and_changes_nothing(kafka, tmp_path):
    trades, index = kafka.create_topic(2), kafka.create_topic()
    kafka.produce(trades, [json.dumps(message).encode() for message in SAMPLES["alpaca-trades"]])
    kafka.produce(index, [b'{"name": "VIX", "value": 14.2, "at": 1710423003}'])
    before, flags = asyncio.run(topics(kafka)), ["--topic", f"{trades},{index}", "--vix", "VIX"]
    with Receiver() as receiver, socket.socket() as down:
        down.bind(("127.0.0.1", 0))
        dead = f"127.0.0.1:{down.getsockname()[1]}"
        variables = {
            f"JUMPWATCH_ALERTS_{kind}": f"{receiver.url}/{kind}"
            for kind in ("SLACK", "WEBHOOK", "ALERTMANAGER")
        }
        environment = os.environ | variables | {"JUMPWATCH_MARKT": "QQQ"}
        first = jumpwatch("check", "--brokers", f"{kafka.address},{dead}", *flags, env=environment)
        assert first.returncode == 2 and "3 problem(s)" in first.stderr, first.stdout + first.stderr
        assert f"{dead}: connection refused" in first.stdout and "mean JUMPWATCH_MARKET?" in first.stdout
        assert not receiver.posts
        config = tmp_path / "proposed.toml"
        config.write_text("\n".join(part for part in first.stdout.split("\n\n") if part.startswith("[")))
        flags += ["--brokers", kafka.address, "--config", config, "--send-test"]
        second = jumpwatch("check", *flags, env=environment)
    assert second.returncode == 0, second.stdout + second.stderr
    assert "SPY at 500.25, 2024-03-14T13:30:03.25" in second.stdout and "VIX at 14.2" in second.stdout
    assert len(receiver.posts) == 3 and all("[TEST]" in json.dumps(post.body) for post in receiver.posts)
    assert asyncio.run(topics(kafka)) == before
