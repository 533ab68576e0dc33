// The alerts as they were sent, those that need attention first, and the links that lead to one.

const SEVERITIES = { critical: [0, "Critical"], warning: [1, "Warning"], info: [2, "Note"] };
const ALERTS_A_PAGE = 8;

const alertId = (alert) => alert?.ids[0];
const isWithdrawn = (alert) => alert.retracted === "wholly" || alert.type === "retraction";
const urgency = (alert) => (isWithdrawn(alert) ? 3 : SEVERITIES[alert.severity][0]);
/** By the market's time, so that a weekend keeps Friday's alerts and a report those of its last day. */
const isCurrent = (alert) => alert.time > (latestBar() ?? 0) - DAY;
const isCritical = (alert) => urgency(alert) === 0;
const newestFirst = () => data.alerts.toReversed().sort((a, b) => b.time - a.time);
/** The most urgent first, and of equals the latest. */
const currentAlerts = () =>
  newestFirst()
    .filter(isCurrent)
    .sort((a, b) => urgency(a) - urgency(b));

/** Says so if older alerts have been dropped. Retractions count among those raised. */
function alertsKept() {
  const { critical, warning, info } = data.summary.alerts;
  return keptNote(data.setup.alerts_kept, critical + warning + info, "alert");
}

function alertBadge(alert) {
  if (isWithdrawn(alert)) return element("span.badge", "Retracted");
  // Red is for falls alone.
  const tone = { critical: alert.size > 0 ? "rise" : "fall", warning: "caution" }[alert.severity] ?? "";
  return element(`span.badge.${tone}.${isCurrent(alert) ? "" : "past"}`, SEVERITIES[alert.severity][1]);
}

/** The list gives the time apart. A title that tells of an earlier moment keeps it. */
function withoutTime({ title, time }) {
  const [, phrase, hour] = title.match(/^(.*) at (\d\d:\d\d:\d\d) \S+$/) ?? [];
  return hour === data.clock.calendar(time).toISOString().slice(11, 19) ? phrase : title;
}

function alertDetails(alert) {
  const verdict = alert.retracted === "partly" ? "Partly retracted" : "Retracted";
  return element(
    "div.details",
    alert.retractions.map(({ time, lines }) =>
      element("p.verdict", `${verdict} at ${data.clock.hour(time)}. ${lines.join(" ")}`),
    ),
    alert.lines.map((line) => element(isWithdrawn(alert) ? "p.muted" : "p", line)),
    button("link", "Show on the charts", () => {
      views.market.visit(alert.time);
      goTo("charts");
    }),
  );
}

class AlertView {
  /** The reader's choices. Until they are made, the list and the open alert follow the news. */
  list = null;
  openId = null;
  /** The address's `id` and `time`, until its alert is found. */
  link = null;

  constructor() {
    this.table = new Table("alert-list", ALERTS_A_PAGE);
    this.lists = new Choices("alert-lists", (list) => {
      Object.assign(this, { list, openId: null, link: null }).table.page = 0;
      this.show();
    });
    this.finder = new Finder("alert-search", "alert-date", (date) => {
      Object.assign(this, { openId: null, link: null, list: this.list === "critical" ? this.list : null });
      this.table.page = 0;
      views.market.visitDate(date);
      this.show();
    });
  }

  /** Act on an address such as #alert=ID&at=TIME. */
  followLink() {
    const fields = new URLSearchParams(location.hash.slice(1));
    if (!data.alerts || !(fields.has("alert") || fields.has("at"))) return;
    // A + that was not escaped arrives as a space.
    const time = epoch((fields.get("at") ?? "").replace(/ (?=\d\d:?\d\d$)/, "+"));
    this.link = { id: fields.get("alert"), time: Number.isFinite(time) ? time : null };
    const simultaneous = data.alerts.find((alert) => alert.time === time);
    if (simultaneous) this.turnTo(simultaneous);
    if (this.holds(this.link.time)) views.market.visit(time);
    this.show();
    if (this.link) byId("alert-note").scrollIntoView({ block: "nearest" });
  }

