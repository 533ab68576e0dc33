// Charts, on uPlot: series, with marks, shaded spans and a tooltip over them.

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const SHAPES = {
  up: [
    [0, -1.15],
    [1.1, 0.85],
    [-1.1, 0.85],
  ],
  down: [
    [0, 1.15],
    [1.1, -0.85],
    [-1.1, -0.85],
  ],
  diamond: [
    [0, -1.2],
    [1.1, 0],
    [0, 1.2],
    [-1.1, 0],
  ],
};

/** The range of the numbers among `values`, with a margin, or `least` either side of a lone one. */
function extent(values, margin = 0.08, least = 0.01) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  if (low > high) return [0, 1];
  const room = (high - low) * margin || least * (Math.abs(high) || 1);
  return [low - room, high + room];
}

/**
 * Paths that fill from zero to each value, one column a pixel at most. `share` is of a bar's width.
 * While `joins()`, each column reaches over the bars that were thinned away after it.
 */
function columnsFromZero(share, joins = () => false) {
  return (plot, series, first, last) => {
    const [path, places, values] = [new Path2D(), plot.data[0], plot.data[series]];
    const [x, y] = ["x", "y"].map((scale) => (value) => plot.valToPos(value, scale, true));
    let column = null;
    const close = () =>
      column && path.rect(column.left, y(column.high), column.width, y(column.low) - y(column.high));
    for (let row = Math.max(first - 1, 0); row <= Math.min(last + 1, places.length - 1); row++) {
      if (values[row] == null) continue;
      const reach = joins() ? (places[row + 1] ?? places[row] + 1) - 0.5 : places[row] + share / 2;
      const left = Math.round(x(places[row] - share / 2));
      if (column?.left !== left) {
        close();
        column = { left, low: 0, high: 0 };
      }
      column.width = Math.max(Math.round(x(reach)) - left, 1);
      [column.low, column.high] = [Math.min(column.low, values[row]), Math.max(column.high, values[row])];
    }
    close();
    return { fill: path, stroke: null };
  };
}

class Chart {
  static all = [];

  /**
   * A series has a `colour`, and perhaps a `width`, `dash`, `paths` or `solid`. Without `x`, which
   * like `y` has a `format(value, decimals)` and perhaps a `label`, the chart runs over the timeline.
   */
  constructor(id, options) {
    Object.assign(this, { host: byId(id), options });
    this.legend = element("div.legend");
    this.tip = Object.assign(element("div.tip"), { hidden: true });
    this.frame = element("div.chart", this.tip);
    this.content = this.host.appendChild(element("div", this.legend, this.frame));
    new ResizeObserver(() => this.fit()).observe(this.host);
    Chart.all.push(this);
  }

  explain(reason) {
    showOrExplain(this.host, this.content, reason);
  }

  /**
   * `view` has the ranges `x` and `y`, and perhaps `data`, `marks`, `spans`, `levels`, `legend`,
   * `timeline`, `describe(row)`, `dots`, and `breaks` in the lines. A mark has `x`, `y`, `colour`, `lines()`, and perhaps `shape`, `hollow`,
   * `scale` and a point `from` which a stroke leads to it.
   */
  show(view) {
    this.view = { marks: [], dots: [], breaks: [], spans: [], levels: [], legend: [], ...view };
    this.explain(null);
    fill(
      this.legend,
      this.view.legend.map(([label, name, kind = ""]) => {
        const swatch = element(`i.${kind}`);
        swatch.style.color = `var(--${name})`;
        return element("span", swatch, label);
      }),
    );
    this.isDrawn = false;
    this.fit();
  }

  /** A chart that is out of view has no width, and is drawn when it gets one. */
  fit() {
    const width = this.host.clientWidth;
    if (!width || !this.view) return;
    const data = this.view.data ?? [this.view.x, [null, null]];
    if (!this.plot) {
      this.plot = new uPlot(this.settings(), data, this.frame);
      if (this.options.onZoom) zoomByTouch(this.plot, this.options.onZoom);
    } else if (!this.isDrawn) this.plot.setData(data);
    this.isDrawn = true;
    if (width !== this.plot.width) this.plot.setSize({ width, height: this.options.height });
  }

  settings() {
    const { height, x, y, series = [{ colour: "line" }], bands = [], onZoom } = this.options;
    const timeTicks = (plot, _, from, to) => {
      this.ticks = this.view.timeline.ticks(from, to, Math.max(this.host.clientWidth / 95, 4));
      return this.ticks.map(([place]) => place);
    };
    const timeAxis = { splits: timeTicks, values: () => this.ticks.map(([, label]) => label) };
    return {
      width: this.host.clientWidth,
      height,
      padding: [8, 16, 0, 0],
      legend: { show: false },
      scales: { x: { time: false, range: () => this.view.x }, y: { range: () => this.view.y } },
      axes: [
        { ...this.axis(x, 60), size: 26, ...(x ? {} : timeAxis) },
        { ...this.axis(y, 30), size: y.size ?? 52 },
      ],
      series: [
        {},
        ...series.map(({ colour: name, solid, ...rest }) => ({
          width: solid ? 0 : 1.5,
          gaps: () => this.view.breaks.map((ends) => ends.map((place) => this.pixel(place, "x"))),
          points: { show: false },
          [solid ? "fill" : "stroke"]: () => colour(name),
          ...rest,
        })),
      ],
      bands: bands.map((pair) => ({ series: pair, fill: () => colour("band") })),
      cursor: {
        x: !x,
        y: false,
        points: { show: false },
        drag: { x: Boolean(onZoom), y: false, setScale: false, dist: 6 },
        bind: { dblclick: () => () => onZoom?.(null) },
        ...(onZoom && {
          sync: { key: "market", filters: { pub: (type) => type === "mousemove" || type === "mouseleave" } },
        }),
      },
      hooks: {
        drawAxes: [() => this.drawBehind()],
        draw: [() => this.drawMarks()],
        setCursor: [() => this.hover()],
        setSelect: [() => this.zoom()],
      },
    };
  }

