// The table of books.

import { html } from "../dom.js";
import { NOTHING, count, dayAndMonth, money, signedMoney } from "../format.js";
import { badge, name, small } from "../marks.js";
import { bookLink } from "../places.js";
import { empty, numbers, table } from "../table.js";
import { limitCell } from "./limits.js";
import { newestFigures } from "./newest-figures.js";

const MOST_LABELS = 2;

function heading({ node, depth, isOpen, hidden, parent }) {
  const indent = Array.from({ length: depth }, () => html("span", { class: "indent" }));
  if (!node) {
    const more = html(
      "button",
      { class: "link", name: "more", value: parent },
      `Show ${count(hidden)} more`,
    );
    return html("div", { class: "branch" }, indent, html("span", { class: "toggle" }), more);
  }
  const { portfolio, currency } = node.book;
  const label = `Books under ${portfolio}`;
  const toggle =
    node.children.length > 0
      ? html("button", {
          class: "toggle",
          name: "toggle",
          value: portfolio,
          "aria-expanded": isOpen,
          "aria-label": label,
        })
      : html("span", { class: "toggle" });
  return html(
    "div",
    { class: "branch" },
    indent,
    toggle,
    bookLink(portfolio),
    small(name(currency)),
  );
}

function changeCell(book) {
  const { change } = newestFigures(book);
  return change
    ? [signedMoney(change.change, book), small(`since ${dayAndMonth(change.since)}`)]
    : NOTHING;
}

function scenarioCell(book) {
  const worst = book.worst_scenario;
  return worst ? [signedMoney(worst.pnl, book), small(name(worst.scenario))] : NOTHING;
}

function warningsCell(book, { warnings }) {
  const labelled = [...new Map(warnings.map((each) => [each.label, each])).values()];
  if (labelled.length === 0) return small("None");
  return [
    labelled.slice(0, MOST_LABELS).map(({ level, label, detail }) => badge(level, label, detail)),
    labelled.length > MOST_LABELS && small(`and ${labelled.length - MOST_LABELS} more`),
  ];
}

const BOOK_COLUMNS = [
  {
    title: "Limit",
    style: "limit",
    cell: limitCell,
    help: "The limit in the gravest state, and how much of it is used",
  },
  numbers("P&L today", (book) => signedMoney(book.live?.pnl, book), {
    help: "Since the last close",
  }),
  numbers("VaR", (book) => money(newestFigures(book).var, book), {
    style: "number strong",
    help: "One-day Value-at-Risk, at the newest prices",
  }),
  numbers("VaR change", changeCell),
  numbers("ES", (book) => money(newestFigures(book).es, book), {
    help: "One-day expected shortfall",
  }),
  numbers("Worst scenario", scenarioCell),
  {
    title: "Zone",
    style: "zone",
    cell: (book) => (book.zone ? badge(book.zone) : small("Not scored")),
    help: "The Basel zone of the VaR's backtest",
  },
  { title: "Warnings", style: "warnings", cell: warningsCell },
];
const COLUMNS = [
  { title: "Book", cell: heading },
  ...BOOK_COLUMNS.map((column) => ({
    ...column,
    cell: ({ node }) => node && column.cell(node.book, node),
  })),
];

function attributes({ node, parent }) {
  if (!node) return { "data-key": `more ${parent}`, class: "more" };
  return { "data-key": `book ${node.book.portfolio}`, "data-state": node.limit?.state };
}

/** Take the rows that `visibleRows` gives. */
export const treeTable = (rows) => table(COLUMNS, rows, attributes) ?? empty("No book matches.");
