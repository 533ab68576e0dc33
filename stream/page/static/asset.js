// One asset: its moves at market jumps, its beta over time, its cojumps and all its estimates.

const FITS = [
  { estimator: "jump_beta", colour: "accent", width: 2 },
  { estimator: "hedge_beta", colour: "up" },
  { estimator: "continuous_beta", colour: "warn", dash: [5, 4] },
  { estimator: "lad_beta", colour: "vol", dash: [2, 3] },
];
const COJUMP_KINDS = {
  market: ["With the market", "accent"],
  idiosyncratic: ["On its own", "warn"],
  unknown: ["Not known which", "stroke"],
};
const ESTIMATE_FIELDS = [
  ...["estimator", "region", "value", "low", "high", "p_value", "jumps"],
  ...["constant_low", "constant_high", "time", "reason"],
];

const fitKey = (fit, value) => [
  `${estimatorName(fit.estimator)} ${value}`.trim(),
  fit.colour,
  fit.dash && "dashed",
];

function whyNoCojumps(symbol) {
  const { leverage } = data.summary;
  if (!leverage) return "Cojumps are switched off.";
  const { symbols, reason } = leverage.left_out;
  if (symbols.includes(symbol)) return `${symbol} is ${reason}.`;
  return `No cojump of ${symbol} has been found${source.live ? " so far" : " on this tape"}.`;
}

class AssetView {
  symbol = null;

  constructor() {
    const stepped = uPlot.paths.stepped({ align: 1 });
    const lines = FITS.map(({ estimator, ...style }) => style);
    const bound = { colour: "band", width: 0, paths: stepped };
    this.scatter = new Chart("scatter-chart", {
      height: 280,
      x: percentAxis("The market's move"),
      y: percentAxis("The asset's move"),
      series: lines,
    });
    this.betas = new Chart("beta-chart", {
      height: 280,
      y: numberAxis("Beta"),
      bands: [[1, 2]],
      series: [bound, bound, ...lines.slice(0, 3).map((line) => ({ ...line, paths: stepped }))],
    });
    this.cojumps = new Chart("cojump-chart", {
      height: 260,
      x: percentAxis("Price jump"),
      y: percentAxis("Change in volatility"),
    });
    this.table = new Table("asset-table", 8);
    byId("symbol").onchange = (event) => this.choose(event.target.value);
  }

  choose(symbol, reveal) {
    if (!data.catalogue.symbols.includes(symbol)) return;
    this.symbol = symbol;
    views.estimates.show();
    this.load().then(() => reveal && goTo("asset"), ignoreUnreachable);
  }

  /** At first, the name that was most out of line at the latest jump. */
  settle() {
    const { symbols } = data.catalogue;
    const candidates = [
      this.symbol,
      data.market_jump.at(-1)?.movers?.[0]?.symbol,
      symbols.find((name) => name !== data.setup.market),
      symbols[0],
    ];
    this.symbol = candidates.find((name) => symbols.includes(name)) ?? null;
    const menu = byId("symbol");
    if (menu.length !== symbols.length || symbols.some((name, at) => menu[at].value !== name)) {
      fill(
        menu,
        symbols.map((name) => new Option(name, name)),
      );
    }
    if (menu.value !== this.symbol) menu.value = this.symbol;
    menu.hidden = byId("asset-panels").hidden = this.symbol == null;
    byId("no-asset").hidden = this.symbol != null;
  }

  async load() {
    this.settle();
    const asset = this.symbol == null ? null : await source.asset(this.symbol);
    if (!asset || asset.symbol !== this.symbol) return;
    const rows = asset.estimates.map((cells) =>
      Object.fromEntries(ESTIMATE_FIELDS.map((name, at) => [name, cells[at]])),
    );
    const overall = new Map(rows.filter((row) => row.region === "all").map((row) => [row.estimator, row]));
    const hedge = overall.get("hedge_beta")?.value;
    const { low, high } = overall.get("next_jump_range") ?? {};
    const range = low == null ? "" : ` (95%: ${interval(low, high, estimateFormat("next_jump_range"))})`;
    setText(
      "asset-line",
      hedge == null
        ? ""
        : `If ${data.setup.market} jumps by −1%, expect ${asset.symbol} to move by ${percent(-hedge / 100, 2, "+")}${range}.`,
    );
    this.loaded = [asset, overall];
    this.showScatter();
    this.showBetas(asset);
    this.showCojumps(asset);
    this.showTable(rows);
  }

