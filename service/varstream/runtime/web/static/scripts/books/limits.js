// A book's limits, in words and gauges.

import { html } from "../dom.js";
import { wholePercent } from "../format.js";
import { badge, gauge, small } from "../marks.js";

export const MEASURES = { var: "VaR", es: "ES", loss: "loss", stress: "stress" };
/** From the least grave. */
const STATES = {
  ok: { level: "green", word: "Within" },
  unchecked: { level: "info", word: "Not checked" },
  warning: { level: "warning", word: "Near" },
  breach: { level: "critical", word: "Breach" },
};

/** Just after an upgrade no limit has been checked yet, and there is only the close to go by. */
export function limitsOf({ limits, limit, limit_used: used, var: value }) {
  if (limits.length > 0 || limit == null) return limits;
  const state = value == null ? "unchecked" : value > limit ? "breach" : "ok";
  return [{ measure: "var", limit, value, used, state }];
}

/** Return the limit in the gravest state, and of those the most used. */
export function tightestLimit(book) {
  const rank = (limit) => Object.keys(STATES).indexOf(limit.state);
  return limitsOf(book).toSorted((a, b) => rank(b) - rank(a) || b.used - a.used)[0];
}

export const levelOf = (limit) => STATES[limit.state].level;

export function stateBadge(limit) {
  const isRecovering = limit.state === "breach" && limit.value <= limit.limit;
  const title = isRecovering ? "A breach stands until the figure falls to 90% of the limit" : null;
  return badge(levelOf(limit), STATES[limit.state].word, title);
}

/** It never rounds to 100%, which would hide on which side of the limit the figure is. */
export function shareUsed(used) {
  if (used == null || used === 1) return wholePercent(used);
  return wholePercent(used > 1 ? Math.max(used, 1.01) : Math.min(used, 0.99));
}

export const limitGauge = (limit) => limit.used != null && gauge(limit.used, levelOf(limit));

export function limitCell(book) {
  const limit = tightestLimit(book);
  if (!limit) return small("No limit");
  const use = small(
    limit.used != null && `${shareUsed(limit.used)} of `,
    `${MEASURES[limit.measure]} limit`,
  );
  return html("div", { class: "limit-use" }, stateBadge(limit), use, limitGauge(limit));
}
