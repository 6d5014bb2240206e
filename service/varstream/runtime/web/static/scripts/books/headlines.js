// The morning's four questions: are we within limits, what has changed, why, and can I trust it?

import { html, present } from "../dom.js";
import { count, money, plural, signedMoney } from "../format.js";
import { badge, name, small, tile } from "../marks.js";
import { bookLink } from "../places.js";
import { MEASURES, shareUsed } from "./limits.js";
import { changeInWords, newestFigures } from "./newest-figures.js";
import { CONCERNS } from "./tree.js";
import { varChangeTable } from "./var-change.js";

const MOST_NAMED = 3;

const counted = (nodes, words) => nodes.length > 0 && `${count(nodes.length)} ${words}`;

function limitsTile(nodes) {
  const limited = nodes.filter((node) => node.limit);
  if (limited.length === 0) {
    return tile("Limits", "None set", [
      ["Give a book a ", html("code", {}, "limit"), " in the configuration."],
    ]);
  }
  const [over, near, unchecked] = ["breach", "near", "unchecked"].map((each) =>
    limited.filter(CONCERNS[each]),
  );
  const findings = [
    ["critical", counted(over, "in breach")],
    ["warning", counted(near, "near a limit")],
    ["info", counted(unchecked, "not checked")],
  ].filter(([, text]) => text);
  const [level, headline] = findings.shift() ?? ["green", "All within"];
  const mostUsed = (some) => some.toSorted((a, b) => b.limit.used - a.limit.used);
  const atStake = [...mostUsed(over), ...mostUsed(near)].slice(0, MOST_NAMED);
  const named = (atStake.length > 0 ? atStake : mostUsed(limited).slice(0, 1)).map(
    ({ book, limit }) =>
      limit.used != null && [
        bookLink(book.portfolio),
        ` is at ${shareUsed(limit.used)} of its ${MEASURES[limit.measure]} limit`,
      ],
  );
  const notes = [...named, findings.map(([, text]) => text).join(", ")];
  return tile("Limits", badge(level, headline), notes, level);
}

function varTile(book) {
  const figures = newestFigures(book);
  const pnl = book.live?.pnl;
  return tile(
    ["VaR of ", name(book.portfolio)],
    [money(figures.var, book), small(" ", name(book.currency))],
    [changeInWords(figures.change, book), pnl != null && `P&L today ${signedMoney(pnl, book)}`],
  );
}

function whyTile(book) {
  return tile("Why it changed", null, [
    varChangeTable(book, false) ?? "There is no earlier close to compare with.",
  ]);
}

function trustTile(nodes, hasOldPrices) {
  const [red, doubtful, yellow] = ["red", "doubtful", "yellow"].map((each) =>
    nodes.filter(CONCERNS[each]),
  );
  const green = nodes.filter((node) => node.book.zone === "green");
  const unscored = nodes.filter((node) => !node.book.zone);
  const [level, headline] = [
    ["red", counted(red, "in the red zone")],
    ["warning", counted(doubtful, "with warnings")],
    ["warning", hasOldPrices && "Old prices"],
    ["yellow", counted(yellow, "in yellow")],
    ["info", nodes.some((node) => node.book.pending_close) && "Close pending"],
    ["green", green.length > 0 && "No concerns"],
    ["info", "Not scored yet"],
  ].find(([, text]) => text);
  const zones = Object.entries({ red, yellow, green, "not scored": unscored }).map(([zone, own]) =>
    counted(own, zone),
  );
  const warnings = `${doubtful.length > 0 ? plural(doubtful.length, "book") : "No book"} with data warnings`;
  return tile("Backtests and data", badge(level, headline), [
    `Zones: ${present(zones).join(", ")}`,
    warnings,
  ]);
}

/** Of several books at the top of the tree, the one with the highest VaR is shown. */
export function headlines({ nodes, roots }, hasOldPrices) {
  const [{ book }] = roots.toSorted((a, b) => b.book.var - a.book.var);
  return [limitsTile(nodes), varTile(book), whyTile(book), trustTile(nodes, hasOldPrices)];
}