  holds(time) {
    const ends = data.timeline.bars.end;
    return time != null && time >= ends[0] - data.setup.interval && time <= ends.at(-1) + data.setup.interval;
  }

  turnTo(alert) {
    const list = isCurrent(alert) ? "current" : "all";
    this.finder.clear();
    Object.assign(this, { list: list === "all" ? list : null, openId: alertId(alert) });
    this.table.page = Math.floor(this.rows()[list].indexOf(alert) / ALERTS_A_PAGE);
  }

  /** Turn to an alert and its moment. */
  reveal(alert) {
    this.link = null;
    this.turnTo(alert);
    this.choose(alert);
    showView("alerts");
    this.table.body.querySelector(".chosen").scrollIntoView({ block: "nearest" });
  }

  /** Open an alert that is in view, with its moment on the chart and its profit by holding. */
  choose(alert) {
    Object.assign(this, { openId: alertId(alert), link: null });
    views.market.visit(alert.time);
    views.shares.ofAlert = true;
    this.show();
  }

  /** Open a new alert, even if the reader had left the list elsewhere. A search is left alone. */
  takeNews(id) {
    const alert = data.alerts.find((alert) => alertId(alert) === id);
    if (alert && !this.finder.isInUse) this.turnTo(alert);
  }

  rows() {
    const text = ({ title, lines, symbols, time }) => [title, ...lines, ...symbols, datesOf(time)].join(" ");
    const all = this.finder.filter(newestFirst(), text);
    return { current: this.finder.filter(currentAlerts(), text), critical: all.filter(isCritical), all };
  }

  /** What became of a link whose alert is not here. */
  note() {
    if (!this.link) return null;
    const { id, time } = this.link;
    const missing = id ? "That alert is not kept here. " : "";
    if (time == null) return `${missing}The link gives no time that can be read.`;
    return this.holds(time)
      ? `${missing}The charts show ${data.clock.moment(time)}.`
      : `${missing}There are no bars for ${data.clock.moment(time)}.`;
  }

  cell(alert) {
    const [id, open] = [alertId(alert), alert === this.open];
    const title = element(alert.retracted === "wholly" ? "s" : "b", withoutTime(alert));
    const partly = alert.retracted === "partly" && element("span.warn", " Partly retracted.");
    const heading = button(
      "alert",
      [alertBadge(alert), element("span", title, partly), element("small", data.clock.moment(alert.time))],
      () => this.choose(alert),
    );
    heading.ariaExpanded = open;
    heading.dataset.id = id;
    return [heading, open && alertDetails(alert)];
  }

  show() {
    const linked = this.link && data.alerts.find((alert) => alert.ids.includes(this.link.id));
    if (linked) return this.reveal(linked);
    const rows = this.rows();
    const list = this.list ?? (rows.current.length && !this.finder.isInUse ? "current" : "all");
    const labels = { current: "Current", critical: "Critical", all: "All" };
    this.lists.show(
      Object.entries(labels).map(([name, label]) => [name, `${label} ${whole(rows[name].length)}`]),
      list,
    );
    this.open = rows[list].find((alert) => alertId(alert) === this.openId) ?? rows[list][0];
    showText("alert-note", this.note());
    setText("alerts-kept", list === "current" ? "" : alertsKept());
    const period = list === "current" ? "in the last 24 hours" : source.live ? "so far" : "on this tape";
    const when = this.finder.isInUse ? "matches" : period;
    this.table.show({
      columns: [{ title: "Alert", kind: "left.wide", cell: (alert) => this.cell(alert) }],
      rows: rows[list],
      chosen: (alert) => alert === this.open,
      empty: `No ${list === "critical" ? "critical alert" : "alert"} ${when}.`,
    });
    views.shares.show();
  }
}
