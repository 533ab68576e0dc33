// The price, the returns and the volatility index, which zoom together.

const RANGES = {
  "1D": { sessions: 1 },
  "5D": { sessions: 5 },
  "1M": { months: 1 },
  "3M": { months: 3 },
  "1Y": { months: 12 },
  All: {},
};
// Old bars are drawn as dots once a bucket of them takes this share of the chart's width.
const WIDEST_JOINED_BUCKET = 1 / 120;
// A line joins prices over fewer missing bars than this, if they span under this many seconds.
const HOLE = { bars: 3, seconds: 900 };

/** The place of the first bar of one of the `RANGES`. */
function rangeStart(name) {
  const { sessions, months } = RANGES[name];
  if (sessions) return Math.max(data.timeline.count - sessions * data.setup.bars_per_session, 0);
  return months ? data.timeline.monthsBack(months) : 0;
}

class MarketView {
  /** `latest`, one of the `RANGES`, follows the latest bar; `zoomed`, a pair of places, stays where the reader put it. */
  latest = null;
  zoomed = null;
  /** The time that the reader asked for, which a line marks while the zoom lasts. */
  moment = null;
  units = null;

  constructor() {
    const onZoom = (range) => this.zoom(range);
    // One width for the three axes, so that the charts line up.
    const size = () => Math.max(54, 12 + 7 * price(data.timeline.bars.price.findLast(Boolean)).length);
    const line = (id, height) =>
      new Chart(id, { height, y: { format: fixed, size }, onZoom, series: [{ colour: "line", width: 1.3 }] });
    const band = { colour: "band", solid: true, paths: columnsFromZero(1, () => !this.isSparse) };
    const returns = {
      size,
      format: (value, decimals) =>
        this.inDeviations ? fixed(value, decimals, "+") : percentAxis().format(value, decimals),
    };
    this.prices = [line("glance-chart", 220), line("price-chart", 250)];
    this.returns = new Chart("return-chart", {
      height: 180,
      y: returns,
      onZoom,
      series: [band, band, { colour: "stroke", solid: true, paths: columnsFromZero(0.6) }],
    });
    this.vix = line("vix-chart", 140);
    this.ranges = ["glance-ranges", "ranges"].map(
      (id) => new Choices(id, (latest) => this.change({ latest, zoomed: null })),
    );
    this.unitChoices = new Choices("units", (units) => this.change({ units }));
    byId("chart-date").onchange = ({ target }) => this.visitDate(target.value);
  }

  change(state) {
    Object.assign(this, state);
    if (!this.zoomed) this.moment = null;
    this.show();
  }

  zoom(range) {
    if (!range) return this.change({ zoomed: null });
    // Near the end a live chart leaves room for the bars to come.
    const last = data.timeline.count + (source.live ? 60 : 5);
    const [from, to] = range.map((place) => Math.min(Math.max(place, -1), last));
    const middle = (from + to) / 2;
    this.change({ zoomed: [Math.min(from, middle - 5), Math.max(to, middle + 5)] });
  }

  /** Zoom to the bars around a time, or to the weeks where bars are thinned. */
  visit(time, bars = 60) {
    const { timeline, setup } = data;
    const place = timeline.place(time);
    const reach =
      place < timeline.wholeFrom ? Math.max(10 * setup.bars_per_session, timeline.wholeFrom / 100) : bars;
    this.moment = time;
    this.zoom([place - reach, place + reach]);
  }

  visitDate(date) {
    if (date && data.timeline.count) this.visit(data.timeline.noonOf(date), 0.7 * data.setup.bars_per_session);
  }

  /** Until the reader picks one, only a report's own charts open on everything. */
  get rangeName() {
    return this.latest ?? (source.live || !byId("overview").hidden ? "5D" : "All");
  }

  range() {
    const { count } = data.timeline;
    if (this.zoomed?.[0] >= count) this.zoomed = null;
    const first = rangeStart(this.rangeName);
    return this.zoomed ?? [first - 0.5, Math.max(count, first + 10) - 0.5];
  }

