// A book's figures of the moment: live if it has been valued since its close, and else the close's.

import { dayAndMonth, signedMoney } from "../format.js";

export function newestFigures(book) {
  const { live } = book;
  return live?.next_var != null
    ? { var: live.next_var, es: live.next_es, change: live.var_change, isLive: true }
    : { var: book.var, es: book.es, change: book.var_change, isLive: false };
}

export function changeInWords(change, book) {
  return (
    change && `${signedMoney(change.change, book)} since the close of ${dayAndMonth(change.since)}`
  );
}
