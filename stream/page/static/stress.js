// Stress: what each book and holding would make under a shock, or if a past session happened again.

class StressView {
  /** A place among the ready shocks, the date of one of the worst sessions, or null for the reader's own. */
  chosen = 0;
  book = null;
  own = null;

  constructor() {
    this.table = new Table("stress-table", 10);
    this.worst = new Table("stress-worst", 5);
    this.shocks = new Choices("stress-shocks", (place) => this.choose(place));
    byId("stress-book").onchange = ({ target }) => views.positions.choose(target.value || null);
    byId("stress-own").onkeydown = ({ key, target }) => {
      if (key === "Enter" && target.value.trim()) this.ask(target.value.trim()).catch(ignoreUnreachable);
    };
  }

  /** Follow the book whose holdings are shown. A past session may not be among this one's worst. */
  chooseBook(name) {
    this.book = name;
    this.choose(typeof this.chosen === "string" ? 0 : this.chosen);
  }

  choose(chosen) {
    this.chosen = chosen;
    this.table.page = 0;
    showText("stress-error", null);
    this.show();
  }

  async ask(text, isNew = true) {
    const answer = await source.read(`scenario?text=${encodeURIComponent(text)}`);
    if (answer.error) return showText("stress-error", `${sentence(answer.error)}.`.replace("?.", "?"));
    this.own = { text, answer };
    if (isNew) this.choose(null);
  }

  /** The reader's own scenario is valued again whenever the others are. */
  async load() {
    if (this.chosen === null && data.stress.worst) await this.ask(this.own.text, false);
    this.show();
  }

  show() {
    const { stress } = data;
    byId("stress").hidden = !stress.worst;
    if (!stress.worst) return;
    const names = stress.worst.map((each) => each.book_name);
    if (!names.includes(this.book)) this.book = null;
    const picked = this.chosen === null ? this.own.answer : (stress.shocks[this.chosen] ?? stress.sessions[this.chosen]);
    const book = picked?.books.find((each) => each.book_name === this.book);
    if (!book) return this.choose(0);
    byId("stress-own").hidden = !source.live;
    byId("stress-book").hidden = names.length < 2;
    patch(
      byId("stress-book"),
      names.map((name) => Object.assign(element("option", name ?? "All books"), { value: name ?? "" })),
    );
    byId("stress-book").value = this.book ?? "";
    this.shocks.show(
      stress.shocks.map((each, place) => [place, shockLabel(each.shocks, 0)]),
      this.chosen,
    );
    this.showScenario(picked, book);
    this.showWorst(stress.worst[names.indexOf(this.book)].sessions, stress.record.sessions);
  }

  showScenario({ shocks, like, market_move: marketMove, warnings }, book) {
    const { market } = data.setup;
    const implied = shocks?.[market] == null ? `, with ${market} ${percent(marketMove, 2, "+")}` : "";
    const isUnknown = book.holdings.length && book.holdings.every((row) => row.basis === "none");
    const total = isUnknown ? {} : book;
    setText("stress-title", `${like ? `Like ${like}` : `If ${shockLabel(shocks, 1)}`}${implied}: ${money(total.profit)}`);
    showText("stress-warnings", warnings.join(" "));
    const marks = { none: "left out", beta: like && "no history: by its beta" };
    const profit = (row) => [gain(row.basis === "none" ? null : row.profit), under(rangeText(row))];
    const columns = [
      {
        ...textColumn("Symbol", (row) => row.symbol),
        cell: (row) => [element("span.symbol", row.symbol), marks[row.basis] && under(element("b.warn", marks[row.basis]))],
        total: book.book_name ?? (data.stress.worst.length > 1 ? "All books" : "Book"),
      },
      numberColumn("Position", (row) => row.notional, money),
      numberColumn("Move", (row) => row.move, (size) => percent(size, 2, "+")),
      { title: "Profit", note: shocks && "95% range", rank: (row) => row.profit, cell: profit, total: profit(total) },
    ];
    this.table.show({ columns, rows: book.holdings, empty: "The book is flat." });
  }

  showWorst(rows, count) {
    setText("stress-record", `Its worst of ${counted(count, "past session")}`);
    const columns = [
      { ...textColumn("Session", (row) => row.date), cell: ({ date }) => button("link", date, () => this.choose(date)) },
      numberColumn(data.setup.market, (row) => row.market_move, (size) => percent(size, 2, "+")),
      {
        title: "Profit",
        rank: (row) => row.profit,
        cell: (row) => [gain(row.profit), row.by_beta > 0 && under(`${unsigned(row.by_beta)} moved by beta`)],
      },
    ];
    const empty = count ? "It would have lost in none." : "The first comes after two closes.";
    this.worst.show({ columns, rows, empty, chosen: (row) => row.date === this.chosen });
  }
}

const shockLabel = (shocks, digits) =>
  Object.entries(shocks)
    .map(([symbol, size]) => `${symbol} ${percent(size, digits, "+")}`)
    .join(", ");
