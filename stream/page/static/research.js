// The factor tests, the hedging scores, the regressions and the daily tests.

const DAILY_TESTS = { bns: "BNS", jiang_oomen: "Jiang–Oomen", ait_sahalia_jacod: "Aït-Sahalia–Jacod" };

class ResearchView {
  constructor() {
    this.factor = new Chart("factor-chart", { height: 190, y: numberAxis("Over the critical value") });
    this.gaps = new Chart("gap-chart", {
      height: 300,
      x: numberAxis("Continuous beta"),
      y: numberAxis("Jump beta"),
      series: [{ colour: "stroke", width: 1 }],
    });
    this.hedges = new Table("hedge-table", 12, { key: "Relative error/", ascending: true });
    this.predictive = new Table("predictive-table", 8);
    this.sessions = new Table("session-table", 5, { key: "Session/", ascending: false });
    this.leverage = new Table("leverage-table", 6);
  }

  show() {
    this.showFactorTests();
    this.showHedges();
    this.showPredictive();
    this.showLeverage();
    this.showSessions();
  }

  /** `gaps` are as `betaGaps` gives them. */
  showGaps(gaps) {
    const clear = (sign) => whole(gaps.filter(({ gap, isClear }) => isClear && gap * sign > 0).length);
    const counts = `Of ${counted(gaps.length, "asset")}, clearly higher for ${clear(1)} and clearly lower for ${clear(-1)}`;
    setText("gap-count", gaps.length ? counts : "");
    if (!gaps.length) return this.gaps.explain("No asset has both betas yet.");
    const x = extent(gaps.map((each) => each.continuous), 0.08, 0.2);
    this.gaps.show({
      x,
      y: extent([...x, ...gaps.map((each) => each.jump)]),
      data: [x, x],
      marks: gaps.map(({ symbol, jump, continuous, jumps, isClear }) => ({
        x: continuous,
        y: jump,
        colour: isClear ? "accent" : "stroke",
        hollow: !isClear,
        lines: () => [symbol, `Jump beta ${fixed(jump)}, from ${counted(jumps, "jump")}`, `Continuous beta ${fixed(continuous)}`],
      })),
    });
  }

  showSessions() {
    setText("sessions-kept", keptNote(data.session_summary.length, eventCount("session_summary"), "session"));
    const volatility = (title, field) =>
      numberColumn(
        title,
        (row) => row[field],
        (value) => percent(value, 2),
      );
    const jumpShare = ({ realized_volatility: all, bipower_volatility: smooth }) =>
      all && smooth != null ? Math.max(1 - (smooth / all) ** 2, 0) : null;
    this.sessions.show({
      columns: [
        {
          title: "Session",
          kind: "left",
          rank: (row) => row.time,
          cell: (row) => data.clock.date(row.time - 1),
        },
        volatility("Realised volatility", "realized_volatility"),
        volatility("Bipower volatility", "bipower_volatility"),
        numberColumn("Jumps' share", jumpShare, percent),
        ...Object.entries(DAILY_TESTS).map(([name, title]) => ({
          ...numberColumn(title, (row) => row.tests?.[name].p_value, emphasisedP),
          note: "p",
          ascending: true,
        })),
      ],
      rows: data.session_summary,
      empty: "No session has closed yet.",
    });
  }

  showFactorTests() {
    const { timeline, clock, summary } = data;
    setText("factors-kept", keptNote(data.factor_test.length, eventCount("factor_test"), "test"));
    const tests = data.factor_test.filter((test) => test.p_value != null && test.critical_value > 0);
    const last = tests.at(-1);
    if (!last) {
      showFacts("factor-facts", []);
      const reason =
        data.factor_test.at(-1)?.reason ?? "the test needs two market jumps and a handful of assets";
      return this.factor.explain(
        summary.factor_test_jumps ? `${sentence(reason)}.` : "The factor test is switched off.",
      );
    }
    const rejects = (test) => test.statistic > test.critical_value;
    const marks = tests.map((test) => ({
      x: timeline.place(epoch(test.jump_ts)),
      y: test.statistic / test.critical_value,
      colour: rejects(test) ? "warn" : "accent",
      lines: () => [
        clock.moment(epoch(test.jump_ts)),
        `${rejects(test) ? "Rejected" : "Not rejected"}, ${pPhrase(test.p_value)}`,
        counted(test.assets, "asset"),
      ],
    }));
    this.factor.show({
      timeline,
      marks,
      levels: [{ y: 1 }],
      x: extent([marks[0].x - 10, timeline.count], 0.02),
      y: [0, extent([0, 1.2, ...marks.map((mark) => mark.y)])[1]],
    });
    const { joint, firm_risk: risk } = last;
    showFacts("factor-facts", [
      ["Pairs of jumps", `${whole(tests.filter(rejects).length)} of ${whole(tests.length)} rejected`],
      joint.p_value != null && [
        "All together",
        `${joint.p_value <= 0.05 ? "Rejected" : "Not rejected"} over ${counted(joint.jumps, "jump")}, ${pPhrase(joint.p_value)}`,
      ],
      risk.share != null && [
        "Firm risk",
        `${percent(risk.share, 1)} of the variation at the latest pair (${interval(risk.share_low, risk.share_high, (share) => percent(share, 1))})`,
      ],
    ]);
  }

