// The list of events, whether or not they became alerts.

const volatilityChecks = () => new Map(data.volatility_jump_checked.map((check) => [check.episode, check]));

function volatilityStory(jump, checks) {
  const check = checks.get(jump.episode);
  const levels = `${price(jump.level_before)} to ${price(jump.level_after)}.`;
  if (!check) return `${levels} Not yet checked against the market.`;
  if (check.confirmed == null) return `${levels} Could not be checked: ${check.reason}.`;
  const [before, after] = [check.variance_before, check.variance_after].map((variance) =>
    percent(Math.sqrt(variance)),
  );
  return `${levels} ${check.confirmed ? "Confirmed" : "Not confirmed"}: the market's volatility went from ${before} to ${after}.`;
}

function symbolLink(symbol) {
  return withTitle(
    button("link.symbol", symbol, () => views.asset.choose(symbol, true)),
    symbol,
  );
}

// In standard deviations, for jumps that were saved before movers said so themselves.
const OUT_OF_LINE = 3;
const HORIZONS = {
  "5m": "in 5 minutes",
  "30m": "in 30 minutes",
  gap: "across the close",
  halt: "across a halt",
  day: "within the day",
};

const typicalDays = (days) => (days == null ? DASH : `${fixed(days, 1)} typical days`);
const horizonName = (event) => HORIZONS[event.horizon] ?? "";

function backgroundStory({ status, release, scheduled }) {
  return [
    status === "doubtful" && element("span.warn.mover", "Unconfirmed: it rests on one print."),
    (release || scheduled) &&
      element("span.mover", release?.name ? `On the ${release.name} release.` : "On scheduled news."),
  ];
}

function moveStory(event) {
  const { largest_in: sessions, sessions_seen: seen } = event;
  const rank =
    sessions > 1 ? `, the largest in ${sessions === seen ? "all " : ""}${whole(sessions)} sessions` : "";
  const book = "profit" in event ? event : event.book;
  const profit = book?.profit ?? book?.actual;
  return [
    element("span.mover", `${sentence(horizonName(event))}${rank}.`),
    ...backgroundStory(event),
    profit != null && element("span.mover", `Book ${money(profit)}, expected ${money(book.expected)}.`),
    ...(book?.contributors ?? [])
      .slice(0, 3)
      .map(({ symbol, profit }) => element("span.mover", symbolLink(symbol), ` ${money(profit)}`)),
  ];
}

function assetJumpStory(event) {
  const own =
    event.basis === "ticks" ? "Within seconds." : `${move(event.excess)} beyond what the market explains.`;
  return [element("span.mover", event.halt ? `Across a halt. ${own}` : own), ...backgroundStory(event)];
}

function retractionStory(event) {
  return `${EVENT_KINDS[event.event_type].name} retracted at ${data.clock.hour(event.time)}: ${event.reason}.`;
}

function jumpStory(jump) {
  const { movers = [], book } = jump;
  const far = movers.filter((mover) => mover.out_of_line ?? Math.abs(mover.z) >= OUT_OF_LINE);
  return [
    ...backgroundStory(jump),
    book?.actual != null &&
      element("span.mover", `Book ${money(book.actual)}, expected ${money(book.expected)}.`),
    movers.length > 0 &&
      element("span.muted.mover", far.length ? "Out of line:" : "Every name moved in line with its beta."),
    far.map(({ symbol, size, expected }) =>
      element("span.mover", symbolLink(symbol), ` ${move(size)} (expected ${move(expected)})`),
    ),
  ];
}

function breakStory(event) {
  return `Its beta of ${fixed(event.beta)} implied ${move(event.expected)}, as ${data.setup.market} moved ${move(event.market_size)}.`;
}

function exclusionStory({ symbols, reason }) {
  // The history keeps five of a list.
  const who = symbols ? symbols.join(", ") + (symbols.length < 5 ? "" : " and perhaps more") : "every asset";
  return `This jump is left out of the betas of ${who}: ${reason}.`;
}

