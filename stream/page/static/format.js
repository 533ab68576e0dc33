// Numbers and times as text.

const DASH = "–";
const DAY = 86400;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

function fixed(value, digits = 2, plus = "") {
  if (!Number.isFinite(value)) return DASH;
  // An exact tie goes to the even digit, as in the alerts: 1.25m is "1.2m" in both.
  const exact = Math.abs(value).toFixed(digits + 40);
  const isEvenTie = /[02468]\.?50{39}$/.test(exact);
  const text = isEvenTie ? exact.slice(0, -40).replace(/\.$/, "") : Math.abs(value).toFixed(digits);
  const grouped = text.replace(/^\d{4,}/, (whole) => Number(whole).toLocaleString("en-US"));
  return (Number(text) === 0 ? "" : value < 0 ? "−" : plus) + grouped;
}

const whole = (value) => fixed(value, 0);
const counted = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;
const percent = (share, digits = 0, plus = "") =>
  Number.isFinite(share) ? `${fixed(100 * share, digits, plus)}%` : DASH;
const simple = (logReturn) => (logReturn == null ? null : Math.expm1(logReturn));
const move = (logReturn) => percent(simple(logReturn), 2, "+");
const deviations = (z) => (z == null ? DASH : `${fixed(Math.abs(z), 1)} sd`);
const direction = (value) => (value > 0 ? "up" : value < 0 ? "down" : "");
const pValue = (p) => (p == null ? DASH : p < 0.001 ? "< 0.001" : fixed(p, p < 0.1 ? 3 : 2));
const pPhrase = (p) => `p ${p < 0.001 ? "" : "= "}${pValue(p)}`;
const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const fullSentence = (text) => `${sentence(text).replace(/\.$/, "")}.`;
const words = (name) => name.replaceAll("_", " ");
const price = (value) =>
  fixed(value, value > 0 && value < 10 ? Math.min(4 - Math.floor(Math.log10(value)), 12) : 2);

function significant(value) {
  if (value == null) return DASH;
  const size = Math.abs(value);
  if (size >= 100) return whole(value);
  return (size && size < 0.001 ? value.toExponential(2) : value.toPrecision(3)).replaceAll("-", "−");
}

/** Signed, and rounded as in the alerts' own text. */
function money(value) {
  const [size, unit] = [
    [1e9, "bn"],
    [1e6, "m"],
    [1e3, "k"],
  ].find(([size]) => Math.abs(value) >= 0.9995 * size) ?? [1, ""];
  if (value == null) return DASH;
  return fixed(value / size, Math.abs(value / size) < 99.95 && unit ? 1 : 0, "+") + unit;
}

const unsigned = (value) => money(Math.abs(value)).replace("+", "");

/** As in "A, B, C and 4 more". */
function listed(names, most = 5) {
  return names.slice(0, most).join(", ") + (names.length > most ? ` and ${whole(names.length - most)} more` : "");
}

/** Says that a list has been cut, if it has. */
const keptNote = (kept, total, noun) =>
  total > kept ? `Only the latest ${whole(kept)} of ${counted(total, noun)} are kept here.` : "";

function duration(seconds) {
  const [size, unit] = [
    [DAY, "day"],
    [3600, "hour"],
    [60, "minute"],
  ].find(([size]) => seconds >= 2 * size) ?? [1, "second"];
  return counted(Math.round(seconds / size), unit);
}

const epoch = (text) => Math.floor(Date.parse(text.replace(/\.\d+/, "")) / 1000);

/** The exchange's wall clock. Times are seconds since the epoch. */
class Clock {
  constructor(zone) {
    const fields = { year: "numeric", month: "numeric", day: "numeric", hour: "numeric", minute: "numeric" };
    this.format = new Intl.DateTimeFormat("en-US", { timeZone: zone, hourCycle: "h23", ...fields });
    this.name = words(zone.split("/").at(-1));
    this.offsets = new Map();
  }

  offset(time) {
    if (!this.offsets.has(time)) {
      const [month, day, year, hour, minute] = this.format
        .format(time * 1000)
        .match(/\d+/g)
        .map(Number);
      this.offsets.set(time, Date.UTC(year, month - 1, day, hour, minute) / 1000 - time);
    }
    return this.offsets.get(time);
  }

  /** The time at which a clock in UTC would read the same. Intl is slow, so it is asked once a day. */
  local(time) {
    const midnight = time - (time % DAY);
    const steady = this.offset(midnight) === this.offset(midnight + DAY);
    return time + this.offset(steady ? midnight : time - (time % 900));
  }

  calendar(time) {
    return new Date(this.local(time) * 1000);
  }

  day(time) {
    const date = this.calendar(time);
    return `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`;
  }

  date(time) {
    return `${this.day(time)} ${this.calendar(time).getUTCFullYear()}`;
  }

  /** As a date box has it. */
  isoDate(time) {
    return this.calendar(time).toISOString().slice(0, 10);
  }

  hour(time) {
    return this.calendar(time)
      .toISOString()
      .slice(11, time % 60 ? 19 : 16);
  }

  moment(time) {
    return `${this.date(time)}, ${this.hour(time)}`;
  }

  /** The server's sentences give times in UTC. */
  localise(text) {
    return text.replace(/\b\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z/g, (stamp) =>
      Number.isFinite(epoch(stamp)) ? `${this.date(epoch(stamp))} at ${this.hour(epoch(stamp))}` : stamp,
    );
  }

  span(first, last) {
    const sameDay = this.date(first) === this.date(last);
    return sameDay
      ? `${this.moment(first)} to ${this.hour(last)}`
      : `${this.date(first)} to ${this.date(last)}`;
  }
}
