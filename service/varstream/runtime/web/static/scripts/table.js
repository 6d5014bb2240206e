// Tables from a list of columns.

import { html, present } from "./dom.js";

/**
 * A column has a `title`, a `cell` function of a row, and perhaps a `help` text and a `style`:
 * `number` aligns it to the right, and `wide` leaves it out where there is little room.
 * The first column heads its row. `attributes` gives those of a row, such as its `data-key`.
 */
export function table(allColumns, rows, attributes = () => ({})) {
  if (rows.length === 0) return null;
  const columns = present(allColumns);
  const cells = (row) =>
    columns.map(({ title, style, cell }, index) =>
      index === 0
        ? html("th", { scope: "row", class: style }, cell(row))
        : html("td", { class: style, "data-title": title }, cell(row)),
    );
  const body = rows.map((row) => html("tr", attributes(row), cells(row)));
  return html("table", {}, tableHead(columns), html("tbody", {}, body));
}

export function tableHead(columns) {
  const cells = columns.map(({ title, style, help }) =>
    title
      ? html("th", { scope: "col", class: style, title: help }, title)
      : html("td", { class: style }),
  );
  return html("thead", {}, html("tr", {}, cells));
}

export const numbers = (title, cell, more = {}) => ({ title, cell, style: "number", ...more });

/** What stands in place of a table or a chart that has nothing to show. */
export const empty = (...text) => html("p", { class: "empty" }, text);