function feedStory(problem) {
  if (problem.kind === "silent")
    return `No price since ${data.clock.hour(epoch(problem.since))}: a halt, or a dead feed.`;
  if (problem.kind === "gap")
    return `Prices came back after ${duration(problem.seconds)}. The move enters no estimate.`;
  if (problem.kind === "rescaled")
    return `Its price changed by a factor of ${problem.factor}, which is taken as a split and as no move.`;
  if (problem.kind === "bad_positions") return `The last good book stands: ${problem.reason}.`;
  if (problem.calendar)
    return `The calendar ${problem.calendar} knows no holidays after ${problem.ends}: every weekday then has the usual hours.`;
  return problem.kind === "offsets_expired"
    ? "Kafka deleted ticks before they were read."
    : sentence(words(problem.kind));
}

const EVENT_KINDS = {
  market_jump: { name: "Market jump", label: "Jumps", story: jumpStory },
  market_move: { name: "Large move", label: "Large moves", story: moveStory },
  book_move: { name: "Book move", label: "Book", story: moveStory, rare: true },
  asset_jump: { name: "Asset jump", label: "Assets", story: assetJumpStory },
  volatility_jump: { name: "Volatility jump", label: "Volatility", story: volatilityStory },
  beta_break: { name: "Beta break", label: "Beta breaks", story: breakStory },
  exclusion: { name: "Exclusion", label: "Left out", story: exclusionStory, rare: true },
  feed_problem: { name: "Feed problem", label: "Feed", story: feedStory },
  retraction: { name: "Retraction", label: "Retracted", story: retractionStory, rare: true },
};

class EventView {
  kind = "market_jump";

  constructor() {
    this.table = new Table("event-table", 8, { key: "Time/", ascending: false });
    this.kinds = new Choices("event-kinds", (kind) => {
      this.kind = kind;
      this.table.page = 0;
      this.show();
    });
  }

  show() {
    const types = Object.keys(EVENT_KINDS).filter((type) => !EVENT_KINDS[type].rare || data[type].length);
    const labels = types.map((type) => [type, `${EVENT_KINDS[type].label} ${whole(eventCount(type))}`]);
    this.kinds.show([...labels, ["all", "All"]], this.kind);
    const shown = this.kind === "all" ? types : [this.kind];
    setText(
      "events-kept",
      shown.some((type) => eventCount(type) > data[type].length) ? "Only the latest are listed." : "",
    );
    const checks = volatilityChecks();
    const rows = shown.flatMap((type) =>
      data[type].map((event) => ({ type, event, time: epoch(event.jump_ts ?? event.event_ts ?? event.ts) })),
    );
    const columns = [
      {
        title: "Time",
        kind: "left",
        rank: (row) => row.time,
        cell: ({ time }) => button("link", data.clock.moment(time), () => views.market.visit(time)),
      },
      this.kind === "all" && textColumn("Event", (row) => EVENT_KINDS[row.type].name),
      {
        ...textColumn("Symbol", (row) => row.event.symbol),
        cell: ({ type, event }) => {
          if (type === "book_move" || event.event_type === "book_move") return "The book";
          return type === "beta_break" || type === "asset_jump" ? symbolLink(event.symbol) : event.symbol;
        },
      },
      {
        title: "Move",
        rank: (row) => row.event.size,
        cell: ({ type, event }) =>
          element(
            { retraction: "s", volatility_jump: "b.vol" }[type] ?? `b.${direction(event.size)}`,
            move(event.size),
          ),
      },
      {
        title: "Size",
        rank: ({ event }) => (event.horizon ? event.typical_days : event.z && Math.abs(event.z)),
        cell: ({ event }) => (event.horizon ? typicalDays(event.typical_days) : deviations(event.z)),
      },
      {
        title: "Detail",
        kind: "left.wide",
        cell: ({ type, event }) => EVENT_KINDS[type].story(event, checks),
      },
    ];
    const empty = `No ${this.kind === "all" ? "event" : EVENT_KINDS[this.kind].name.toLowerCase()}${source.live ? " so far" : " on this tape"}.`;
    this.table.show({ columns: columns.filter(Boolean), rows, empty });
  }
}
