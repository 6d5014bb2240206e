// Why a book's VaR has changed: up to its last close, and since.

import { present } from "../dom.js";
import { dayRange, money, signedMoney } from "../format.js";
import { barsFor } from "../marks.js";
import { numbers, table } from "../table.js";

const CAUSES = [
  ["Positions", "positions"],
  ["Prices and rates", "prices"],
  ["Volatility and correlation", "volatility"],
];

/** Return each known change with a title, the earlier first. */
export function varChanges({ as_of: date, var_change: atClose, live }) {
  return present([
    atClose && { ...atClose, title: dayRange(atClose.since, date) },
    live?.var_change && { ...live.var_change, title: "Since the close" },
  ]);
}

/** A `whole` table also has bars, and the VaR before and after. Return null if no change is known. */
export function varChangeTable(book, whole) {
  const changes = varChanges(book);
  if (changes.length === 0) return null;
  const isCause = (field) => CAUSES.some(([, each]) => each === field);
  const bar = barsFor(changes.flatMap((change) => CAUSES.map(([, field]) => change[field])));
  const columns = changes.map((change) => [
    numbers(change.title, ([, field]) =>
      (isCause(field) ? signedMoney : money)(change[field], book),
    ),
    whole && { style: "bars wide", cell: ([, field]) => isCause(field) && bar(change[field]) },
  ]);
  const rows = whole ? [["VaR before", "previous_var"], ...CAUSES, ["VaR after", "var"]] : CAUSES;
  const attributes = ([, field]) => ({ class: isCause(field) ? null : "total" });
  return table([{ cell: ([label]) => label }, columns], rows, attributes);
}
