// Where the data comes from: the report's own elements, or the server.

/** The parts by name, with the `clock` and the `timeline` made from them. */
const data = { problems: [] };

/** Of those that stand. The summary's count may be a few seconds old, and the list may have lost its oldest. */
const eventCount = (type) =>
  Math.max((data.summary.events[type] ?? 0) - (data.summary.retracted[type] ?? 0), data[type].length);
const isArmed = () => data.timeline.bars.sd.some((sd) => sd != null);
const latestBar = () => data.timeline?.bars.end.at(-1);

class ReportSource {
  live = false;

  async read(name) {
    return JSON.parse(document.querySelector(`script[data-part="${name}"]`).textContent);
  }

  async asset(symbol) {
    return {
      ...(await this.read("axes")),
      ...(await this.read(`asset/${data.catalogue.symbols.indexOf(symbol)}`)),
    };
  }

  async versions() {
    const { event_lists: lists } = await this.read("setup");
    const parts = Object.fromEntries(
      ["setup", "summary", "catalogue", "alerts", "positions", "stress", ...lists].map((name) => [name, 0]),
    );
    return { run: "report", bars: null, asset: 0, parts };
  }
}

class Unreachable extends Error {}

class LiveSource {
  live = true;

  async request(name) {
    try {
      const response = await fetch(`page/${name}`, { signal: AbortSignal.timeout(8000) });
      if (response.ok) return await response.json();
    } catch {
      // Refused, timed out or cut short: all the same to the reader.
    }
    throw new Unreachable();
  }

  async read(name) {
    const part = await this.request(name);
    if (part === null) throw new Unreachable();
    return part;
  }

  asset(symbol) {
    return this.read(`asset?symbol=${encodeURIComponent(symbol)}`);
  }

  /** Null from a process that has no monitor. */
  versions() {
    return this.request("versions");
  }
}

const source = document.querySelector("script[data-part]") ? new ReportSource() : new LiveSource();

// The server thins old bars; a dashboard left open takes them afresh after this many new ones.
const BARS_BETWEEN_RELOADS = 10000;

/** Bring `data` up to `versions`, all at once or not at all. Returns the names of what changed. */
async function synchronise(versions) {
  const held = data.versions?.run === versions.run ? data.versions : null;
  const names = Object.keys(versions.parts).filter((name) => held?.parts[name] !== versions.parts[name]);
  const holdsTrueBars = held && held.corrections === versions.corrections;
  const start = holdsTrueBars && versions.bars - data.loadedAt < BARS_BETWEEN_RELOADS ? data.timeline.count : 0;
  const [bars, ...parts] = await Promise.all([
    (!holdsTrueBars || versions.bars > data.timeline.count) && source.read(start ? `bars?start=${start}` : "bars"),
    ...names.map((name) => source.read(name)),
  ]);
  names.forEach((name, at) => (data[name] = parts[at]));
  for (const name of names)
    if (data.setup.event_lists.includes(name)) for (const event of data[name]) event.time = epoch(event.ts);
  if (!held) data.clock = new Clock(data.setup.zone);
  if (bars && start) data.timeline.extend(bars);
  else if (bars)
    Object.assign(data, { timeline: new Timeline(data.setup, data.clock, bars), loadedAt: bars.count });
  data.versions = versions;
  return new Set([...names, bars && "bars", held?.asset !== versions.asset && "asset"].filter(Boolean));
}

/** For a request that the reader set off: the next poll reports a lost server, and asks again. */
function ignoreUnreachable(error) {
  if (!(error instanceof Unreachable)) throw error;
  data.versions = null;
}