  showHedges() {
    const rows = Object.entries(data.summary.hedging ?? {}).map(([name, score]) => ({ name, ...score }));
    const worst = Math.max(1, ...rows.map((row) => row.relative_error));
    const meter = (error) => {
      const bar = element(error < 1 ? "i" : "i.worse");
      bar.style.width = `${(100 * error) / worst}%`;
      return [fixed(error), element("span.meter", bar)];
    };
    const most = (field) => Math.max(...rows.map((row) => row[field]));
    setText(
      "hedge-sample",
      rows.length ? `${counted(most("moves"), "move")} at ${counted(most("jumps"), "jump")}` : "",
    );
    this.hedges.show({
      columns: [
        textColumn("Hedged with", (row) => estimatorName(row.name)),
        numberColumn("Relative error", (row) => row.relative_error, meter),
        numberColumn(
          "RMS miss",
          (row) => row.rms_error,
          (error) => `${fixed(1e4 * error, 1)} bp`,
        ),
        numberColumn(
          "Variance cut",
          (row) => row.variance_removed,
          (share) => percent(share, 1),
        ),
      ],
      rows,
      empty: "No score yet: scoring starts at the first market jump after an asset has a jump beta.",
    });
  }

  showPredictive() {
    const rows = data.summary.volatility?.predictive ?? [];
    const unfitted = `No regression yet${rows[0]?.reason ? ` (${rows[0].reason})` : ""}.`;
    this.predictive.show({
      columns: [
        {
          ...numberColumn(
            "Horizon",
            (row) => row.sessions,
            (sessions) => counted(sessions, "session"),
          ),
          kind: "left",
        },
        numberColumn("Jumps", (row) => row.jumps, whole),
        {
          title: "Slope",
          rank: (row) => row.slope,
          cell: (row) => annotated(fixed(row.slope, 4), row.reason),
        },
        numberColumn(
          "t",
          (row) => row.t,
          (t) => fixed(t, 1),
        ),
        numberColumn("p", (row) => row.p_value, emphasisedP),
        numberColumn("R²", (row) => row.r_squared, percent),
        numberColumn("Median asset's R²", (row) => row.assets.r_squared?.[1], percent),
      ],
      rows: rows.some((row) => row.slope != null) ? rows : [],
      empty: data.setup.vix ? unfitted : "This needs a volatility index. Name one with --vix.",
    });
  }

  showLeverage() {
    const { regressions = [], symbols_analysed: analysed } = data.summary.leverage ?? {};
    const rows = regressions.flatMap((fit) =>
      (fit.terms ?? []).filter((term) => term.name !== "constant").map((term) => ({ ...fit, ...term })),
    );
    const effect = (row) =>
      [row.estimator === "dle" ? "DLE" : "Correlation", regionName(row.region)].filter(Boolean).join(", ");
    this.leverage.show({
      columns: [
        textColumn("Effect", effect),
        textColumn("Characteristic", (row) => words(row.name)),
        numberColumn("Slope", (row) => row.coefficient, significant),
        numberColumn("p", (row) => row.p_value, emphasisedP),
        numberColumn("R²", (row) => row.r_squared, percent),
      ],
      rows,
      empty: analysed
        ? `No regression yet: ${regressions[0]?.reason ?? "too few symbols have had a cojump"}.`
        : data.summary.leverage
          ? "This needs a whole session of ticks, and no symbol has had enough of them."
          : "Cojumps are switched off.",
    });
  }
}
