import struct
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from jumpwatch.stream.errors import InputError
from jumpwatch.stream.settings import Settings
from jumpwatch.stream.state.codec import DamagedState, JsonReady, decode, encode
from jumpwatch.stream.state.store import StateDir
from jumpwatch.stream.times import MINUTE
from tests.battery import plain

LEAVES = (
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**63 - 1)
    | st.floats()
    | st.text(max_size=4)
    | arrays.arrays(
        st.sampled_from(["f8", "f4", "i8", "?", [("ts", "i8"), ("prices", "f4", (2,))]]).map(np.dtype),
        arrays.array_shapes(min_dims=0, min_side=0, max_side=3),
    )
)
STATES = st.recursive(
    LEAVES, lambda inner: st.lists(inner) | st.dictionaries(st.text("$a", max_size=2), inner)
)


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(STATES)
def test_plain_state_round_trips(state):
    np.testing.assert_equal(plain(decode(encode(state))), plain(state))


@pytest.mark.parametrize("length", [0, 1, 500, 1234])
def test_a_json_ready_list_is_encoded_as_any_other(length):
    rows = [[[n, True], {"symbol": "$SPX", "value": n / 7, "low": None}] for n in range(length)]
    assert encode({"rows": JsonReady(rows), "a": np.ones(2)}) == encode({"rows": rows, "a": np.ones(2)})


def test_every_changed_byte_and_every_cut_is_noticed():
    data = encode({"a": np.arange(3.0)})
    for position in range(len(data)):
        for damaged in (
            data[:position],
            data[:position] + bytes([data[position] ^ 1]) + data[position + 1 :],
        ):
            with pytest.raises(DamagedState):
                decode(damaged)


def test_a_newer_format_asks_for_an_upgrade():
    body = b"JWST" + struct.pack("<I", 99) + encode(None)[8:-4]
    with pytest.raises(InputError, match="upgrade jumpwatch"):
        decode(body + struct.pack("<I", zlib.crc32(body)))


def save(folder, *states, **given):
    with StateDir(folder) as store:
        store.load(Settings(**given))
        for state in states:
            store.save(Settings(**given), {"step": state})
    return sorted(folder.glob("*.jwst"))


def load(folder, **given):
    with StateDir(folder) as store:
        return store.load(Settings(**given))


def test_a_damaged_checkpoint_falls_back_to_the_one_before_and_never_displaces_it(tmp_path, caplog):
    _, newest = save(tmp_path, 1, 2, 3)
    newest.write_bytes(newest.read_bytes()[:-9])
    assert load(tmp_path)[1] == {"step": 2}
    assert newest.name in caplog.text
    _, newest = save(tmp_path, 4)
    newest.write_bytes(b"")
    assert load(tmp_path)[1] == {"step": 2}


def test_with_no_sound_checkpoint_it_does_not_start_afresh_silently(tmp_path):
    save(tmp_path, 1)[0].write_bytes(b"junk")
    with pytest.raises(InputError, match="every checkpoint"):
        load(tmp_path)


def test_a_binding_setting_is_refused_by_name_and_a_free_one_is_not(tmp_path):
    save(tmp_path, 1, interval="5m")
    assert load(tmp_path, draws=199, kafka={"topic": "other"})[0].interval == 5 * MINUTE
    with pytest.raises(InputError, match=r"market = SPY, not QQQ; detection\.warm_up_bars = unset, not 40"):
        load(tmp_path, market="QQQ", detection={"warm_up_bars": 40})


def test_a_folder_has_one_user_at_a_time(tmp_path):
    with StateDir(tmp_path), pytest.raises(InputError, match="another jumpwatch"):
        load(tmp_path)
    assert load(tmp_path)[1] is None
