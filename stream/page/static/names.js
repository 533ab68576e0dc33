// What estimators, regions and tables are called on the dashboard.

const ESTIMATOR_NAMES = new Map(
  Object.entries({
    unweighted_jump_beta: "Unweighted beta",
    other_jump_beta: "Jump beta",
    other_continuous_beta: "Continuous beta",
    sup_test: "Joint test",
    idiosyncratic_volatility_beta: "Own-volatility beta",
    volatility_beta_corrected_ols: "Volatility beta, OLS",
    idiosyncratic_volatility_beta_corrected_ols: "Own-volatility beta, OLS",
    dle: "DLE × 10⁶",
    dle_correlation: "DLE correlation",
    book_jump_exposure: "Book's jump exposure",
    book_hedge: "Book's hedge",
    next_jump_range: "At a −1% jump",
    book_next_jump_range: "Book at a −1% jump",
  }),
);

function estimatorName(estimator) {
  const spelt = words(estimator)
    .replace("preaveraged", "pre-averaged")
    .replace(/\blad\b/, "LAD");
  return ESTIMATOR_NAMES.get(estimator) ?? sentence(spelt.replace(/quantile beta (\d+)/, "$1% quantile"));
}

function regionName(region) {
  if (data.setup.other_markets.includes(region)) return `on ${region}`;
  if (region.startsWith("book:")) return region.slice("book:".length);
  return region === "all"
    ? ""
    : words(region)
        .replace("idiosyncratic", "own")
        .replace(/^(direction|period)$/, "by $1");
}

function estimateFormat(estimator) {
  if (estimator === "dle") return (value) => (value == null ? DASH : fixed(value * 1e6));
  if (estimator === "next_jump_range") return (value) => percent(value, 2, "+");
  return estimator.startsWith("book_") ? money : (value) => fixed(value);
}

/** Each table's label, and how to read it. */
const FAMILIES = {
  betas: [
    "Betas",
    "A beta is the asset's move per unit of the market's: at jumps, in ordinary bars (continuous), overnight, or the blend to hedge with. Click a heading to rank by it. Unstable means that the beta differs from jump to jump, so do not count on it at the next.",
  ],
  regions: [
    "By direction and period",
    "The jump beta on part of the jumps. Unstable means that it is not constant even there; a joint test above 1 says so of at least one part.",
  ],
  robust: [
    "Robust",
    "Jump betas that one wild move cannot sway (LAD and quantiles), and, on tick data, betas from prices averaged over seconds.",
  ],
  volatility: [
    "Volatility",
    "How far the asset's log variance jumps per unit of the market's, in all and net of the market (own). Unstable means that this is not constant, and only then is the corrected OLS slope given.",
  ],
  dle: [
    "Leverage",
    "The discontinuous leverage effect (DLE) sums each price jump times the change in variance there. Negative means that falls raise volatility; a small p says that it is not zero. Own jumps are those that the market did not share.",
  ],
  dle_correlation: [
    "Leverage correlation",
    "The correlation of price jumps with the changes in variance there. A small p says that there is a leverage effect.",
  ],
  book: [
    "Book",
    "In money: the market notional that the book behaves like at a jump, the market notional that offsets it, and its profit if the market jumps by −1%.",
  ],
  markets: [
    "Other markets",
    "The asset's move per unit of another market's: at that market's own jumps, and in ordinary bars. Each market is taken by itself, so where markets move together these betas do not add up.",
  ],
  other: ["Other", ""],
};
