// Two of the first screen's three answers: what has happened, and what it does to the book.

const BOOKS_SHOWN = 4;

function barLength() {
  const seconds = data.setup.interval;
  return seconds % 60 ? `${seconds}-second` : `${seconds / 60}-minute`;
}

/** For a time after hours, the summary of the session that has just closed. */
function closeBefore(time) {
  const session = data.setup.extended_hours && data.session_summary.findLast((each) => each.time < time);
  return session && data.clock.isoDate(session.time) === data.clock.isoDate(time - 1) ? session : null;
}

/** The market's price at the bar `row` against earlier closes, each as a log change and its words. */
function changesAt(row) {
  const { timeline, clock, setup } = data;
  const [time, level] = [timeline.bars.end[row], timeline.bars.price[row]];
  const today = closeBefore(time);
  const last = data.session_summary.findLast((session) => session.time < (today?.time ?? time));
  const splits = data.corporate_action.filter(({ symbol, kind }) => symbol === setup.market && kind !== "not_shown");
  const breaks = [...setup.price_breaks, ...splits.map((event) => event.time)];
  // A session without prices has no close, so the last one may be older than a day.
  const isOld = last && timeline.place(time) - timeline.place(last.time) > (today ? 1.5 : 1) * setup.bars_per_session;
  return [
    [last, isOld ? `since ${clock.day(last.time - 1)}` : "on the day"],
    [today, "since the close"],
  ]
    .filter(([session]) => session && !breaks.some((at) => session.time < at && at <= time))
    .map(([session, period]) => [Math.log(level / session.close), period]);
}

function showQuote() {
  const { timeline, clock, setup } = data;
  const row = timeline.bars.price.findLastIndex((value) => value != null);
  if (row < 0) return patch(byId("quote"), element("p.figure", setup.market), element("p.muted", "No price yet."));
  const [first, second] = changesAt(row);
  const change = (size) => element(`span.${direction(size)}`, move(size));
  const level = `${price(timeline.bars.price[row])} at ${clock.hour(timeline.bars.end[row])}`;
  const notes = [
    first && level,
    second && [change(second[0]), ` ${second[1]}`],
    timeline.typicalDay && `a typical day is ±${percent(timeline.typicalDay, 1)}`,
  ].filter(Boolean);
  patch(
    byId("quote"),
    element("p.figure", `${setup.market} `, first ? [change(first[0]), element("small", ` ${first[1]}`)] : level),
    element("p.muted", notes.map((note, at) => [at > 0 && " · ", note])),
  );
}

/** The alert that matters most now, or else the latest that stands. */
function showLead() {
  const current = currentAlerts().filter((alert) => !isWithdrawn(alert));
  const lead = current[0] ?? newestFirst().find((alert) => !isWithdrawn(alert));
  const critical = current.filter(isCritical).length;
  const period = source.live ? "the last 24 hours" : "its last 24 hours";
  const count = current.length
    ? `${counted(current.length, "alert")} in ${period}${critical ? `, ${whole(critical)} critical` : ""}`
    : `No alert stands in ${period}.${lead ? " The latest before:" : ""}`;
  const when = lead && element("small", `${data.clock.day(lead.time)}, ${data.clock.hour(lead.time)}`);
  patch(
    byId("lead"),
    element("p.muted", count),
    lead &&
      button("lead", [alertBadge(lead), element("span", element("b", withoutTime(lead)), " ", when)], () =>
        views.alerts.reveal(lead),
      ),
  );
  const warning = data.jump_warning.at(-1);
  const isOpen = source.live && warning && epoch(warning.bar_end) > (latestBar() ?? 0);
  showText("notice", isOpen ? `Early warning at ${data.clock.hour(warning.time)}: ${move(warning.size)}, not yet confirmed.` : null);
}

/** Each of several books with its profit: those past a limit first, and then the worst. */
function bookChips(books) {
  const ordered = books.toSorted((a, b) => b.limits_passed.length - a.limits_passed.length || a.day_profit - b.day_profit);
  const chip = (book) =>
    button(
      book.limits_passed.length ? "chip.passed" : "chip",
      [element("span.symbol", book.book_name), " ", gain(book.day_profit), book.limits_passed.length > 0 && " passed its limit"],
      () => {
        views.positions.choose(book.book_name);
        goTo("positions");
      },
    );
  const more = books.length - BOOKS_SHOWN;
  return element("p.chips", ordered.slice(0, BOOKS_SHOWN).map(chip), more > 0 && button("chip", `${whole(more)} more`, () => goTo("positions")));
}

function showStake() {
  const { positions: book, setup } = data;
  const { holdings, books, currency, market_jump: jump } = book;
  showText("stake-problems", bookDoubts(book));
  if (!hasBook(book)) {
    showFacts("stake-facts", []);
    const advice = `Give one with --positions, to see its profit, its hedge and what a fall of ${setup.market} would cost.`;
    return patch(byId("stake-profit"), element("p.figure.muted", "No book"), element("p.muted", advice));
  }
  const limit = limitNote(book);
  patch(
    byId("stake-profit"),
    element("p.figure", gain(book.day_profit), element("small", ` ${currency} ${profitPeriod()}`)),
    limit && element("p.muted.limit", books.length ? "The total " : "The book ", !book.limits_passed.length && "has a ", limit),
    books.length > 0 && bookChips(books),
  );
  const legs = holdings.length ? hedgeLegs(book) : [];
  const hedge = legs && (legs.map(({ symbol, order }) => `${order} ${symbol}`).join(", ") || "no trade");
  const unhedged = holdings.filter((holding) => holding.exposure == null).length;
  const range = rangeText(book);
  showFacts("stake-facts", [
    [
      `If ${setup.market} drops ${percent(-jump)}`,
      element("b", money(book.at_jump)),
      range && withTitle(element("small", ` 95%: ${range}`), "The 95% range, for a sudden jump"),
    ],
    [
      "Hedge now",
      element("b", hedge ? sentence(hedge) : DASH),
      hedge && unhedged > 0 && element("small", ` without ${counted(unhedged, "holding")}`),
    ],
  ]);
}

function showOverview() {
  const { setup, clock, summary } = data;
  setText("title", setup.simulated ? `Jumps in a simulated ${setup.market}` : `Jumps in ${setup.market}`);
  setText("span", `${counted(summary.detection.symbols, "symbol")} · ${barLength()} prices · ${clock.name} time`);
  setText("footer", `jumpwatch ${summary.version} · calendar ${setup.calendar} · ${clock.name} time · a bar's time is its end`);
  showQuote();
  showLead();
  showStake();
}
