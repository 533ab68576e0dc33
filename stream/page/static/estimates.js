// The table of every estimate: a row a symbol, and a family of estimators at a time.

const interval = (low, high, format) =>
  low == null || high == null ? "" : `${format(low)} to ${format(high)}`;
const emphasisedP = (p, format = pValue) =>
  p != null && p < 0.05 ? element("b.warn", format(p)) : format(p);

/** A value, or a dash, with its reason or caveat on hover. The mark is no star, which would mean significant. */
function annotated(text, reason) {
  return withTitle(
    element(reason && text !== DASH ? "span.noted" : "span", text),
    reason && sentence(reason),
  );
}

/** What an estimate's test found, in words: a beta's small p-value counts against it, and not for it. */
function testResult(estimator, p, withNumber) {
  // The correlation carries its beta's test.
  if (p == null || estimator === "jump_correlation") return null;
  if (estimator.startsWith("dle")) return emphasisedP(p, pPhrase);
  const explanation = `Test of one constant beta at every jump: ${pPhrase(p)}`;
  const number = withNumber ? ` (${pPhrase(p)})` : "";
  if (p < 0.05) return withTitle(element("b.warn", `unstable${number}`), explanation);
  return withNumber ? withTitle(element("span", `may be constant${number}`), explanation) : null;
}

/** What an estimate rests on. Its `jumps` does not always count the asset's own jumps. */
function basis(estimator, count) {
  if (!count) return null;
  if (estimator === "overnight_beta") return counted(count, "night");
  if (estimator.endsWith("next_jump_range")) return `${counted(count, "jump")} of all assets`;
  return counted(count, estimator.startsWith("dle") ? "cojump" : "jump");
}

/** By row of the betas' table, the `jump` and the `continuous` beta, their `gap`, and whether it `isClear`. */
function betaGaps({ symbols, columns }) {
  const [jump, continuous] = ["jump_beta", "continuous_beta"].map((name) =>
    columns.find((column) => column.estimator === name),
  );
  return symbols.map((symbol, row) => {
    if (jump?.value[row] == null || continuous?.value[row] == null) return null;
    const above = (one, other) => one.low[row] != null && other.high[row] != null && one.low[row] > other.high[row];
    return {
      symbol,
      jump: jump.value[row],
      continuous: continuous.value[row],
      jumps: jump.jumps[row],
      gap: jump.value[row] - continuous.value[row],
      isClear: above(jump, continuous) || above(continuous, jump),
    };
  });
}

function gapColumn(gaps) {
  return {
    title: "Jump beta less",
    note: "continuous",
    rank: (row) => gaps[row]?.gap,
    cell: (row) => [
      element("span", fixed(gaps[row]?.gap, 2, "+")),
      gaps[row]?.isClear && under(element("b.accent", gaps[row].gap > 0 ? "clearly higher" : "clearly lower")),
    ],
  };
}

class EstimateView {
  family = "betas";
  field = "value";

  constructor() {
    this.table = new Table("estimate-table", 12, { key: "Symbol/", ascending: true });
    this.families = new Choices("families", (family) => {
      this.family = family;
      this.load().catch(ignoreUnreachable);
    });
    this.fields = new Choices("sort-field", (field) => {
      this.field = field;
      this.show();
    });
    byId("filter").oninput = () => {
      this.table.page = 0;
      this.show();
    };
  }

  async load() {
    const { families } = data.catalogue;
    const wanted = this.family;
    const family = families.includes(wanted) ? wanted : families[0];
    const part = family ? await source.read(`table/${family}`) : { symbols: [], columns: [], stale: [] };
    const betas = family !== "betas" && families.includes("betas") ? await source.read("table/betas") : part;
    views.research.showGaps(betaGaps(betas).filter(Boolean));
    if (wanted !== this.family) return;
    this.part = { family, ...part };
    this.show();
  }

  column({ estimator, region, reasons, ...numbers }, withBasis) {
    const format = estimateFormat(estimator);
    const why = new Map(
      Object.entries(reasons).flatMap(([reason, rows]) => rows.map((row) => [row, reason])),
    );
    const width = (row) => (numbers.low[row] == null ? null : numbers.high[row] - numbers.low[row]);
    return {
      title: estimatorName(estimator),
      note: regionName(region),
      rank: (row) => (this.field === "width" ? width(row) : numbers[this.field][row]),
      cell: (row) => {
        const bounds = interval(numbers.low[row], numbers.high[row], format);
        const test = testResult(estimator, numbers.p_value[row], this.field === "p_value");
        const rests = withBasis && numbers.value[row] != null && basis(estimator, numbers.jumps[row]);
        return [annotated(format(numbers.value[row]), why.get(row)), under([bounds, test && element("span.tail", test)]), under(rests)];
      },
    };
  }

  show() {
    if (!this.part) return;
    const { family, symbols, columns, stale } = this.part;
    const query = byId("filter").value.trim().toLowerCase();
    this.families.show(
      data.catalogue.families.map((name) => [name, FAMILIES[name][0]]),
      family,
    );
    this.fields.show(
      [
        ["value", "Value"],
        ["width", "Interval width"],
        ["p_value", "p-value"],
      ],
      this.field,
    );
    byId("estimate-tools").hidden = !symbols.length;
    setText("horizon", `Up to the last ${counted(data.setup.horizon_days, "day")}`);
    setText(
      "estimate-how",
      `${FAMILIES[family]?.[1] ?? ""} Ranges are 95% intervals; hover over a dash or a dotted value for its note.`,
    );

    const filled = columns.filter((column) => column.value.some((value) => value != null));
    const reasons = [...new Set(columns.flatMap((column) => Object.keys(column.reasons)))];
    // Each estimate has a count of its own. Among the betas, one column gives that of the jump beta.
    const own = family === "betas" && filled.find((column) => column.estimator === "jump_beta");
    const shown = filled.map((column) => this.column(column, !own));
    const gaps = own ? betaGaps(this.part) : [];
    if (gaps.some(Boolean)) shown.splice(2, 0, gapColumn(gaps));
    if (own) shown.push({ ...numberColumn("Jumps", (row) => own.jumps[row], whole), note: "in jump beta" });
    this.table.show({
      columns: [
        {
          ...textColumn("Symbol", (row) => symbols[row]),
          cell: (row) => [
            symbolLink(symbols[row]),
            stale.includes(symbols[row]) && element("small.under", element("b.warn", "stale")),
          ],
        },
        ...shown,
      ],
      rows: filled.length
        ? [...symbols.keys()].filter((row) => symbols[row].toLowerCase().includes(query))
        : [],
      chosen: (row) => symbols[row] === views.asset.symbol,
      empty: filled.length
        ? "No symbol matches."
        : `No estimates${reasons.length ? `: ${reasons.join("; ")}` : " yet"}.`,
    });
  }
}
