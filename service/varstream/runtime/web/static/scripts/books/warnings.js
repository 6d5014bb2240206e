// Reasons to doubt a book's figures.

import { whyOmitted } from "../caveats.js";
import { present } from "../dom.js";
import { clockTime, dateAndTime, dayAndMonth, inWords, plural, wholePercent } from "../format.js";
import { OLD_PRICE, hasWeekdayAfter } from "../staleness.js";
import { MEASURES } from "./limits.js";
import { pendingInWords, pendingLabel } from "./pending-close.js";

const MOST_NAMED = 10;

const warning = (label, detail, level = "warning") => ({ label, detail, level });

/** Return the newest close and the newest bar time of any of these books. */
export function newestOf(books) {
  const newest = (values) => present(values).sort().at(-1);
  return {
    close: newest(books.map((book) => book.as_of)),
    bar: newest(books.map((book) => book.live?.time)),
  };
}

/** Each has a short `label`, a sentence of `detail` and a `level`. `newest` is that of all books. */
export function warningsOf(book, newest = {}) {
  const first = (fields) => Object.entries(fields).slice(0, MOST_NAMED);
  const failed = book.failed_scenarios ?? book.stress.filter((each) => each.pnl == null).length;
  const proxied = book.proxied < 0.01 ? "Under 1%" : wholePercent(book.proxied);
  return present([
    first(book.unpriced).map(([instrument, cause]) =>
      warning("Positions left out", `The figures leave out ${instrument}: ${cause}.`),
    ),
    readiness(book),
    first(book.data_quality).map(([instrument, problems]) =>
      problems.map((each) =>
        warning(inWords(each), `The figures rest on ${instrument}, whose feed has this fault.`),
      ),
    ),
    behindOthers(book, newest),
    oldestPrice(book.live?.oldest_price),
    book.proxied > 0 &&
      warning(
        `${proxied} proxied`,
        "This share of the gross amount has too little history, and rests on proxies or on a cautious default.",
      ),
    book.limits.map(
      ({ measure, note }) =>
        note && warning("Limit not fully checked", `The ${MEASURES[measure]} limit ${note}.`),
    ),
    book.pending_close &&
      warning(pendingLabel(book.pending_close), pendingInWords(book.pending_close), "info"),
    book.omitted.map((each) => warning("Model missing", whyOmitted(each), "info")),
    failed > 0 &&
      warning(
        "Scenario missing",
        `${plural(failed, "scenario")} cannot be computed for this book.`,
      ),
  ]);
}

function readiness(book) {
  if (!book.as_of) return warning("No close yet", "The book has not closed a day.", "info");
  if (book.var == null) return warning("No VaR", "None of the book's models has a figure.");
  const isWarmingUp = !book.ready && Object.keys(book.unpriced).length === 0;
  return (
    isWarmingUp &&
    warning("Warming up", "The history is still too short, so this VaR is not scored.")
  );
}

function behindOthers({ as_of: close, live }, newest) {
  return [
    hasWeekdayAfter(Date.parse(close), Date.parse(newest.close)) &&
      warning(`Last close ${dayAndMonth(close)}`, `Other books have closed ${newest.close}.`),
    Date.parse(newest.bar) - Date.parse(live?.time) > OLD_PRICE * 1000 &&
      warning("Old prices", `It was last valued at ${dateAndTime(live.time)}.`),
  ];
}

function oldestPrice(oldest) {
  if (!(oldest?.age > OLD_PRICE)) return null;
  return oldest.time
    ? warning("Old price", `${oldest.instrument} has had no price since ${clockTime(oldest.time)}.`)
    : warning(
        "Partly at the close",
        `${oldest.instrument} has had no price since its last close.`,
        "info",
      );
}
