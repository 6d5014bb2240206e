// A book's stress tests.

import { html } from "../dom.js";
import { money, signedMoney, twoDecimals, wholePercent } from "../format.js";
import { badge, barsFor, name, small } from "../marks.js";
import { empty, numbers, table } from "../table.js";

/** Those that cannot be computed come first, since they could be worse than any. */
export const worstFirst = (results) =>
  results.toSorted((a, b) => (a.pnl ?? -Number.MAX_VALUE) - (b.pnl ?? -Number.MAX_VALUE));

function label({ scenario, reason, proxied }) {
  const caveat = reason
    ? badge("warning", `Not computed: ${reason}`)
    : proxied >= 0.005 && `${wholePercent(proxied)} proxied`;
  return [name(scenario), caveat && html("div", {}, small(caveat))];
}

export function scenarios(book) {
  const days = book.worst_days.map(({ last, pnl }) => ({ scenario: last, pnl }));
  const spans = book.worst_spans.map(({ first, last, pnl }) => ({
    scenario: `${first} to ${last}`,
    pnl,
  }));
  const bar = barsFor([...book.stress, ...days, ...spans].map((each) => each.pnl ?? 0));
  const columns = (title) => [
    { title, cell: label },
    numbers("P&L", (row) => signedMoney(row.pnl, book)),
    { style: "bars wide", cell: (row) => row.pnl != null && bar(row.pnl) },
  ];
  const { loss, sigmas, moves } = book.reverse ?? {};
  return [
    table(columns("Scenario"), worstFirst(book.stress), (row) => ({ "data-key": row.scenario })) ??
      empty(
        "There are no scenarios. Add some under ",
        html("code", {}, "scenarios"),
        " in the configuration.",
      ),
    table(columns("Worst past days, for the book at its close"), days),
    table(columns("Worst ten days"), spans),
    sigmas != null &&
      html(
        "p",
        { class: "note" },
        `At the last close, the likeliest way to lose ${money(loss, book)} in a day was ${twoDecimals(sigmas)} standard deviations away`,
        moves.length > 0 && [", led by ", name(moves[0].instrument)],
        ".",
      ),
  ];
}
