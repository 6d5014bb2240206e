// What a book's VaR comes from: its positions, and the books under it.

import { newestFigures } from "../books/newest-figures.js";
import { html } from "../dom.js";
import { NOTHING, money, wholePercent } from "../format.js";
import { barsFor, name } from "../marks.js";
import { bookLink } from "../places.js";
import { empty, numbers, table } from "../table.js";

const MOST = 10;
const ROUNDING = 1e-6; // of the VaR

function positionsAtClose(forecast) {
  const { instruments, amounts } = forecast?.portfolio ?? {};
  const components = forecast?.risk.find((row) => row.component)?.component ?? [];
  return components.map((component, line) => ({
    instrument: instruments[line],
    amount: amounts[line],
    component,
  }));
}

/** Return the largest of either sign, highest first, and a row for the rest of the total. */
function largest(parts, total) {
  const shown = parts
    .toSorted((a, b) => Math.abs(b.component) - Math.abs(a.component))
    .slice(0, MOST);
  const rest = shown.reduce((left, each) => left - each.component, total);
  const hasRest = shown.length === MOST && Math.abs(rest) > ROUNDING * Math.abs(total);
  return [
    ...shown.sort((a, b) => b.component - a.component),
    ...(hasRest ? [{ component: rest }] : []),
  ];
}

function shareColumns(rows, total, book) {
  const bar = barsFor(rows.map((row) => row.component));
  return [
    numbers("Adds to VaR", (row) => money(row.component, book), {
      help: "Component VaR. The components add up to the VaR",
    }),
    numbers("Share", (row) => (total ? wholePercent(row.component / total) : NOTHING)),
    { style: "bars wide", cell: (row) => bar(row.component) },
  ];
}

/** A line such as `currency:GBP` or `(others)` is nothing that can be traded. */
export const isTradable = (line) => !line.startsWith("currency:") && line !== "(others)";

function hedgeButton({ instrument, amount }) {
  if (!instrument || !isTradable(instrument) || !amount) return null;
  const attributes = {
    name: "hedge",
    value: instrument,
    "data-amount": amount,
    "aria-label": `Try a hedge of ${instrument}`,
  };
  return html("button", { class: "link", ...attributes }, "Hedge");
}

export function contributors(book, forecast) {
  const { var: total, isLive } = newestFigures(book);
  const positions = largest(
    isLive ? (book.live.contributors ?? []) : positionsAtClose(forecast),
    total,
  );
  const children = largest((isLive ? book.live.children : book.children) ?? [], total);
  const childName = ({ portfolio }) =>
    portfolio === book.portfolio ? "Its own positions" : bookLink(portfolio);
  const ofPositions = [
    {
      title: "Position",
      cell: (row) =>
        row.instrument ? name(row.instrument.replace(/^currency:/, "Currency ")) : "All others",
    },
    numbers("Amount", (row) => money(row.amount, book)),
    shareColumns(positions, total, book),
    { style: "number", cell: hedgeButton },
  ];
  const ofChildren = [
    { title: "Book", cell: (row) => (row.portfolio ? childName(row) : "All others") },
    shareColumns(children, total, book),
  ];
  const saved = forecast?.risk.find((row) => row.component)?.diversification;
  return [
    table(ofPositions, positions, (row) => ({ "data-key": row.instrument })) ??
      empty("No position has a figure yet."),
    table(ofChildren, children, (row) => ({ "data-key": row.portfolio })),
    saved > 0 &&
      html(
        "p",
        { class: "note" },
        `Diversification saved ${money(saved, book)} at the last close.`,
      ),
  ];
}
