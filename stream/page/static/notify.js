// Telling a reader who is looking elsewhere: the tab's title, and the browser's notifications.

class Notifier {
  /** The `key` of every alert seen. Those that the dashboard opened with are no news. */
  known = null;
  unread = [];
  /** The fault that stands, the one at the poll before, and the one that was last notified. */
  alarm = null;
  earlierAlarm = null;
  toldAlarm = null;

  constructor() {
    // Browsers offer notifications only to https and to localhost.
    this.possible = source.live && isSecureContext && "Notification" in window;
    byId("notify").onclick = () => this.toggle();
    for (const type of ["focus", "pointerdown", "keydown"]) addEventListener(type, () => this.markRead());
    this.showButton();
  }

  static key(alert) {
    return `${alertId(alert)}/${alert.retractions.length}`;
  }

  static headline(alert) {
    if (!alert.retracted) return alert.title;
    return `${alert.retracted === "partly" ? "Partly retracted" : "Retracted"}: ${alert.title}`;
  }

  get isOn() {
    return this.possible && Notification.permission === "granted" && preferences.get("notifications") !== "off";
  }

  /** Of the unread, and of equals the latest. */
  get mostUrgent() {
    return this.unread.toReversed().sort((a, b) => urgency(a) - urgency(b))[0];
  }

  async toggle() {
    preferences.set("notifications", this.isOn ? "off" : "on");
    if (Notification.permission === "default") await Notification.requestPermission();
    this.showButton();
  }

  showButton() {
    byId("notify").hidden = !this.possible;
    if (!this.possible) return;
    const blocked = Notification.permission === "denied";
    setText("notify", blocked ? "Notifications blocked" : this.isOn ? "Notifications on" : "Notify me");
    Object.assign(byId("notify"), { disabled: blocked, ariaPressed: this.isOn });
  }

  /** Take the alerts as they now stand. Returns whether any is new, or newly retracted. */
  update() {
    const fresh = this.known ? data.alerts.filter((alert) => !this.known.has(Notifier.key(alert))) : [];
    this.known = new Set(data.alerts.map(Notifier.key));
    const news = fresh.filter(
      (alert) => isCurrent(alert) && (alert.severity !== "info" || isWithdrawn(alert)),
    );
    const replaced = new Set(news.map(alertId));
    this.unread = [...this.unread.filter((alert) => !replaced.has(alertId(alert))), ...news];
    this.showTitle();
    // A backlog brings many at once.
    if (this.isOn) news.slice(-3).forEach((alert) => this.notify(alert));
    return news.length > 0;
  }

  /** Take the fault that a reader must know of, or null. One that lasts for a single poll raises nothing. */
  setAlarm(alarm, detail) {
    [this.earlierAlarm, this.alarm] = [this.alarm, alarm];
    this.showTitle();
    if (alarm !== this.earlierAlarm || alarm === this.toldAlarm) return;
    const body = alarm ? detail : `This is over: ${this.toldAlarm.toLowerCase()}.`;
    this.toldAlarm = alarm;
    if (this.isOn) this.raise(`jumpwatch: ${alarm?.toLowerCase() ?? "all clear"}`, body, "alarm", () => goTo("overview"));
  }

  notify(alert) {
    const body = (alert.retractions.at(-1) ?? alert).lines.join("\n");
    // With its alert's tag, a retraction takes that notification's place.
    this.raise(Notifier.headline(alert), body, alertId(alert), () => {
      const kept = data.alerts.find((each) => alertId(each) === alertId(alert));
      if (kept) views.alerts.reveal(kept);
    });
  }

  raise(title, body, tag, onClick) {
    try {
      new Notification(title, { body, tag, renotify: true }).onclick = () => {
        focus();
        onClick();
      };
    } catch {
      // Phones allow them only from a service worker.
      this.possible = false;
      this.showButton();
    }
  }

  markRead() {
    this.unread = [];
    this.showTitle();
  }

  showTitle() {
    const first = this.mostUrgent;
    const news = first ? `(${this.unread.length}) ${Notifier.headline(first)}` : data.setup?.market;
    document.title = [this.alarm && `⚠ ${this.alarm}`, news, "jumpwatch"].filter(Boolean).join(" · ");
  }
}
