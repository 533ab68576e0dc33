from .support import bar_file, read, read_paths, utc, write


def test_end_labels_are_told_from_the_sessions_edges(tmp_path):
    text = bar_file([14, 15], "09:35")
    assert read(tmp_path, text).times[-1] == utc("20:00:00")
    assert read(tmp_path, text, bar_label="start").times[-1] == utc("20:05:00")
    assert read(tmp_path, bar_file([15], "04:05", 192)).times[0] == utc("08:05:00")


def test_a_bar_at_both_edges_shows_nothing_but_a_break_does(tmp_path):
    assert read(tmp_path, bar_file([15], count=79)).times[0] == utc("13:35:00")
    text = bar_file([15], count=25) + bar_file([15], "13:05", 24).partition("\n")[2]
    assert read(tmp_path, text, calendar="XSHG").times[0] == utc("01:30:00")


def test_a_thin_file_takes_the_label_of_its_like(tmp_path):
    paths = write(tmp_path, bar_file([15], "09:35")), write(tmp_path, bar_file([15], "11:00", 9), "AAA.csv")
    found = read_paths(*paths)
    assert found.times[found.symbols.index("AAA")] == utc("15:00:00")


def test_a_label_in_the_last_second_is_the_bars_end(tmp_path):
    for first, minutes, end in [("09:30:59", 1, "13:31:00"), ("09:34:59.999", 5, "13:35:00")]:
        found = read(tmp_path, bar_file([15], first, 20, minutes))
        assert (found.times[0], found.tapes.warnings) == (utc(end), [])


def test_a_short_last_bar_ends_at_the_close_unless_bars_run_on(tmp_path):
    assert read(tmp_path, bar_file([15], count=7, minutes=60)).times[-2:] == [
        utc("19:30:00"),
        utc("20:00:00"),
    ]
    assert read(tmp_path, bar_file([15], count=9, minutes=60)).times[6] == utc("20:30:00")


def test_an_unfinished_last_row_is_skipped(tmp_path):
    found = read(tmp_path, bar_file([15], count=12) + "2024-03-15 10:27:17,50,52,49,51\n")
    assert (found.times[-1], found.tapes.skipped) == (utc("14:30:00"), {"unfinished": 1})
    assert found.tapes.progress == 1


def test_bars_off_the_sessions_grid_are_warned_of(tmp_path):
    assert read(tmp_path, bar_file([14, 15], "10:00", 6, 60)).warns("off the session's grid")
