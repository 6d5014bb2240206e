// Whether prices are old, by the reader's clock.

import { dateAndTime, plural } from "./format.js";

export const OLD_PRICE = 15 * 60; // seconds
const DAY = 86_400_000;
const UNITS = [
  ["year", 365.25 * 86_400],
  ["day", 86_400],
  ["hour", 3600],
  ["minute", 60],
];

function duration(seconds) {
  const [unit, size] = UNITS.find(([, each]) => seconds >= 2 * each) ?? UNITS.at(-1);
  return plural(Math.round(seconds / size), unit);
}

/** Whether a weekday lies after the date `first`, and up to `last`. Both are in milliseconds. */
export function hasWeekdayAfter(first, last) {
  const isWeekday = (day) => day <= last && ![0, 6].includes(new Date(day).getUTCDay());
  return [1, 2, 3].some((days) => isWeekday(first + days * DAY));
}

/** Return a warning if the newest bar is old, or if a weekday has ended without a close. */
export function oldPrices(lastClose, newestBar = null) {
  const now = new Date();
  const barAge = newestBar && (now - Date.parse(newestBar)) / 1000;
  if (barAge > OLD_PRICE)
    return `The newest is from ${dateAndTime(newestBar)}, ${duration(barAge)} ago.`;
  const today = Date.UTC(now.getFullYear(), now.getMonth(), now.getDate());
  if (!lastClose || !hasWeekdayAfter(Date.parse(lastClose), today - DAY)) return null;
  return `The last close is from ${lastClose}, ${duration((today - Date.parse(lastClose)) / 1000)} ago.`;
}
