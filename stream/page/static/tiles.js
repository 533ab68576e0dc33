// The market's headline figures.

function tile(label, figure, note, tone = "") {
  return element("div.tile", element("small", label), element(`b.${tone}`, figure), element("small", note));
}

function latestJumpTile() {
  const jump = data.market_jump.at(-1);
  if (!jump) return tile("Latest market jump", DASH, isArmed() ? "None so far" : "Warming up");
  const size = jump.status === "doubtful" ? "Unconfirmed" : deviations(jump.z);
  const note = `${size} · ${data.clock.moment(jump.time)}`;
  return tile("Latest market jump", move(jump.size), note, direction(jump.size));
}

function countTiles() {
  const jumps = data.market_jump;
  const falls = jumps.filter((jump) => jump.size < 0).length;
  const partial = eventCount("market_jump") > jumps.length ? ` of the latest ${whole(jumps.length)}` : "";
  const { episodes = 0, confirmed = 0 } = data.summary.volatility ?? {};
  return [
    tile(
      "Market jumps",
      whole(eventCount("market_jump")),
      `${whole(falls)} down, ${whole(jumps.length - falls)} up${partial}`,
    ),
    tile(
      "Large moves",
      whole(eventCount("market_move")),
      data.timeline.typicalDay && `A typical day is ±${percent(data.timeline.typicalDay, 2)}`,
    ),
    data.setup.vix
      ? tile(
          "Volatility jumps",
          whole(eventCount("volatility_jump")),
          `${counted(episodes, "episode")}, ${whole(confirmed)} confirmed`,
        )
      : tile("Volatility jumps", DASH, "No volatility index"),
  ];
}

function otherMarketTile({ symbol, price: level, threshold }) {
  const latest = data.other_markets.findLast((event) => event.symbol === symbol);
  const since = silentSince(symbol, level != null);
  if (since) return tile(symbol, DASH, `No price since ${data.clock.moment(since)}`, "warn");
  const quiet = threshold == null ? "Warming up" : `No jump so far; it takes ±${percent(threshold, 2)}`;
  const note = latest ? `Latest ${latest.horizon ? "large move" : "jump"}: ${move(latest.size)} · ${data.clock.moment(latest.time)}` : quiet;
  return tile(symbol, level == null ? DASH : price(level), note);
}

function thresholdTile() {
  const { threshold, sd, end } = data.timeline.bars;
  const row = threshold.findLastIndex((value) => value != null);
  if (row < 0) return tile("Jump threshold", DASH, "Warming up");
  return tile(
    "Jump threshold",
    `±${percent(threshold[row], 2)}`,
    `Needed for a jump at ${data.clock.hour(end[row])} (${deviations(threshold[row] / sd[row])})`,
  );
}

function showTiles() {
  patch(byId("tiles"), latestJumpTile(), thresholdTile(), countTiles(), data.timeline.otherMarkets.map(otherMarketTile));
}
