"""Faults that a monitor has from its start, so that each needs one of its own beside the drill's.

Each fault returns whether the sinks were told of it within a minute of the start, or of the first reading.
"""

import gzip

from tests.stream.live.desk import COLD_STATE, Desk
from tests.stream.live.harness import AS_A_USER, wait_for

from .monitors import within


def start_on_a_feed_too_old_to_page(cluster, folder):
    with Desk(cluster, folder, {}, behind=620) as desk:
        return _is_told(desk, desk.spawn(), "old_feed")


def start_on_a_cold_migrated_state(cluster, folder):
    with Desk(cluster, folder, {}, history=0) as desk:
        desk.state.mkdir(parents=True)
        (desk.state / "checkpoint-000000000001.jwst").write_bytes(gzip.decompress(COLD_STATE.read_bytes()))
        return _is_told(desk, desk.spawn("--state-dir", desk.state), "cold_start")


def start_on_a_read_only_state_folder(cluster, folder):
    with Desk(cluster, folder, {}, history=0) as desk:
        desk.state.mkdir(0o555, parents=True)
        return _is_told(desk, desk.spawn("--state-dir", desk.state, under=AS_A_USER), "stopped")


def _is_told(desk, process, cause):
    wait_for(lambda: "taking over" in process.errors or process.poll() is not None)
    is_told = within(60, lambda: desk.announced(cause))
    desk.out.parent.with_suffix(".log").write_text(process.errors)
    return is_told


ALL = (start_on_a_feed_too_old_to_page, start_on_a_cold_migrated_state, start_on_a_read_only_state_folder)