  show() {
    const { timeline, setup } = data;
    const x = this.range();
    // Over months the band's daily swing blurs, and would seem to swallow the jumps.
    this.inDeviations =
      (this.units ?? (x[1] - x[0] > 30 * setup.bars_per_session ? "sd" : "percent")) === "sd";
    const isThinned = timeline.wholeFrom > Math.max(x[0] + 1, 0);
    this.isSparse = isThinned && timeline.bucket > WIDEST_JOINED_BUCKET * (x[1] - x[0]);
    this.showControls(x, isThinned);

    const rows = [Math.max(timeline.row(x[0]) - 1, 0), timeline.row(x[1]) + 1];
    const bars = Object.fromEntries(
      Object.entries(timeline.bars).map(([name, values]) => [name, values.slice(...rows)]),
    );
    const levels = this.moment == null ? [] : [{ x: timeline.place(this.moment) }];
    const shared = { x, timeline, levels, describe: (row) => this.describe(bars, row) };
    this.showPrice(bars, shared);
    this.showVix(bars, shared);
  }

  showControls(x, isThinned) {
    const { timeline, setup, clock } = data;
    const offered = Object.keys(RANGES).filter((name) => name === "All" || rangeStart(name) > 0);
    const pressed = offered.includes(this.rangeName) ? this.rangeName : "All";
    for (const ranges of this.ranges)
      ranges.show(
        offered.map((name) => [name, name]),
        this.zoomed ? null : pressed,
      );
    this.unitChoices.show(
      [
        ["percent", "Percent"],
        ["sd", "Standard deviations"],
      ],
      this.inDeviations ? "sd" : "percent",
    );
    setText("glance-title", setup.market);
    setText("price-title", `${setup.market} and its jumps`);
    setText("vix-title", setup.vix ? `${setup.vix} and its jumps` : "Volatility jumps");
    const shown = timeline.count ? clock.span(timeline.timeAt(x[0]), timeline.timeAt(x[1])) : "";
    const thinned =
      isThinned &&
      `Before ${clock.date(timeline.timeAt(timeline.wholeFrom))} only highs, lows and jumps are kept` +
        (this.isSparse ? ": each dot is one of them." : ".");
    for (const prefix of ["", "glance-"]) {
      setText(`${prefix}shown`, shown);
      showText(`${prefix}thinned`, thinned || null);
    }
    if (timeline.count) limitDates("chart-date", timeline.bars.end[0], latestBar());
  }

  /** How to draw a series without inventing prices: `spans` that had none, `breaks` in its line, and lone `dots`. */
  outline({ index }, values, [from, to]) {
    const { timeline, setup } = data;
    const spans = [];
    const dots = [];
    const unjoined = this.isSparse ? timeline.wholeFrom : -Infinity;
    let before = { place: index[0] - 1 };
    const reach = (place) => {
      const missing = place - before.place - 1;
      // A bucket with any price keeps one.
      const isHole =
        before.place < timeline.wholeFrom - 1
          ? missing >= 2 * timeline.bucket
          : missing >= HOLE.bars || missing * setup.interval >= HOLE.seconds;
      if (!isHole || missing < (to - from) / 1000) return;
      if (before.value != null && spans.at(-1)?.[1] === before.place) dots.push([before.place, before.value]);
      spans.push([before.place, place]);
    };
    values.forEach((value, row) => {
      if (value == null) return;
      reach(index[row]);
      before = { place: index[row], value };
      if (index[row] < unjoined) dots.push([index[row], value]);
    });
    reach(index.at(-1) + 1);
    const breaks = spans.filter(([start]) => start >= unjoined);
    return { spans, dots, breaks: this.isSparse ? [[from - 1, Math.min(unjoined, to + 1)], ...breaks] : breaks };
  }

