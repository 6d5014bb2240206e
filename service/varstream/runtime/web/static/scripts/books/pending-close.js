// Words for a day that waits for some of its closes. That is ordinary, so it is never a warning.

import { count, dateAndTime, dayAndMonth } from "../format.js";

export const pendingLabel = ({ date }) => `${dayAndMonth(date)} close pending`;

export function pendingInWords({ universe, missing, missing_count: total, deadline }) {
  const more = total > missing.length ? ` and ${count(total - missing.length)} more` : "";
  return (
    `The books of the universe “${universe}” are waiting for the close of ${missing.join(", ")}${more}. ` +
    `After ${deadline ? dateAndTime(deadline) : "the deadline"}, the day closes without any that ` +
    "are missing, once closes and positions have stopped arriving."
  );
}

/** Return the pending close of each universe of these books, oldest first. */
export function pendingCloses(books) {
  const all = books.flatMap((book) => book.pending_close ?? []);
  const byUniverse = new Map(all.map((each) => [each.universe, each]));
  return [...byUniverse.values()].sort((a, b) => a.date.localeCompare(b.date));
}
