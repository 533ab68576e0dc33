from datetime import datetime

import pytest

from jumpwatch.stream.errors import InputError
from jumpwatch.stream.settings import Settings, load_settings
from jumpwatch.stream.settings.beta_files import read_book


@pytest.fixture
def saved(tmp_path):
    def save(content, name="book.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


def test_a_row_gives_its_notional_or_else_its_quantity(saved):
    assert read_book(saved("Ticker,Shares\nAAPL,100\nGS,-5\n")) == ({}, {"AAPL": 100, "GS": -5})
    assert read_book(saved("symbol,qty,notional\nES,2,5e5\nGS,-5,\n")) == ({"ES": 5e5}, {"GS": -5})


@pytest.mark.parametrize(
    "content",
    ["", "symbol,not", "AAPL,1\nMS", "AAPL,1\nMSFT,", "AAPL,1\nMSFT,-", 'AAPL,"1,0', "AAPL,1\n\0\0"],
)
def test_a_half_written_book_is_refused(saved, content):
    with pytest.raises(InputError, match=r"book\.csv"):
        read_book(saved(content))


def test_settings_from_files_survive_a_dump_without_them(saved):
    book = saved("symbol,notional,units\nES,5e5,\nGS,,-5\n")
    news = saved("event,time\nCPI,2024-03-12 08:30\nClaims,2024-03-12 08:30\n,2024-03-20 14:00\n", "news.csv")
    settings = load_settings(flags={"betas.positions": book, "betas.announcements": news})
    betas = settings.betas
    assert (betas.positions, betas.quantities, betas.positions_file) == ({"ES": 5e5}, {"GS": -5}, book)
    assert betas.announcements == (datetime(2024, 3, 12, 8, 30), datetime(2024, 3, 20, 14))
    assert betas.announcement_names == {datetime(2024, 3, 12, 8, 30): "CPI and Claims"}
    assert Settings(betas={"positions_file": book}).betas.quantities == {"GS": -5}
    book.unlink()
    news.unlink()
    assert Settings.model_validate_json(settings.model_dump_json()).betas == betas
