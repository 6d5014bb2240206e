// One book's main figures.

import { MEASURES, levelOf, shareUsed, stateBadge, tightestLimit } from "../books/limits.js";
import { changeInWords, newestFigures } from "../books/newest-figures.js";
import { NOTHING, clockTime, money, plural, signedMoney } from "../format.js";
import { badge, name, tile } from "../marks.js";
import { worstFirst } from "./scenarios.js";

function limitTile(book) {
  const limit = tightestLimit(book);
  if (!limit) return tile("Limits", "None set");
  const use =
    limit.used != null && `${shareUsed(limit.used)} of its ${MEASURES[limit.measure]} limit`;
  return tile("Limits", stateBadge(limit), [use], levelOf(limit));
}

function zoneTile({ zone, model, confidence }, backtest) {
  const score = backtest?.results.find(
    (each) => each.model === model && each.confidence === confidence,
  );
  const record =
    score && `${plural(score.exceptions, "exception")} in ${plural(score.window, "day")}`;
  return tile("Backtest zone", zone ? badge(zone) : NOTHING, [record ?? "Not scored yet"]);
}

export function headlines(book, backtest) {
  const figures = newestFigures(book);
  const worst = worstFirst(book.stress).find((each) => each.pnl != null);
  const { pnl, time } = book.live ?? {};
  return [
    limitTile(book),
    tile("P&L today", signedMoney(pnl, book), [
      time ? `At ${clockTime(time)}` : "No intraday prices since the close",
    ]),
    tile("VaR", money(figures.var, book), [changeInWords(figures.change, book)]),
    tile("Expected shortfall", money(figures.es, book), [
      figures.isLive && `${money(book.es, book)} at the close`,
    ]),
    tile("Worst scenario", signedMoney(worst?.pnl, book), [worst && name(worst.scenario)]),
    zoneTile(book, backtest),
  ];
}
