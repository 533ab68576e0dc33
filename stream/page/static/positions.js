// The book: each holding's exposure, its range at a market jump, and its part in the open alert.

const UNPRICED = {
  missing: "No tick has this symbol, so the book leaves it out. Check its spelling against the feed.",
  stale: "It has had no price lately. Until it has one, it moves as its beta says.",
};

/** An estimate of the book follows a change of positions only at the next bar. Until then it has no range. */
function bookRange(row, perExposure) {
  const { holdings, exposure } = data.positions;
  if (row?.low == null || exposure == null) return null;
  const scale = holdings.reduce((sum, holding) => sum + Math.abs(holding.exposure ?? 0), 0);
  const shift = perExposure * exposure - row.value;
  return Math.abs(shift) <= 0.05 * Math.abs(perExposure) * scale
    ? { low: row.low + shift, high: row.high + shift }
    : null;
}

class PositionView {
  constructor() {
    this.table = new Table("position-table", 6);
  }

  /** The column of the open alert: who made the book's profit, or which holdings jumped. */
  partColumn(alert) {
    if (!alert || !(alert.book || alert.moves.length)) return null;
    const parts = new Map(alert.book?.parts ?? alert.moves);
    const format = alert.book ? money : move;
    const text = (value) => (value == null ? DASH : element(isWithdrawn(alert) ? "s" : "b", format(value)));
    return {
      title: "In the alert",
      note: `${data.clock.day(alert.time)}, ${data.clock.hour(alert.time)}`,
      rank: ({ symbol }) => (parts.has(symbol) ? Math.abs(parts.get(symbol)) : null),
      cell: ({ symbol }) => text(parts.get(symbol)),
      total: alert.book && text(alert.book.profit),
    };
  }

  show() {
    const { holdings, gross, net, exposure, market_jump: jump, range } = data.positions;
    const { market } = data.setup;
    byId("positions").hidden = byId("positions-link").hidden = !holdings.length;
    if (!holdings.length) return;
    const under = (text) => element("small.under", text);
    const atJump = (exposure, bounds) => [
      money(exposure == null ? null : jump * exposure),
      under(interval(bounds?.low, bounds?.high, roughMoney)),
    ];
    const columns = [
      {
        ...textColumn("Symbol", (row) => row.symbol),
        cell: ({ symbol, unpriced }) => [
          data.catalogue.symbols.includes(symbol) ? symbolLink(symbol) : element("span.symbol", symbol),
          unpriced && under(withTitle(element("b.warn", unpriced), UNPRICED[unpriced])),
        ],
        total: "Book",
      },
      {
        title: "Position",
        rank: (row) => row.notional,
        cell: (row) => [
          money(row.notional),
          row.quantity != null && under(`${significant(row.quantity)} units`),
        ],
        total: money(net),
      },
      {
        title: "Exposure",
        note: `in ${market}`,
        rank: (row) => row.exposure,
        cell: (row) => [money(row.exposure), row.beta != null && under(`beta ${fixed(row.beta)}`)],
        total: money(exposure),
      },
      {
        title: `If ${market} jumps ${percent(jump)}`,
        note: "95% range",
        rank: (row) => row.exposure && jump * row.exposure,
        cell: (row) => atJump(row.exposure, row),
        total: atJump(exposure, bookRange(range, jump)),
      },
      this.partColumn(views.alerts.open),
    ];
    const hedge = exposure
      ? ` · hedge now: ${exposure > 0 ? "sell" : "buy"} ${unsigned(exposure)} ${market}`
      : "";
    setText("book-line", `${counted(holdings.length, "holding")}, ${unsigned(gross)} gross${hedge}`);
    showText("book-problems", unpricedNotice());
    this.table.show({ columns: columns.filter(Boolean), rows: holdings });
  }
}

function unpricedNotice() {
  const phrases = { missing: "No price ever, so left out", stale: "No price lately" };
  return Object.entries(phrases)
    .map(([kind, phrase]) => {
      const names = data.positions.holdings.filter((row) => row.unpriced === kind).map((row) => row.symbol);
      const more = names.length > 5 ? ` and ${whole(names.length - 5)} more` : "";
      return names.length ? `${phrase}: ${names.slice(0, 5).join(", ")}${more}.` : "";
    })
    .join(" ")
    .trim();
}
