// What became of the input, and how well the threshold fits it.

function tally(counts) {
  return Object.entries(counts)
    .filter(([, count]) => count)
    .map(([name, count]) => `${whole(count)} ${words(name)}`)
    .join(", ");
}

const flagged = (count, text) => (count ? element("span.warn", text) : text);

/** Those that were raised, with the retracted apart. */
function alertTally() {
  const standing = data.alerts.filter((alert) => !isWithdrawn(alert));
  const count = (severity) => standing.filter((alert) => alert.severity === severity).length;
  const retracted = data.alerts.length - standing.length;
  return [
    `${whole(count("critical"))} critical, ${counted(count("warning"), "warning")}, ${counted(count("info"), "note")}`,
    retracted > 0 && `; ${whole(retracted)} retracted`,
    alertsKept() && `. ${alertsKept()}`,
  ];
}

function barTally() {
  const { bars, sessions, missing_bars: missing } = data.summary.detection;
  const extended = data.setup.extended_hours ? data.summary.all_bars - bars : 0;
  return [
    `${whole(bars)} in ${counted(sessions, "closed session")}; `,
    flagged(missing, `${whole(missing)} without a market price`),
    extended > 0 && `. Another ${whole(extended)} in extended hours`,
  ];
}

function inputFacts() {
  const { ticks, detection, volatility, leverage, simulations, events } = data.summary;
  const { refused_symbols: refused, symbols_without_bars: barless } = data.summary;
  const { read, used, ...unused } = ticks;
  const thin = leverage?.left_out.symbols ?? [];
  return [
    [
      "Ticks",
      `${whole(read)} read, ${whole(used)} used${read ? ` (${percent(Math.floor((1e4 * used) / read) / 1e4, 2)})` : ""}`,
    ],
    ["Ticks left out", tally(unused) || "None"],
    refused.length && [
      "Symbols dropped",
      flagged(true, `${listed(refused, 20)}: over max_symbols, or not a usable name`),
    ],
    barless.length && ["Symbols with no bar", flagged(true, listed(barless, 20))],
    ["Bars", barTally()],
    ["Feed problems", flagged(eventCount("feed_problem"), whole(eventCount("feed_problem")))],
    ["Alerts", alertTally()],
    [
      "Detector",
      detection.armed_at
        ? `Armed since ${data.clock.moment(epoch(detection.armed_at))}, at a threshold of ${detection.threshold}`
        : "Warming up",
    ],
    ["Events retracted", tally(data.summary.retracted) || "None"],
    [
      "Early warnings",
      `${whole(events.jump_warning ?? 0)} raised, ${whole(events.jump_warning_cleared ?? 0)} cleared without a jump`,
    ],
    volatility && ["Volatility index", `${counted(volatility.bad_prints, "bad print")} ignored`],
    leverage && [
      "Tick-level estimates",
      `For ${counted(leverage.symbols_analysed, "symbol")}`,
      thin.length > 0 && `. Left out as ${leverage.left_out.reason}: ${listed(thin, 10)}`,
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
    const cut = problems.length >= data.setup.most_bad_rows && `Only the first ${whole(problems.length)} bad rows are listed.`;
    patch(
      byId("input-notes"),
      [...problems, cut, ...warnings].map((text) => text && element("li.warn", data.clock.localise(text))),
      notes.map((text) => element("li", data.clock.localise(text))),
    );
    setText("fits-kept", keptNote(data.session_summary.length, eventCount("session_summary"), "session"));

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
