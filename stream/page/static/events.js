// The list of events, whether or not they became alerts.

/** The types that have a view of their own. The tab of a `rare` one is hidden while it is empty. */
const EVENT_VIEWS = {
  market_jump: { tab: "Jumps", story: jumpStory },
  market_move: { tab: "Large moves", story: moveStory },
  book_move: { tab: "Book", story: moveStory, rare: true },
  loss_limit: { tab: "Limits", story: limitStory, rare: true },
  holding_move: { tab: "Holdings", story: holdingStory, rare: true },
  hedge: { tab: "Hedges", story: (event) => hedgeStory(event), rare: true },
  asset_jump: { tab: "Assets", story: assetJumpStory },
  volatility_jump: { tab: "Volatility", story: volatilityStory },
  beta_break: { tab: "Beta breaks", story: breakStory },
  exclusion: { tab: "Left out", story: exclusionStory, rare: true },
  feed_problem: { tab: "Feed", story: feedStory },
  retraction: { tab: "Retracted", story: retractionStory, rare: true },
};
const SHOWN_ELSEWHERE = ["jump_warning", "volatility_jump_checked", "factor_test", "session_summary"];

const isInDays = (event) => event.horizon || (event.typical_days && event.z === undefined);
const eventName = (type) => data.setup.event_labels[type];
// Its list is there only if other markets are watched.
const OTHER_MARKETS_VIEW = { tab: "Other markets", story: (event) => (event.horizon ? moveStory : jumpStory)(event) };

function eventView(type) {
  if (type === "other_markets") return OTHER_MARKETS_VIEW;
  return EVENT_VIEWS[type] ?? { tab: eventName(type), story: plainStory, rare: true };
}

function listedTypes() {
  const types = new Set([...Object.keys(EVENT_VIEWS), ...data.setup.event_lists]);
  return [...types].filter((type) => !SHOWN_ELSEWHERE.includes(type));
}

/** An `exclusion` says that a move was left out, and no event says that it has come back. The summary has those that hold. */
const eventsOf = (type) => (type === "exclusion" ? (data.summary.exclusions ?? []) : data[type]);
const standingCount = (type) => (type === "exclusion" ? eventsOf(type).length : eventCount(type));

/** What a search of the events looks at. */
function searchedText({ type, event, time }) {
  const named = [event.movers, event.contributors, event.book?.contributors].flatMap((list) => list ?? []);
  const symbols = [event.symbol, ...(event.symbols ?? []), ...named.map((each) => each.symbol)];
  return [eventName(type), event.book_name, event.release?.name, ...symbols, datesOf(time)].join(" ");
}

class EventView {
  kind = "market_jump";

  constructor() {
    this.table = new Table("event-table", 12, { key: "Time/", ascending: false });
    this.kinds = new Choices("event-kinds", (kind) => {
      this.kind = kind;
      this.table.page = 0;
      this.show();
    });
    this.finder = new Finder("event-search", "event-date", () => {
      this.table.page = 0;
      this.show();
    });
  }

  show() {
    const types = listedTypes().filter((type) => !eventView(type).rare || eventsOf(type).length || type === this.kind);
    const labels = types.map((type) => [type, `${eventView(type).tab} ${whole(standingCount(type))}`]);
    this.kinds.show([...labels, ["all", "All"]], this.kind);
    const shown = this.kind === "all" ? types : [this.kind];
    const sum = (count) => shown.reduce((total, type) => total + count(type), 0);
    setText("events-kept", keptNote(sum((type) => eventsOf(type).length), sum(standingCount), "event"));
    const checks = volatilityChecks();
    const all = shown.flatMap((type) =>
      eventsOf(type).map((event) => ({ type, event, time: epoch(event.jump_ts ?? event.event_ts ?? event.ts) })),
    );
    const rows = this.finder.filter(all, searchedText);
    const columns = [
      {
        title: "Time",
        kind: "left",
        rank: (row) => row.time,
        cell: ({ time }) =>
          button("link", data.clock.moment(time), () => {
            views.market.visit(time);
            goTo("charts");
          }),
      },
      this.kind === "all" && textColumn("Event", (row) => eventName(row.type)),
      {
        ...textColumn("Symbol", (row) => row.event.symbol),
        cell: ({ type, event }) => {
          if (["book_move", "loss_limit"].includes(event.event_type ?? type))
            return event.book_name ?? (event.day_profits ? "All books" : "The book");
          const isOfAsset = ["beta_break", "asset_jump", "holding_move"].includes(type);
          return isOfAsset ? symbolLink(event.symbol) : event.symbol;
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
        rank: ({ event }) => (isInDays(event) ? event.typical_days : event.z && Math.abs(event.z)),
        cell: ({ event }) => (isInDays(event) ? typicalDays(event.typical_days) : deviations(event.z)),
      },
      {
        title: "Detail",
        kind: "left.wide",
        cell: ({ type, event }) => eventView(type).story(event, checks),
      },
    ];
    const when = all.length ? "matches" : source.live ? "so far" : "on this tape";
    const empty = `No ${this.kind === "all" ? "event" : eventName(this.kind).toLowerCase()} ${when}.`;
    this.table.show({ columns: columns.filter(Boolean), rows, empty });
  }
}
