// A sortable table in pages. Only the rows in view are built, and a refresh keeps sort, page and focus.

class Table {
  constructor(id, pageSize, sort = null) {
    Object.assign(this, { host: byId(id), pageSize, sort, page: 0 });
    this.head = element("tr");
    this.body = element("tbody");
    this.foot = element("tfoot");
    this.position = element("span.muted");
    this.turns = [
      ["‹", "Previous page", -1],
      ["›", "Next page", 1],
    ].map(([label, name, step]) =>
      Object.assign(
        button("", label, () => this.turn(this.page + step)),
        { ariaLabel: name },
      ),
    );
    this.pager = element("div.pager", this.position, this.turns);
    this.content = element(
      "div",
      element("div.scroll", element("table", element("thead", this.head), this.body, this.foot)),
      this.pager,
    );
    this.host.append(this.content);
  }

  /**
   * A column has a `title`, a `cell(row)` and perhaps a `note`, a `kind` of cell, a `total` and a
   * `rank(row)` to sort by. `chosen(row)` marks a row, and `empty` says why there may be none.
   */
  show({ columns, rows, empty, chosen }) {
    Object.assign(this, { columns, rows, chosen });
    showOrExplain(this.host, this.content, rows.length ? null : empty);
    this.draw();
  }

  turn(page) {
    this.page = page;
    this.draw();
  }

  sortBy(column) {
    const again = this.sort?.key === Table.key(column);
    this.sort = {
      key: Table.key(column),
      ascending: again ? !this.sort.ascending : Boolean(column.ascending),
    };
    this.turn(0);
  }

  static key(column) {
    return `${column.title}/${column.note ?? ""}`;
  }

  /** Rows without a rank come last in either direction. */
  sorted() {
    const column = this.columns.find((column) => Table.key(column) === this.sort?.key);
    if (!column) return this.rows;
    const sign = this.sort.ascending ? 1 : -1;
    return this.rows
      .map((row) => [column.rank(row), row])
      .sort(([a], [b]) => (a == null) - (b == null) || sign * ((a > b) - (a < b)))
      .map(([, row]) => row);
  }

  heading(column) {
    const label = [column.title, column.note && element("small", column.note)];
    const cell = element(
      `th.${column.kind ?? ""}`,
      column.rank ? button("", label, () => this.sortBy(column)) : label,
    );
    if (Table.key(column) === this.sort?.key)
      cell.ariaSort = this.sort.ascending ? "ascending" : "descending";
    return cell;
  }

  draw() {
    const focused = this.body.contains(document.activeElement) && document.activeElement.dataset.id;
    const lastPage = Math.max(Math.ceil(this.rows.length / this.pageSize) - 1, 0);
    this.page = Math.max(Math.min(this.page, lastPage), 0);
    const first = this.page * this.pageSize;
    const rows = this.sorted().slice(first, first + this.pageSize);
    patch(
      this.head,
      this.columns.map((column) => this.heading(column)),
    );
    patch(
      this.body,
      rows.map((row) =>
        element(
          this.chosen?.(row) ? "tr.chosen" : "tr",
          this.columns.map((column) => element(`td.${column.kind ?? ""}`, column.cell(row))),
        ),
      ),
    );
    const totals = this.columns.map((column) => element(`td.${column.kind ?? ""}`, column.total));
    fill(this.foot, this.columns.some((column) => column.total) && element("tr", totals));
    fill(this.position, `${whole(first + 1)}–${whole(first + rows.length)} of ${whole(this.rows.length)}`);
    this.pager.hidden = !lastPage;
    // Not `disabled`, which would drop the focus.
    this.turns[0].ariaDisabled = !this.page;
    this.turns[1].ariaDisabled = this.page === lastPage;
    // New rows push the others down, and the focus goes with its row.
    const moved = focused && [...this.body.querySelectorAll("button")].find((each) => each.dataset.id === focused);
    if (moved) moved.focus({ preventScroll: true });
  }
}

/** A column that shows one number of each row, and sorts by it. */
function numberColumn(title, read, format) {
  return { title, rank: read, cell: (row) => format(read(row)) };
}

function textColumn(title, read) {
  return { title, kind: "left", ascending: true, rank: read, cell: read };
}
