// The market's bars, and the axis that runs over them: it counts bars, so closed hours take no room.

/** The first position in a sorted array whose value is `value` or more. */
function firstAtLeast(sorted, value) {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

class Timeline {
  constructor(setup, clock, bars) {
    Object.assign(this, { setup, clock, bars: bars.columns, local: [] });
    this.note(bars);
  }

  extend(more) {
    for (const [name, values] of Object.entries(more.columns))
      this.bars[name] = this.bars[name].concat(values);
    this.note({ ...more, whole_from: this.wholeFrom });
  }

  note({ count, whole_from, bucket, due, typical_day, other_markets }) {
    Object.assign(this, { count, wholeFrom: whole_from, bucket, due, typicalDay: typical_day, otherMarkets: other_markets });
    for (const end of this.bars.end.slice(this.local.length)) this.local.push(this.clock.local(end));
  }

  /** The row of the first bar kept at or after a place on the axis, or else of the last. */
  row(place) {
    return Math.min(firstAtLeast(this.bars.index, place), this.bars.index.length - 1);
  }

  timeAt(place) {
    return this.bars.end[this.row(place)];
  }

  /** The place of the bar that holds a time; approximate where bars are thinned. */
  place(time) {
    const { index, end } = this.bars;
    const row = firstAtLeast(end, time);
    if (row === 0 || row === end.length) return row ? this.count - 1 : 0;
    const share = (time - end[row - 1]) / (end[row] - end[row - 1]);
    return index[row - 1] + Math.ceil(share * (index[row] - index[row - 1]));
  }

  /** The place at which the last so many calendar months begin. */
  monthsBack(months) {
    const date = new Date((this.bars.end.at(-1) ?? 0) * 1000);
    const day = date.getUTCDate();
    date.setUTCMonth(date.getUTCMonth() - months);
    if (date.getUTCDate() !== day) date.setUTCDate(0); // That month is shorter.
    return this.place(date / 1000 + 1);
  }

  /** The time of the kept bar that is nearest to the noon of a date such as 2025-10-10. */
  noonOf(date) {
    const noon = Date.parse(date) / 1000 + DAY / 2;
    const after = Math.min(firstAtLeast(this.local, noon), this.local.length - 1);
    const isNearer = after > 0 && noon - this.local[after - 1] < this.local[after] - noon;
    return this.bars.end[isNearer ? after - 1 : after];
  }

  /** About `most` ticks between two places, each as its place and label. */
  ticks(from, to, most) {
    const { interval, bars_per_session: session } = this.setup;
    const gap = (to - from) / most;
    const seconds = [10, 60, 300, 900, 1800, 3600, 7200, 10800, 21600].find((step) => step >= gap * interval);
    const rows = [Math.max(this.row(from), 0), this.row(to)];
    if (seconds && gap < session / 2) return this.hourTicks(rows, seconds, gap);
    const months =
      gap > 12 * session && ([1, 2, 3, 6, 12, 24, 60].find((step) => 21 * step * session >= gap) ?? 120);
    return this.dayTicks(rows, months, gap);
  }

  hourTicks([first, last], step, gap) {
    const days = this.dayTicks([first, last], 0, gap);
    const hours = this.changes(first, last, (local) => Math.floor(local / step))
      .map((row) => [this.bars.index[row], this.clock.hour(this.bars.end[row])])
      .filter(([place]) => days.every(([day]) => Math.abs(day - place) > 0.7 * gap));
    return [...days, ...hours].sort((a, b) => a[0] - b[0]);
  }

  dayTicks([first, last], months, gap) {
    const ticks = [];
    const month = (local) =>
      12 * new Date(local * 1000).getUTCFullYear() + new Date(local * 1000).getUTCMonth();
    for (const row of this.changes(first, last, (local) => Math.floor(local / DAY))) {
      const [place, now] = [this.bars.index[row], month(this.local[row])];
      if (!months) {
        if (!ticks.length || place - ticks.at(-1)[0] >= 0.8 * gap)
          ticks.push([place, this.clock.day(this.bars.end[row])]);
      } else if (row && Math.floor(now / months) !== Math.floor(month(this.local[row - 1]) / months)) {
        ticks.push([place, now % 12 ? MONTHS[now % 12] : String(now / 12)]);
      }
    }
    return ticks;
  }

  changes(first, last, period) {
    const rows = [];
    for (let row = first; row <= last; row++) {
      if (!row || period(this.local[row]) !== period(this.local[row - 1])) rows.push(row);
    }
    return rows;
  }
}
