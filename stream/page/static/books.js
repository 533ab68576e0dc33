// What the dashboard says of a book, wherever it is shown.

/** By cause: a holding's mark, the notice over the table, and the mark's explanation. */
const UNPRICED = {
  missing: [
    "missing",
    "No price ever, so left out",
    "No tick has this symbol, so the book leaves it out. Check its spelling against the feed.",
  ],
  option: [
    "no delta",
    "Options without a delta, so left out",
    "An option needs a quantity, an underlying and a delta.",
  ],
  no_rate: [
    "no rate",
    "No exchange rate, so left out",
    "Its currency has no rate in the feed, the file or the settings.",
  ],
  stale: ["stale", "No price lately", "It has had no price lately. Until it has one, it moves as its beta says."],
};

/** What to call the book of an event, or of the positions. */
function bookName({ book_name: name, day_profits: parts, books }) {
  if (name != null) return `Book ${name}`;
  return parts || books?.length ? "All books" : "Book";
}

/** The 95% range of a book or a holding. One of no width is none. */
function rangeText(range) {
  const without = range?.lacks?.length ? `, without the own risk of ${listed(range.lacks, 2)}` : "";
  return range?.low == null || range.low === range.high ? null : interval(range.low, range.high, money) + without;
}

const UNUSABLE = {
  absent: "not in the feed",
  learning: "under five sessions of prices",
  stale: "no move lately",
  twin: "a twin of another",
};

/** As the alerts write it: "3,100 shares", "2.4 contracts" or "1 contract". */
function unitCount(count, unit) {
  const number = count >= 10 ? whole(count) : String(Number(count.toPrecision(2)));
  return `${number} ${number === "1" ? unit.slice(0, -1) : unit}`;
}

/** Each leg of a book's instruction, or of a `hedge` event. Before the first, the market's hedge stands in. */
function hedgeLegs(book) {
  const leg = (symbol, amount, count, unit) => ({
    symbol,
    order: `${amount < 0 ? "sell" : "buy"} ${unsigned(amount)}`,
    units: count && unit && unitCount(Math.abs(count), unit),
  });
  const { legs, units, unit_names: names } = book.instruction ?? book;
  if (legs) return Object.entries(legs).map(([symbol, amount]) => leg(symbol, amount, units[symbol], names[symbol]));
  return book.hedge ? [leg(data.setup.market, book.hedge, book.hedge_units, book.hedge_unit)] : null;
}

/** As in "sell 1.6m SPY (3,100 shares), buy 400k XLF (7,700 shares)"; null if there is no hedge yet. */
function hedgeText(book) {
  const legs = hedgeLegs(book)?.map(({ symbol, order, units }) => `${order} ${symbol}${units ? ` (${units})` : ""}`);
  return legs && (legs.join(", ") || "no trade");
}

/** As in "removes 54% of the variance"; null if that is unknown, or there is no trade. */
function riskRemoved(instruction) {
  if (instruction?.risk_removed == null || !Object.keys(instruction.legs).length) return null;
  return `removes ${percent(instruction.risk_removed)} of the variance`;
}

function hedgeStory(event) {
  const whose = event.book_name == null ? "" : `${bookName(event)}: `;
  return `${sentence([whose + hedgeText(event), riskRemoved(event)].filter(Boolean).join("; it "))}.`;
}

/** The highest limit that has been passed today, or else the first. */
function limitNote({ loss_limits: limits, limits_passed: passed }) {
  if (passed.length) return element("b.down", `passed its loss limit of ${unsigned(passed.at(-1))}`);
  return limits.length ? `loss limit of ${unsigned(limits[0])}` : null;
}

const hasBook = ({ holdings, day_profit: profit, books }) => holdings.length > 0 || Boolean(profit) || books.length > 0;
const gain = (profit) => element(`span.${direction(Math.round(profit))}`, money(profit));
const under = (text) => text && element("small.under", text);

/** A book's day starts again at the close, so after hours its profit is not that of the day. */
const profitPeriod = () => (closeBefore(latestBar()) ? "since the close" : "on the day");

/** Why a book's figures may be incomplete or old, in sentences. */
function bookDoubts({ holdings, left_out: leftOut, unusable }) {
  const unused = Object.entries(unusable).map(([symbol, why]) => `${symbol} (${UNUSABLE[why]})`);
  const unpriced = Object.entries(UNPRICED).map(([kind, [, phrase]]) => {
    const names = holdings.filter((row) => row.unpriced === kind).map((row) => row.symbol);
    return names.length && `${phrase}: ${listed(names)}.`;
  });
  return [
    ...Object.entries(BAD_FILES).map(([kind, [, text]]) => data.problems.some((each) => each.kind === kind) && text),
    ...unpriced,
    leftOut && unpriced.some(Boolean) && `In all, ${unsigned(leftOut)} is left out.`,
    unused.length && `The hedge cannot use ${unused.join(", ")}.`,
  ]
    .filter(Boolean)
    .join(" ");
}
