// Whether the dashboard can be trusted now: the status, the problems, and the faults that raise an alarm.

/** By kind of problem: the alarm, and what it means for the book's figures. */
const BAD_FILES = {
  bad_positions: ["Positions file unusable", "A positions file cannot be used, so these figures are of its last good book."],
  bad_actions: ["Actions file unusable", "The actions file cannot be used, so these figures lack any new split or dividend."],
};
const OVERDUE_SECONDS = 30;
const ALL_CLEAR_SECONDS = 600;
const PROBLEMS_SHOWN = 2;

/** The server's words, with its times on the exchange's clock once that is known. */
const problemText = ({ text }) => fullSentence(data.clock?.localise(text) ?? text);

/** Since when a market has had no price, if the monitor has called it silent and it still is. */
function silentSince(market, hasPrice) {
  const problem = data.feed_problem.findLast((event) => event.market === market && event.since);
  return !hasPrice && problem?.kind === "silent" ? epoch(problem.since) : null;
}

/** What the bars themselves show to be wrong. A live run has its own words for a cold start and a dead feed. */
function doubtsOfTheData() {
  const { timeline, clock, setup, summary } = data;
  const isTold = (kind) => data.problems.some((problem) => problem.kind === kind);
  const silence = (symbol, since) => since && `No price of ${symbol} since ${clock.moment(since)}.`;
  const seen = () => timeline.bars.log_return.filter((value) => value != null).length;
  const { problems = [], warnings = [] } = summary.input ?? {};
  return [
    !isTold("feed") && silence(setup.market, silentSince(undefined, timeline.bars.price.at(-1) != null)),
    ...timeline.otherMarkets.map(({ symbol, price }) => silence(symbol, silentSince(symbol, price != null))),
    timeline.count &&
      !isArmed() &&
      !isTold("cold_start") &&
      `Still warming up: jumps are flagged after ${whole(summary.detection.warm_up_bars)} returns, and ${whole(seen())} are in.`,
    (problems.length || warnings.length) && "Reading the tape gave warnings, which are listed under Data.",
    summary.refused_symbols.length && `Ticks of ${listed(summary.refused_symbols, 3)} are dropped.`,
  ].filter(Boolean);
}

/**
 * A status has a `label`, a `tone` and a `detail`. One with an `alarm` reaches the tab's title and a notification,
 * and with `isFrozen` the figures have stopped.
 */
class HealthView {
  /** How many bars there were at the last poll, and when that last grew. */
  count = Infinity;
  grewAt = null;
  /** The problems that have ended, each with the server's `time`. */
  resolved = [];

  /** Take the run's problems as they now stand. Returns whether their kinds have changed. */
  takeProblems(problems, now) {
    const kinds = new Set(problems.map((problem) => problem.kind));
    const ended = data.problems.filter((problem) => !kinds.has(problem.kind) && problem.kind !== "cold_start");
    const hasChanged = ended.length > 0 || problems.some(({ kind }) => data.problems.every((old) => old.kind !== kind));
    this.resolved = [...ended.map((problem) => ({ ...problem, time: Math.floor(now / 60) * 60 })), ...this.resolved].filter(
      ({ kind, time }) => !kinds.has(kind) && now - time < ALL_CLEAR_SECONDS,
    );
    data.problems = problems;
    return hasChanged;
  }

  /** A server that answers is not enough: its bars must keep up with its clock, `now`, or not be due. */
  pulse(now) {
    const { timeline, setup, clock } = data;
    if (timeline.count > this.count || (setup.simulated && this.grewAt == null)) this.grewAt = now;
    this.count = timeline.count;
    const last = latestBar();
    if (!last) return { label: "Waiting for ticks", tone: "muted", detail: `No bar of ${setup.market} has closed yet.` };
    const flowing = this.grewAt != null && now - this.grewAt < setup.interval + OVERDUE_SECONDS;
    const until = `Prices run to ${clock.moment(last)}.`;
    if (setup.simulated) {
      const detail = `These prices are made up. They run to ${clock.moment(last)}.`;
      return { label: flowing ? "Live simulation" : "Simulation ended", tone: flowing ? "up" : "muted", detail };
    }
    const opens = timeline.due - setup.interval;
    if (opens > last && now < opens)
      return { label: "Market closed", tone: "muted", detail: `${until} It opens on ${clock.day(opens)} at ${clock.hour(opens)}.` };
    if (now < timeline.due + OVERDUE_SECONDS)
      return { label: "Live", tone: "up", detail: `${until} The next are due at ${clock.hour(timeline.due)}.` };
    const late = { tone: "warn", alarm: "Prices are late", detail: `What you see is ${duration(now - last)} old. ${until}` };
    return { ...late, label: flowing ? "Behind the clock" : `No bar since ${clock.day(last)}, ${clock.hour(last)}` };
  }