  axis(options, space) {
    const font = `11px ${getComputedStyle(document.body).fontFamily}`;
    const decimals = (step) => (step.toFixed(10).replace(/0+$/, "").split(".")[1] ?? "").length;
    return {
      font,
      space,
      labelFont: font,
      label: options?.label,
      labelSize: 18,
      gap: 4,
      stroke: () => colour("muted"),
      ticks: { show: false },
      grid: { stroke: () => colour("grid"), width: 1 },
      values: (plot, splits, axis, room, step) =>
        splits.map((value) => options.format(value, decimals(step))),
    };
  }

  pixel(value, scale) {
    return this.plot.valToPos(value, scale, true);
  }

  drawBehind() {
    const { ctx, bbox } = this.plot;
    ctx.save();
    ctx.fillStyle = colour("shade");
    for (const span of this.view.spans) {
      const [from, to] = span.map((place) =>
        Math.min(Math.max(this.pixel(place, "x"), bbox.left), bbox.left + bbox.width),
      );
      ctx.fillRect(from, bbox.top, to - from, bbox.height);
    }
    ctx.fillStyle = colour("stroke");
    for (const { x, y } of this.view.levels) {
      if (y != null) ctx.fillRect(bbox.left, Math.round(this.pixel(y, "y")), bbox.width, 1);
      if (x != null) ctx.fillRect(Math.round(this.pixel(x, "x")), bbox.top, 1, bbox.height);
    }
    ctx.restore();
  }

  drawMarks() {
    const { ctx } = this.plot;
    this.inView = this.view.marks.filter(
      ({ x, y }) => y != null && x >= this.view.x[0] && x <= this.view.x[1],
    );
    const radius = uPlot.pxRatio * (this.inView.length > this.plot.width / 8 ? 3.2 : 4.8);
    const colours = Object.fromEntries(
      ["card", ...new Set(this.inView.map((mark) => mark.colour))].map((name) => [name, colour(name)]),
    );
    ctx.save();
    ctx.setLineDash([]);
    this.drawDots();
    this.drawStrokes(colours);
    for (const mark of this.inView) {
      const [x, y] = [this.pixel(mark.x, "x"), this.pixel(mark.y, "y")];
      const size = (mark.scale ?? 1) * (mark.hollow ? 0.8 * radius : radius);
      ctx.beginPath();
      if (mark.shape)
        SHAPES[mark.shape].forEach(([right, down]) => ctx.lineTo(x + size * right, y + size * down));
      else ctx.arc(x, y, 0.9 * size, 0, 2 * Math.PI);
      ctx.closePath();
      ctx.fillStyle = colours[mark.hollow ? "card" : mark.colour];
      ctx.strokeStyle = colours[mark.hollow ? mark.colour : "card"];
      ctx.lineWidth = uPlot.pxRatio * (mark.hollow ? 1.3 : 0.8);
      if (!mark.from) ctx.fill();
      ctx.stroke();
    }
    ctx.restore();
  }

  /** Prices that no line joins. */
  drawDots() {
    const { ctx } = this.plot;
    ctx.fillStyle = colour("line");
    for (const [x, y] of this.view.dots) {
      if (x < this.view.x[0] || x > this.view.x[1]) continue;
      ctx.beginPath();
      ctx.arc(this.pixel(x, "x"), this.pixel(y, "y"), 1.7 * uPlot.pxRatio, 0, 2 * Math.PI);
      ctx.fill();
    }
  }

  drawStrokes(colours) {
    const { ctx, bbox } = this.plot;
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
    ctx.clip();
    Object.assign(ctx, { globalAlpha: 0.25, lineWidth: 6 * uPlot.pxRatio, lineCap: "round" });
    for (const mark of this.inView.filter((mark) => mark.from)) {
      ctx.beginPath();
      for (const { x, y } of [mark.from, mark]) ctx.lineTo(this.pixel(x, "x"), this.pixel(y, "y"));
      ctx.strokeStyle = colours[mark.colour];
      ctx.stroke();
    }
    ctx.restore();
  }

  hover() {
    const { plot, tip } = this;
    const { left, top, idx } = plot.cursor;
    let lines = null;
    if (left >= 0 && plot.over.matches(":hover")) {
      let nearest = 14;
      for (const mark of this.inView ?? []) {
        const distance = Math.hypot(plot.valToPos(mark.x, "x") - left, plot.valToPos(mark.y, "y") - top);
        // A jump and a large move may share their point.
        if (lines && distance === nearest) lines = [...lines, ...mark.lines().slice(1)];
        else if (distance < nearest) [nearest, lines] = [distance, mark.lines()];
      }
      lines ??= idx == null ? null : this.view.describe?.(idx);
    }
    tip.hidden = !lines;
    if (!lines) return;
    fill(
      tip,
      lines.filter(Boolean).map((line) => element("div", line)),
    );
    tip.style.left = "0";
    const at = left + plot.over.offsetLeft;
    tip.style.left = `${Math.max(at > plot.width / 2 ? at - tip.offsetWidth - 14 : at + 14, 0)}px`;
  }

  zoom() {
    const { left, width } = this.plot.select;
    if (!width) return;
    this.plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
    this.options.onZoom([left, left + width].map((at) => this.plot.posToVal(at, "x")));
  }
}

const numberAxis = (label) => ({ label, format: fixed });
const percentAxis = (label) => ({
  label,
  format: (value, decimals) => percent(value, Math.max(decimals - 2, 0), "+"),
});
