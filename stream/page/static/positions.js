// The books, and each holding's profit on the day, its exposure and its range at a market jump.

function hedgeCell(book) {
  const legs = hedgeLegs(book);
  if (!book.holdings.length) return "flat";
  if (!legs?.length) return legs ? "no trade" : DASH;
  return legs.map(({ symbol, order, units }) =>
    element("div", `${order} ${symbol} `, units && element("small.wide-only", units)),
  );
}

/** The column of what a holding or a book would make at a market jump. */
function atJumpColumn() {
  return {
    title: `If ${data.setup.market} jumps ${percent(data.positions.market_jump)}`,
    note: "95% range",
    rank: (row) => row.at_jump,
    cell: (row) => [money(row.at_jump), under(rangeText(row))],
  };
}

class PositionView {
  /** The book whose holdings are shown; null for the only book, or the total. */
  chosen = null;

  constructor() {
    this.table = new Table("position-table", 25);
    this.books = new Table("book-table", 12);
    this.finder = new Finder("holding-search", null, () => this.choose(this.chosen));
  }

  choose(name) {
    this.chosen = name;
    this.table.page = 0;
    this.show();
    views.stress.chooseBook(name);
  }

  /** A row for the total and for each of several books. Its name shows its holdings. */
  showBooks(rows, shown) {
    byId("book-list").hidden = rows.length < 2;
    if (rows.length < 2) return;
    const name = (book) => book.book_name ?? "All books";
    const columns = [
      {
        ...textColumn("Book", name),
        cell: (book) => button("link.symbol", name(book), () => this.choose(book.book_name)),
      },
      {
        title: sentence(profitPeriod()),
        rank: (book) => book.day_profit,
        cell: (book) => [gain(book.day_profit), under(limitNote(book))],
      },
      { ...numberColumn("Gross", (book) => book.gross, unsigned), kind: "wide-only" },
      atJumpColumn(),
      { title: "Hedge now", rank: (book) => book.exposure, cell: hedgeCell },
    ];
    this.books.show({ columns, rows, chosen: (book) => book === shown });
  }

  show() {
    const { books, currency } = data.positions;
    const book = books.find((each) => each.book_name === this.chosen) ?? data.positions;
    const { holdings, gross, net, exposure, limits_passed: passed } = book;
    byId("positions-link").hidden = !hasBook(data.positions);
    setText("positions-link", books.length ? "Books" : "Book");
    this.showBooks([data.positions, ...books], book);
    const columns = [
      {
        ...textColumn("Symbol", (row) => row.symbol),
        cell: ({ symbol, unpriced }) => [
          symbolLink(symbol),
          unpriced && under(withTitle(element("b.warn", UNPRICED[unpriced][0]), UNPRICED[unpriced][2])),
        ],
        total: books.length && book.book_name == null ? "All books" : "Book",
      },
      {
        title: "Position",
        rank: (row) => row.notional,
        cell: (row) => [money(row.notional), row.quantity != null && under(`${significant(row.quantity)} units`)],
        total: money(net),
      },
      {
        ...numberColumn(sentence(profitPeriod()), (row) => row.day_profit, gain),
        total: gain(book.day_profit),
      },
      {
        title: "Exposure",
        note: `in ${data.setup.market}`,
        rank: (row) => row.exposure,
        cell: (row) => [money(row.exposure), row.beta != null && under(`beta ${fixed(row.beta)}`)],
        total: money(exposure),
      },
      { ...atJumpColumn(), total: atJumpColumn().cell(book) },
    ];
    const hedge = holdings.length && hedgeText(book);
    const facts = [
      `${books.length ? `${bookName(book)}: ` : ""}${counted(holdings.length, "holding")}, ${unsigned(gross)} ${currency} gross`,
      hedge && `hedge now: ${[hedge, riskRemoved(book.instruction)].filter(Boolean).join(", which ")}`,
    ];
    setText("book-line", facts.filter(Boolean).join(" · "));
    const limit = passed.length && `Past the loss limit of ${unsigned(passed.at(-1))} today.`;
    showText("book-problems", [limit, bookDoubts(book)].filter(Boolean).join(" "));
    const rows = this.finder.filter(holdings, (row) => row.symbol);
    this.table.show({ columns, rows, empty: holdings.length ? "No holding matches." : "The book is flat." });
  }
}
