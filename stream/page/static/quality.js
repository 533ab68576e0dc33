// What became of the input, and how well the threshold fits it.

function tally(counts) {
  return Object.entries(counts)
    .filter(([, count]) => count)
    .map(([name, count]) => `${whole(count)} ${words(name)}`)
    .join(", ");
}

function inputFacts() {
  const {
    ticks: { read, used, ...unused },
    alerts,
    detection,
    volatility,
    leverage,
    simulations,
  } = data.summary;
  const thin = leverage?.left_out.symbols.length;
  const flagged = (count, text) => (count ? element("span.warn", text) : text);
  return [
    [
      "Ticks",
      `${whole(read)} read, ${whole(used)} used${read ? ` (${percent(Math.floor((1e4 * used) / read) / 1e4, 2)})` : ""}`,
    ],
    ["Ticks left out", tally(unused) || "None"],
    [
      "Bars",
      `${whole(detection.bars)} in ${counted(detection.sessions, "closed session")}; `,
      flagged(detection.missing_bars, `${whole(detection.missing_bars)} without a market price`),
    ],
    ["Feed problems", flagged(eventCount("feed_problem"), whole(eventCount("feed_problem")))],
    [
      "Alerts",
      `${whole(alerts.critical)} critical, ${counted(alerts.warning, "warning")}, ${counted(alerts.info, "note")}`,
    ],
    [
      "Detector",
      detection.armed_at
        ? `Armed since ${data.clock.moment(epoch(detection.armed_at))}, at a threshold of ${detection.threshold}`
        : "Warming up",
    ],
    ["Retracted as bad prints", tally(data.summary.retracted) || "None"],
    [
      "Early warnings",
      `${whole(data.summary.events.jump_warning ?? 0)} raised, ${whole(data.summary.events.jump_warning_cleared ?? 0)} cleared without a jump`,
    ],
    volatility && ["Volatility index", `${counted(volatility.bad_prints, "bad print")} ignored`],
    leverage && [
      "Tick-level estimates",
      `For ${counted(leverage.symbols_analysed, "symbol")}${thin ? `; ${whole(thin)} left out as ${leverage.left_out.reason}` : ""}`,
    ],
    ["Simulations", flagged(simulations.failed, tally(simulations) || "None")],
  ];
}

function thresholdFacts() {
  const rows = data.summary.thresholds ?? [];
  return rows
    .filter((row) => rows.length > 1 || "planted" in row)
    .map((row) => [
      `At a threshold of ${row.threshold}`,
      `${counted(row.alerts, "jump")}, ${fixed(row.alerts_per_year, 1)} a year`,
      "planted" in row &&
        `; ${whole(row.found)} of ${whole(row.planted)} planted jumps found, ${whole(row.false)} false`,
    ]);
}

class QualityView {
  constructor() {
    this.fit = new Chart("fit-chart", { height: 210, y: numberAxis("Realised over expected") });
  }

  show() {
    const { timeline, summary } = data;
    showFacts("quality-facts", [...inputFacts(), ...thresholdFacts()]);
    const { problems = [], warnings = [], notes = [] } = summary.input ?? {};
    fill(
      byId("input-notes"),
      [...problems, ...warnings].map((text) => element("li.warn", text)),
      notes.map((text) => element("li", text)),
    );

    const marks = data.session_summary
      .filter((session) => session.z_rms != null)
      .map((session) => ({
        x: timeline.place(session.time) - session.bars / 2,
        y: session.z_rms,
        colour: "accent",
        lines: () => [
          data.clock.date(session.time - 1),
          `${fixed(session.z_rms)} times the expected size`,
          `${whole(session.missing_bars)} of ${counted(session.bars, "bar")} missing`,
        ],
      }));
    if (!marks.length) return this.fit.explain("No session has closed since the detector was armed.");
    this.fit.show({
      timeline,
      marks,
      levels: [{ y: 1 }],
      x: [Math.max(marks[0].x - data.setup.bars_per_session / 2, 0), timeline.count],
      y: extent([0.6, 1.4, ...marks.map((mark) => mark.y)]),
    });
  }
}
