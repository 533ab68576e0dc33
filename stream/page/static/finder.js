// A search box and a date box over a list.

/** The ways in which a reader may write the day of a time. */
const datesOf = (time) => `${data.clock.moment(time)} ${data.clock.isoDate(time)}`;

function limitDates(id, first, last) {
  const [min, max] = [first, last].map((time) => data.clock.isoDate(time));
  // Setting them clears a date that is half typed.
  if (byId(id).max !== max && document.activeElement !== byId(id)) Object.assign(byId(id), { min, max });
}

class Finder {
  /** `onChange` gets the date if that is what changed. Without `dateId` there is only the search. */
  constructor(searchId, dateId, onChange) {
    this.search = byId(searchId);
    this.date = dateId ? byId(dateId) : { value: "" };
    this.search.oninput = () => onChange(null);
    this.date.onchange = () => onChange(this.date.value);
  }

  get isInUse() {
    return Boolean(this.search.value.trim() || this.date.value);
  }

  clear() {
    this.search.value = this.date.value = "";
  }

  /** The rows whose `text` has every word that was typed, and whose `time` is on or before the date. */
  filter(rows, text) {
    if (this.date.id && data.timeline.count) limitDates(this.date.id, data.timeline.bars.end[0], latestBar() + DAY);
    const wanted = this.search.value.toLowerCase().match(/\S+/g) ?? [];
    return rows.filter((row) => {
      if (this.date.value && data.clock.isoDate(row.time) > this.date.value) return false;
      const own = wanted.length ? text(row).toLowerCase() : "";
      return wanted.every((word) => own.includes(word));
    });
  }
}