  /** Each as a ring at its end, with a stroke from where it began. */
  largeMoves() {
    const { timeline, clock } = data;
    return data.market_move.map((event) => ({
      x: timeline.place(event.time),
      y: event.price,
      from: { x: timeline.place(epoch(event.since)), y: event.price / Math.exp(event.size) },
      colour: direction(event.size),
      hollow: true,
      scale: 2.1,
      lines: () => [
        clock.moment(event.time),
        `Large move of ${move(event.size)} ${horizonName(event)}, ${typicalDays(event.typical_days)}`,
      ],
    }));
  }

  /** The stretch in which no jump could be seen yet. */
  warmUp() {
    const { timeline } = data;
    const armed = timeline.bars.sd.findIndex((sd) => sd != null);
    return [-1, armed < 0 ? timeline.count : timeline.bars.index[armed] - 0.5];
  }

  describe(bars, row) {
    const { clock, setup } = data;
    const [size, threshold] = [bars.log_return[row], bars.threshold[row]];
    return [
      clock.moment(bars.end[row]),
      `${setup.market} ${bars.price[row] == null ? "had no price" : price(bars.price[row])}`,
      size != null && `Return ${move(size)}${threshold ? `, threshold ±${percent(threshold, 2)}` : ""}`,
      bars.vix[row] != null && `${setup.vix} ${price(bars.vix[row])}`,
    ];
  }

  showPrice(bars, shared) {
    const { timeline, clock } = data;
    if (!timeline.bars.price.some((value) => value != null)) {
      return [...this.prices, this.returns].forEach((chart) => chart.explain("No bar has closed yet."));
    }
    const marks = (height) =>
      data.market_jump.map((jump) => ({
        x: timeline.place(jump.time),
        y: height(jump),
        colour: direction(jump.size),
        shape: direction(jump.size),
        hollow: jump.status === "doubtful",
        lines: () => [clock.moment(jump.time), `Market jump of ${move(jump.size)}, ${deviations(jump.z)}`],
      }));
    const outline = this.outline(bars, bars.price, shared.x);
    const spans = [this.warmUp(), ...outline.spans];
    const view = {
      ...shared,
      ...outline,
      spans,
      data: [bars.index, bars.price],
      y: extent(bars.price),
      marks: [...this.largeMoves(), ...marks((jump) => jump.price)],
    };
    for (const chart of this.prices) chart.show(view);

    const scaled = (values, sign) =>
      values.map((value, row) => {
        if (value == null || !this.inDeviations) return value && simple(sign * value);
        return bars.sd[row] ? (sign * value) / bars.sd[row] : null;
      });
    const series = [scaled(bars.threshold, 1), scaled(bars.threshold, -1), scaled(bars.log_return, 1)];
    const reach = Math.max(...extent(series.flat(), 0.06).map(Math.abs));
    this.returns.show({
      ...shared,
      spans,
      data: [bars.index, ...series],
      y: [-reach, reach],
      marks: marks((jump) => (this.inDeviations ? jump.z : simple(jump.size))),
    });
  }

  showVix(bars, shared) {
    const { timeline, clock, setup } = data;
    if (!setup.vix) return this.vix.explain("No volatility index is watched. Name one with --vix.");
    if (!timeline.bars.vix.some((value) => value != null))
      return this.vix.explain(`No price of ${setup.vix} has been seen.`);
    const checks = volatilityChecks();
    const marks = data.volatility_jump.map((jump) => ({
      x: timeline.place(epoch(jump.bar_end)),
      y: jump.level_after,
      colour: "vol",
      shape: "diamond",
      hollow: !checks.get(jump.episode)?.confirmed,
      lines: () => [
        clock.moment(epoch(jump.bar_end)),
        `Volatility jump of ${move(jump.size)}, ${deviations(jump.z)}`,
        volatilityStory(jump, checks),
      ],
    }));
    const outline = this.outline(bars, bars.vix, shared.x);
    this.vix.show({ ...shared, ...outline, data: [bars.index, bars.vix], y: extent(bars.vix, 0.12), marks });
  }
}
