// A book's capital charges.

import { inWords, money, twoDecimals } from "../format.js";
import { empty, numbers, table } from "../table.js";

export function capitalTable(book) {
  const { capital } = book;
  if (!capital)
    return empty("The book has no capital figures until its first model has been scored.");
  const amount = (value) => value != null && money(value, book);
  const stressed = capital.stressed_from
    ? `, ${capital.stressed_from} to ${capital.stressed_to}`
    : "";
  const rows = [
    ["VaR, 10 days at 99%", amount(capital.var)],
    ["Its 60-day average", amount(capital.average_var)],
    ["Multiplier", twoDecimals(capital.multiplier)],
    ["Charge", amount(capital.charge), "total"],
    [`Stressed VaR${stressed}`, amount(capital.stressed_var)],
    ["Charge with stress", amount(capital.charge_with_stress), "total"],
    ["FRTB charge", amount(capital.frtb_charge), "total"],
    ["FRTB desk test", capital.desk_passes != null && (capital.desk_passes ? "Passes" : "Fails")],
    ["P&L attribution zone", capital.attribution?.zone && inWords(capital.attribution.zone)],
  ];
  const columns = [
    { title: "Figure", cell: ([label]) => label },
    numbers("At the last close", ([, value]) => value),
  ];
  return table(
    columns,
    rows.filter(([, value]) => value),
    ([, , style]) => ({ class: style }),
  );
}
