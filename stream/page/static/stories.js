// Each type of event in words, for the list of events.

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
  if (!data.catalogue.symbols.includes(symbol)) return withTitle(element("span.symbol", symbol), symbol);
  return withTitle(
    button("link.symbol", symbol, () => views.asset.choose(symbol, true)),
    symbol,
  );
}

// In standard deviations, for jumps that were saved before movers said so themselves.
const OUT_OF_LINE = 3;
// The history keeps this many of any list in an event.
const LISTED = 5;
const HORIZONS = {
  "5m": "in 5 minutes",
  "30m": "in 30 minutes",
  gap: "across the close",
  halt: "across a halt",
  day: "within the day",
};

const typicalDays = (days) => (days == null ? DASH : `${fixed(days, 1)} typical days`);
const horizonName = (event) => HORIZONS[event.horizon] ?? "";

const expectedPart = ({ expected, market }) => `expected ${money(expected)}${market ? ` from ${market}` : ""}`;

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
    sessions >= 20 ? `, the largest in ${sessions === seen ? "all " : ""}${whole(sessions)} sessions` : "";
  const book = "profit" in event ? event : event.book;
  const profit = book?.profit ?? book?.actual;
  return [
    element("span.mover", `${sentence(horizonName(event))}${rank}.`),
    ...backgroundStory(event),
    profit != null && element("span.mover", `${bookName(book)} ${money(profit)}, ${expectedPart(book)}.`),
    ...contributorStory(book),
  ];
}

function contributorStory(book) {
  return (book?.contributors ?? [])
    .slice(0, 3)
    .map(({ symbol, profit }) => element("span.mover", symbolLink(symbol), ` ${money(profit)}`));
}

function limitStory(event) {
  const text = `${money(event.day_profit)} on the day, past the limit of ${unsigned(event.limit)}.`;
  return [element("span.mover", text), ...contributorStory(event)];
}

function holdingStory(event) {
  const side = `a ${event.position < 0 ? "short" : "long"} of ${unsigned(event.position)}`;
  return [
    element("span.mover", `Since the close, ${money(event.profit)} on ${side}.`),
    element("span.mover", `${bookName(event)} ${money(event.day_profit)} on the day.`),
  ];
}

function assetJumpStory(event) {
  // A history that an earlier release saved has no `excess`.
  const apart = event.excess != null && `${move(event.excess)} beyond what the market explains.`;
  const own = [event.halt && "Across a halt.", event.basis === "ticks" ? "Within seconds." : apart];
  return [element("span.mover", own.filter(Boolean).join(" ")), ...backgroundStory(event)];
}

function retractionStory(event) {
  return `${eventName(event.event_type)} retracted at ${data.clock.hour(event.time)}: ${event.reason}.`;
}

/** The beta breaks at one of the first market's jumps; null if the list of them no longer reaches back to it. */
function breaksAt(jump) {
  if (jump.market) return [];
  const isCut = eventCount("beta_break") > data.beta_break.length && jump.time < data.beta_break[0]?.time;
  return isCut ? null : data.beta_break.filter((event) => event.jump_ts === jump.ts);
}

function jumpStory(jump) {
  const { movers = [], book } = jump;
  const far = movers.filter((mover) => mover.out_of_line ?? Math.abs(mover.z) >= OUT_OF_LINE);
  const breaks = breaksAt(jump);
  const broken = (breaks ?? []).filter(({ symbol }) => !far.some((mover) => mover.symbol === symbol));
  const names = (label, moves, hasMore) =>
    moves.length > 0 && [
      element("span.muted.mover", label),
      moves
        .slice(0, LISTED)
        .map(({ symbol, size, expected }) =>
          element("span.mover", symbolLink(symbol), ` ${move(size)} (expected ${move(expected)})`),
        ),
      hasMore && element("span.muted.mover", hasMore),
    ];
  return [
    ...backgroundStory(jump),
    book?.actual != null &&
      element("span.mover", `${bookName(book)} ${money(book.actual)}, ${expectedPart(book)}.`),
    names("Out of line:", far, far.length === LISTED && "and perhaps more"),
    names("Beta break:", broken, broken.length > LISTED && `and ${whole(broken.length - LISTED)} more`),
    movers.length > 0 && !far.length && breaks?.length === 0 && element("span.muted.mover", "No name was out of line."),
  ];
}

function breakStory(event) {
  return `Its beta of ${fixed(event.beta)} implied ${move(event.expected)}, as ${data.setup.market} moved ${move(event.market_size)}.`;
}

function exclusionStory({ symbols, reason }) {
  const who = symbols ? listed(symbols, 12) : "every asset";
  return `This jump is left out of the betas of ${who}: ${reason}.`;
}

function feedStory(problem) {
  if (problem.kind === "silent")
    return `No price since ${data.clock.moment(epoch(problem.since))}: a halt, or a dead feed.`;
  if (problem.kind === "locked")
    return `One price for ${duration(problem.seconds)}, at the day's extreme: it looks locked at its limit.`;
  if (problem.kind === "gap")
    return `Prices came back after ${duration(problem.seconds)}. The move enters no estimate.`;
  if (problem.kind === "rescaled")
    return `Its price changed by a factor of ${problem.factor}, which is taken as a split and as no move.`;
  if (problem.kind === "first_price") return "Its first prices are far apart, so that step counts as no move.";
  if (problem.kind === "bad_positions") return `The last good book stands: ${problem.reason}.`;
  if (problem.calendar)
    return `The calendar ${problem.calendar} knows no holidays after ${problem.ends}: every weekday then has the usual hours.`;
  return problem.kind === "offsets_expired"
    ? "Kafka deleted ticks before they were read."
    : sentence(words(problem.kind));
}

const SAID_ELSEWHERE = ["id", "ts", "time", "known_at", "symbol", "size", "z", "episode"];

/** For a type that has no story of its own: its simple fields. */
function plainStory(event) {
  const shown = (value) =>
    typeof value === "number" ? value.toLocaleString("en-US", { maximumSignificantDigits: 7 }) : value;
  return Object.entries(event)
    .filter(([name, value]) => !SAID_ELSEWHERE.includes(name) && typeof value !== "object")
    .map(([name, value]) => element("span.mover", `${sentence(words(name))}: ${shown(value)}.`));
}
