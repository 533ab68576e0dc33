from datetime import UTC, datetime

import openpyxl
import pytest

from jumpwatch.stream.errors import InputError
from jumpwatch.stream.settings import Settings, load_settings
from jumpwatch.stream.settings.books import BookSpec, Position, with_files_read
from jumpwatch.stream.settings.loading import load_without_positions
from jumpwatch.stream.settings.positions import read_positions
from jumpwatch.stream.state.binding import binding_settings


def read_book(path):
    return read_positions(path).sums()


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


BOOK = {"AAPL": 250000, "SUM": -100000}


@pytest.mark.parametrize(
    "content",
    [
        "symbol,notional\nAAPL,250000\nSUM,-100000\nTotal,150000\nPrices as of 4 pm\n",
        "Positions, 14 March\n\nTicker;Market Value (USD)\nAAPL;250.000,00\nSUM;100.000-\n;150.000\n",
        "Book on Monday\nAAPL,250000\nSUM,-100000\nGross,350000\n",
        "desk,symbol,side,notional\nGrand Total,,,150000\na,AAPL,Long,250000\nb,SUM,Short,100000\n",
    ],
)
def test_titles_totals_and_sides_are_no_positions(saved, content):
    assert read_book(saved(content)) == (BOOK, {})


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("symbol,notional (USD m)\nAAPL,2.5\n", "may be scaled"),
        ("symbol,notional,side\nAAPL,-5,long\n", "does not fit"),
        ("symbol,notional\nTotal,9\nAAPL,5\n", "do not add up"),
        ("symbol,notional,desk\nAAPL,500,a\nGS,25", "half written"),
        ("AAPL US Equity\nGS,25\n", "line 1"),
        ("AAPL,1\nGS,25\n".encode("utf-16")[:-3], "half written"),
    ],
)
def test_a_book_that_could_be_misread_is_refused(saved, content, words):
    with pytest.raises(InputError, match=words):
        read_book(saved(content))


def test_a_guessed_code_page_is_warned_of(saved, caplog):
    assert read_book(saved("Café,5\n".encode("cp1252")))[0] == {"Café": 5}
    assert "'Café' is a guess" in caplog.text


def test_a_book_is_read_from_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.worksheets[0].append(["Made on 14 March"])
    sheet = book.create_sheet("Book")
    for row in [("symbol", "notional"), *BOOK.items(), ("GS", 1.125)]:
        sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    assert read_book(tmp_path / "book.xlsx")[0] == BOOK | {"GS": 1.125}


@pytest.mark.parametrize(
    ("content", "zone"),
    [
        ("event,time\nFOMC,14 Mar 2024 12:50\n", None),
        ("Releases for 2024\nTime,Event,Date\n12:50 PM,FOMC,March 14 2024\n", None),
        ("March 14, 2024,12:50,FOMC\n", None),
        ("updated,event,date,time\n2024-01-02 09:00,FOMC,45365,12:50\n", None),
        ("event,time (UTC)\nFOMC,2024-03-14 12:50\n", UTC),
        ("event,time\nFOMC,2024-03-14 08:50 ET\n", UTC),
        ("event,time,timezone\nFOMC,14.03.2024 13:50,Europe/Berlin\n", UTC),
        ("timestamp,event\n1710420600,FOMC\n", UTC),
    ],
)
def test_announcements_are_spelt_as_tapes_are(saved, content, zone):
    names = Settings(betas={"announcements": saved(content)}).betas.announcement_names
    assert names == {datetime(2024, 3, 14, 12, 50, tzinfo=zone): "FOMC"}


def test_a_named_book_is_the_same_book_as_one_under_betas(saved):
    path = saved("symbol,notional,units\nAAPL,5e5,\nES,,-5\n")
    config = saved(f"[books.desk]\npositions = '{path}'\n[instruments.ES]\nmultiplier = 50\n", "config.toml")
    named = load_settings(config)
    unnamed = load_settings(flags={"betas.positions": path, "instruments.ES.multiplier": 50})
    path.unlink()
    for settings in (named, unnamed, Settings.model_validate_json(named.model_dump_json())):
        (book,) = settings.all_books
        assert (book.positions, book.file) == ((Position("AAPL", 5e5), Position("ES", -5, True, 50)), path)
    assert named.instruments["ES"].multiplier == 50
    assert binding_settings(named) == binding_settings(Settings())
    assert Settings().all_books == ()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"books.a.positions": "absent.csv"}, r"books\.a\.positions: cannot read absent\.csv"),
        ({"books.a.position": {"A": 1}}, r"did you mean books\.a\.positions"),
        ({"instruments": {"BRK.B": {"multiplyer": 1}}}, r"did you mean instruments\.BRK\.B\.multiplier"),
        ({"instruments.ES.multiplier": 0}, r"instruments\.ES\.multiplier: .*greater than 0"),
    ],
)
def test_wrong_book_settings_are_refused_by_name(flags, message):
    with pytest.raises(InputError, match=message):
        load_settings(flags=flags)


def test_each_file_is_a_book_with_the_terms_of_its_instruments(saved):
    files = [saved("symbol,quantity\nES,2\nVOD,1000\n", "macro.csv"), saved("AAPL,5e5\n", "tech.csv")]
    terms = {"ES": {"multiplier": 50}, "VOD": {"currency": "GBp"}}
    flags = {"betas.positions": files, "instruments": terms, "loss_limits": [5e5, 1e5]}
    flags |= {"books.tech.loss_limits": [7], "rates": {"gbp": 1.25, "EUR": "EURUSD"}}
    settings = load_settings(flags=flags)
    macro = (Position("ES", 2, True, 50), Position("VOD", 1000, True, 0.01, "GBP"))
    books = {
        BookSpec("macro", macro, (1e5, 5e5), files[0]),
        BookSpec("tech", (Position("AAPL", 5e5),), (7,), files[1]),
    }
    assert set(settings.all_books) == set(with_files_read(settings).all_books) == books
    assert settings.rates == {"GBP": 1.25, "EUR": "EURUSD"}
    assert binding_settings(settings) == binding_settings(Settings())
    files[1].write_text("AAPL,")
    assert set(Settings.model_validate_json(settings.model_dump_json()).all_books) == books
    unread = load_without_positions(None, flags)
    assert unread.all_books == () and set(unread.book_files) == set(files)
    with pytest.raises(InputError, match=r"tech\.csv"):
        with_files_read(unread)
    files[1].write_text("AAPL,5e5")
    assert set(with_files_read(unread).all_books) == books