  /** It also follows the summary, which says what is left out. */
  showScatter() {
    if (!this.loaded) return;
    const [{ symbol, moves, market_moves, move_times }, overall] = this.loaded;
    const { market } = data.setup;
    const leftOut = new Map(
      eventsOf("exclusion")
        .filter(({ symbols }) => !symbols || symbols.includes(symbol))
        .map(({ jump_ts: ts, reason }) => [epoch(ts), reason]),
    );
    const marks = moves
      .map((y, at) => ({
        x: market_moves[at],
        y,
        colour: leftOut.has(move_times[at]) ? "warn" : "line",
        hollow: leftOut.has(move_times[at]),
        lines: () => [
          data.clock.moment(move_times[at]),
          `${market} ${move(market_moves[at])}`,
          `${symbol} ${move(y)}`,
          leftOut.has(move_times[at]) && `Left out: ${leftOut.get(move_times[at])}`,
        ],
      }))
      .filter(({ x, y }) => x != null && y != null);
    if (symbol === market) return this.scatter.explain("This is the market itself.");
    if (!marks.length) return this.scatter.explain(`No market jump at which ${symbol} had a price.`);
    const reach = 1.12 * Math.max(...marks.map((mark) => Math.abs(mark.x)));
    const slopes = FITS.map((fit) => overall.get(fit.estimator)?.value);
    const lines = slopes.map((slope) => (slope == null ? [null, null] : [-reach * slope, reach * slope]));
    const hollow = marks.filter((mark) => mark.hollow).length;
    this.scatter.show({
      x: [-reach, reach],
      y: extent([0, ...marks.map((mark) => mark.y), ...lines.flat()]),
      data: [[-reach, reach], ...lines],
      marks,
      levels: [{ x: 0, y: 0 }],
      legend: [
        ...FITS.flatMap((fit, at) => (slopes[at] == null ? [] : [fitKey(fit, fixed(slopes[at]))])),
        ...(hollow ? [[`${whole(hollow)} left out`, "warn", "ring"]] : []),
      ],
    });
  }

  showBetas({ jump_beta_times, jump_betas, other_beta_times, other_betas }) {
    const { timeline, clock } = data;
    const times = [...new Set([...jump_beta_times, ...other_beta_times, timeline.bars.end.at(-1)])].sort(
      (a, b) => a - b,
    );
    const standing = (known) => (values) =>
      times.map((time) => values[firstAtLeast(known, time + 1) - 1] ?? null);
    const [jump, low, high] = jump_betas.map(standing(jump_beta_times));
    const [continuous, hedge] = other_betas.map(standing(other_beta_times));
    const values = [...jump, ...hedge, ...continuous].filter((value) => value != null);
    if (!values.length) return this.betas.explain("No beta yet.");
    const places = times.map((time) => timeline.place(time));
    // The first intervals are very wide, and would flatten all that follows.
    const later = (bounds) => bounds.slice(bounds.length / 3);
    this.betas.show({
      timeline,
      x: [Math.min(places[0], places.at(-1) - 10), places.at(-1)],
      y: extent([...values, ...later(low), ...later(high)], 0.15, 0.2),
      data: [places, high, low, jump, hedge, continuous],
      legend: FITS.slice(0, 3).map((fit) => fitKey(fit, "")),
      describe: (row) => [
        clock.moment(times[row]),
        `Jump beta ${fixed(jump[row])}${low[row] == null ? "" : ` (${interval(low[row], high[row], fixed)})`}`,
        `Hedge beta ${fixed(hedge[row])}`,
        `Continuous beta ${fixed(continuous[row])}`,
      ],
    });
  }

  showCojumps({ symbol, cojumps, cojump_kinds }) {
    const { count, time, kind, size, before, after, p_value } = cojumps;
    const marks = time
      .map((when, at) => {
        const [label, colour] = COJUMP_KINDS[cojump_kinds[kind[at]]];
        return {
          x: simple(size[at]),
          y: before[at] && after[at] != null ? after[at] / before[at] - 1 : null,
          colour,
          hollow: !(p_value[at] != null && p_value[at] < 0.05),
          lines: () => [
            data.clock.moment(when),
            `${label}: ${move(size[at])}`,
            `Volatility ${percent(before[at])} to ${percent(after[at])} a year`,
            p_value[at] != null && pPhrase(p_value[at]),
          ],
        };
      })
      .filter((mark) => mark.y != null);
    setText(
      "cojump-count",
      !count ? "" : marks.length < count ? `${whole(marks.length)} shown of ${whole(count)}` : whole(count),
    );
    if (!marks.length)
      return this.cojumps.explain(count ? "The volatility around its cojumps is not known." : whyNoCojumps(symbol));
    this.cojumps.show({
      x: extent([0, ...marks.map((mark) => mark.x)], 0.1),
      y: extent([0, ...marks.map((mark) => mark.y)], 0.1),
      marks,
      levels: [{ x: 0, y: 0 }],
      legend: Object.values(COJUMP_KINDS)
        .filter(([, name]) => marks.some((mark) => mark.colour === name))
        .map((key) => [...key, "dot"]),
    });
  }

  showTable(rows) {
    const name = (row) => [estimatorName(row.estimator), regionName(row.region)].filter(Boolean).join(", ");
    const columns = [
      {
        ...textColumn("Estimate", name),
        cell: (row) => withTitle(element("span", name(row)), `As of ${data.clock.moment(row.time)}`),
      },
      {
        title: "Value",
        rank: (row) => row.value,
        cell: (row) => annotated(estimateFormat(row.estimator)(row.value), row.reason),
      },
      {
        title: "95% interval",
        cell: (row) => {
          const format = estimateFormat(row.estimator);
          const constant = interval(row.constant_low, row.constant_high, format);
          return [
            element("small", interval(row.low, row.high, format)),
            constant && element("small.under", `${constant} if constant`),
          ];
        },
      },
      {
        title: "Test",
        rank: (row) => row.p_value,
        cell: (row) => element("small", testResult(row.estimator, row.p_value, false)),
      },
      { title: "Rests on", rank: (row) => row.jumps || null, cell: (row) => element("small", basis(row.estimator, row.jumps)) },
    ];
    this.table.show({ columns, rows, empty: "No estimates yet." });
  }
}
