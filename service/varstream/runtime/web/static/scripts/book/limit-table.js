// Each of a book's limits.

import { MEASURES, limitGauge, limitsOf, shareUsed, stateBadge } from "../books/limits.js";
import { capitalised, money } from "../format.js";
import { name, small } from "../marks.js";
import { empty, numbers, table } from "../table.js";

export function limitTable(book) {
  const columns = [
    {
      title: "On",
      cell: ({ measure, scenario }) => [
        capitalised(MEASURES[measure]),
        scenario && small(" ", name(scenario)),
      ],
    },
    // A gain is no loss.
    numbers("Now", ({ value }) => money(value && Math.max(0, value), book)),
    numbers("Limit", ({ limit }) => money(limit, book)),
    numbers("Used", ({ used }) => shareUsed(used)),
    { style: "bars wide", cell: limitGauge },
    { title: "State", style: "zone", cell: stateBadge },
  ];
  return table(columns, limitsOf(book)) ?? empty("This book has no limits.");
}
