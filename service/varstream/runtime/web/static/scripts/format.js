// How figures and times are written.

import { clamp } from "./dom.js";

export const NOTHING = "–";

function formatter(options) {
  const format = new Intl.NumberFormat("en", { signDisplay: "negative", ...options });
  return (value) => (value == null ? NOTHING : format.format(value).replace("-", "−"));
}

const decimals = (digits) => ({ minimumFractionDigits: digits, maximumFractionDigits: digits });
export const count = formatter({});
export const twoDecimals = formatter(decimals(2));
export const threeDecimals = formatter(decimals(3));
export const percent = formatter({ style: "percent", ...decimals(2) });
export const wholePercent = formatter({ style: "percent" });
export const shortPercent = formatter({ style: "percent", maximumSignificantDigits: 8 });
const plain = formatter({ minimumSignificantDigits: 4, maximumSignificantDigits: 4 });
const compact = formatter({ notation: "compact", maximumSignificantDigits: 4 });
const scientific = formatter({ notation: "scientific", maximumSignificantDigits: 3 });

const isExtreme = (value) => Math.abs(value) >= 1e15 || (value && Math.abs(value) < 1e-7);

/** Only a log return reads as a percentage. */
export function figure(value, unit) {
  if (isExtreme(value)) return scientific(value);
  if (unit === "log_return") return percent(value);
  return Math.abs(value) >= 1000 ? count(Math.round(value)) : plain(value);
}

export function axisFigure(value, unit) {
  if (isExtreme(value)) return scientific(value);
  return unit === "log_return" ? shortPercent(value) : compact(value);
}

const MOST_DECIMALS = 8;
const byDecimals = (options) =>
  Array.from({ length: MOST_DECIMALS + 1 }, (_, digits) =>
    formatter({ ...decimals(digits), ...options }),
  );
const [UNSIGNED, SIGNED] = [byDecimals({}), byDecimals({ signDisplay: "exceptZero" })];

/** All of a book's money has the decimals that give its VaR three digits, so that columns align. */
function decimalsOf(book) {
  const scale = Math.abs(book.var ?? 0);
  return scale < 1e-6 ? 0 : clamp(2 - Math.floor(Math.log10(scale)), 0, MOST_DECIMALS);
}

export const money = (value, book) => UNSIGNED[decimalsOf(book)](value);
export const signedMoney = (value, book) => SIGNED[decimalsOf(book)](value);

/** Percentages need no word, and an outside source's unit is not known. */
export function unitNote(unit) {
  if (!unit || unit === "log_return") return null;
  return unit === "change" ? "as changes" : `in ${unit}`;
}

export const pValue = (value) => (value != null && value < 0.001 ? "<0.001" : threeDecimals(value));
export const capitalised = (word) => word.charAt(0).toUpperCase() + word.slice(1);
export const inWords = (identifier) => capitalised(identifier.replaceAll("_", " "));
export const plural = (number, noun, nouns = `${noun}s`) =>
  `${count(number)} ${number === 1 ? noun : nouns}`;

/** These take a time as the API writes it, or in milliseconds. Alerts give their times in UTC too. */
export const clockTime = (time) => `${new Date(time).toISOString().slice(11, 19)} UTC`;
export const dateAndTime = (time) =>
  `${new Date(time).toISOString().slice(0, 10)} ${clockTime(time)}`;

const DAY_AND_MONTH = new Intl.DateTimeFormat("en-GB", {
  day: "numeric",
  month: "short",
  timeZone: "UTC",
});
export const dayAndMonth = (date) => DAY_AND_MONTH.format(new Date(date));
export const dayRange = (first, last) => DAY_AND_MONTH.formatRange(new Date(first), new Date(last));
