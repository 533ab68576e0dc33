// Who made the book's profit: on the day, or in the open alert.

const SHARES_SHOWN = 6;

/** A name, a bar from the middle, and a sum. `scale` is the sum that fills half of the width. */
function shareRow(name, profit, scale) {
  const bar = element(`i.${direction(profit)}`);
  bar.style.width = `${Math.min(Math.abs(profit) / scale, 1) * 50}%`;
  return element("div", element("span", name), element("span.track", bar), element("span", money(profit)));
}

class ShareView {
  /** Whether the reader has asked for the open alert's profit. */
  ofAlert = false;

  constructor() {
    this.choices = new Choices("share-choices", (ofAlert) => {
      this.ofAlert = ofAlert;
      this.show();
    });
  }

  /** An alert's parts are of the book as it stood then, so they are never set beside today's holdings. */
  show() {
    const { positions, clock } = data;
    const alert = views.alerts.open;
    const then = alert?.books[0];
    const parts = positions.holdings.map((row) => [row.symbol, row.day_profit]);
    const now = { name: null, profit: positions.day_profit, parts };
    const shown = this.ofAlert && then ? then : now;
    byId("shares").hidden = !hasBook(positions) && shown === now;
    const options = [[false, sentence(profitPeriod())], then && [true, "In the open alert"]];
    this.choices.show(then ? options : [], shown === then);

    const largest = shown.parts
      .filter(([, profit]) => profit)
      .sort(([, a], [, b]) => Math.abs(b) - Math.abs(a))
      .slice(0, SHARES_SHOWN);
    const rest = largest.reduce((left, [, profit]) => left - profit, shown.profit ?? 0);
    const scale = Math.max(Math.abs(rest), Math.abs(largest[0]?.[1] ?? 0));
    const whose = bookName({ book_name: shown.name, books: positions.books });
    patch(
      byId("share-list"),
      largest.map(([symbol, profit]) => shareRow(symbolLink(symbol), profit, scale)),
      Math.abs(rest) >= 0.5 && shareRow(element("span.muted", "The rest"), rest, scale),
      element("div.total", element("span", whose), element("span"), gain(shown.profit)),
    );
    const retracted = alert?.retracted ? ` That alert has been ${alert.retracted} retracted.` : "";
    setText(
      "share-note",
      shown === now
        ? `In ${positions.currency}, ${profitPeriod()}.`
        : `In the move of ${clock.moment(alert.time)}, with the positions held then.${retracted}`,
    );
  }
}