  showLive(now) {
    const blinding = data.problems.filter((problem) => problem.blinding);
    const problems = [...blinding, ...data.problems.filter((problem) => !problem.blinding)].map(problemText);
    problems.push(...doubtsOfTheData());
    const pulse = this.pulse(now);
    if (blinding.length) {
      const detail = "A move now might wake nobody.";
      return this.show({ label: "Cannot page", tone: "down", alarm: "Cannot page", detail }, problems);
    }
    const alarm = pulse.alarm ?? data.problems.map(({ kind }) => BAD_FILES[kind]?.[0]).find(Boolean);
    const marked = problems.length && !pulse.alarm && { label: `${pulse.label}, ${counted(problems.length, "problem")}`, tone: "warn" };
    this.show({ ...pulse, ...marked, alarm }, problems);
  }

  showReport() {
    const { timeline, setup, clock, summary } = data;
    const { bars, missing_bars: missing } = summary.detection;
    const gaps = missing ? `${setup.market} lacks ${whole(missing)} of its ${whole(bars)} prices.` : `No price of ${setup.market} is missing.`;
    const detail = timeline.count
      ? `Not live: these ${setup.simulated ? "made-up " : ""}prices end on ${clock.moment(latestBar())}. ${gaps}`
      : "The tape completed no bar.";
    const problems = doubtsOfTheData();
    this.show({ label: setup.simulated ? "Simulation" : "Report", tone: problems.length ? "warn" : "muted", detail }, problems);
  }

  showNoMonitor() {
    const detail = "This process is starting, on standby or a tick worker, so it has no market to show. The active monitor's dashboard has it.";
    const alarm = "Not monitoring";
    this.show({ label: alarm, tone: "warn", alarm, detail, isFrozen: true }, data.problems.map(problemText));
  }

  showFailure(error) {
    const since = latestBar() ? ` What you see ends at ${data.clock.moment(latestBar())}.` : "";
    const [label, detail] =
      error instanceof Unreachable
        ? ["Disconnected", `The connection to the monitor is lost.${since} Trying again.`]
        : ["Error", `The dashboard could not be drawn: ${error.message}`];
    this.resolved = [];
    this.show({ label, tone: "down", alarm: label, detail, isFrozen: true }, []);
  }

  show({ label, tone, detail, alarm = null, isFrozen = false }, problems) {
    const items = (texts) => texts.map((text) => element("li", text));
    setText("status", label);
    byId("status").className = `pill ${tone}`;
    setText("verdict", label);
    setText("verdict-detail", detail + (tone === "up" && !problems.length ? " Nothing is known to be wrong." : ""));
    byId("trust").dataset.tone = byId("banner").dataset.tone = tone;
    patch(byId("problems"), items(problems.slice(0, PROBLEMS_SHOWN)));
    const [more, others] = [byId("more-problems"), problems.slice(PROBLEMS_SHOWN)];
    more.hidden = !others.length;
    patch(more.firstChild, `${whole(others.length)} more`);
    patch(more.lastChild, items(others));
    const over = (problem) => `Resolved${data.clock ? ` at ${data.clock.hour(problem.time)}` : ""}: ${problemText(problem)}`;
    patch(byId("resolved"), items(this.resolved.slice(0, PROBLEMS_SHOWN).map(over)));

    const story = [detail, ...problems.slice(0, PROBLEMS_SHOWN)].join(" ");
    showText("banner", alarm && `${alarm}. ${story}`);
    document.body.classList.toggle("stale", isFrozen);
    notifier.setAlarm(alarm, story);
  }
}
