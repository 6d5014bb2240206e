// Small signs that stand beside figures. None of them relies on colour alone.

import { clamp, html, present, svg } from "./dom.js";
import { capitalised } from "./format.js";

/** A zone, severity or limit state has a word and a shape as well as a colour. */
export function badge(level, text = capitalised(level), title = null) {
  return html("span", { class: "badge", "data-level": level, title }, text);
}

/** Text that a user has chosen. */
export const name = (text) => html("span", { class: "name" }, text);

export const small = (...children) => html("small", {}, children);

/** Short phrases in a row. A line breaks between them, and not within a date. */
export function facts(phrases) {
  return present(phrases).map((phrase, index) => [
    index > 0 && " · ",
    html("span", { class: "fact" }, phrase),
  ]);
}

const share = (fraction) => `${(100 * fraction).toFixed(1)}%`;
const LIMIT_AT = 0.8; // of a gauge's width, which leaves room to show an excess

/** How much of a limit is used, with a tick at the limit. */
export function gauge(used, level) {
  return svg(
    "svg",
    { class: "gauge", "data-level": level, "aria-hidden": true },
    svg("rect", { class: "track", y: 3, height: 6, rx: 2, width: share(LIMIT_AT) }),
    svg("rect", {
      class: "used",
      y: 3,
      height: 6,
      rx: 2,
      width: share(clamp(used * LIMIT_AT, 0, 1)),
    }),
    svg("rect", { class: "tick", x: share(LIMIT_AT), width: 1.5, height: 12 }),
  );
}

/** Return a function that draws a value as a bar from zero, on a scale that fits all `values`. */
export function barsFor(values) {
  const [least, most] = [Math.min(0, ...values), Math.max(0, ...values)];
  const place = (value) => (value - least) / (most - least || 1);
  return (value) =>
    svg(
      "svg",
      { class: "bar", "aria-hidden": true },
      svg("rect", {
        class: value < 0 ? "below" : "above",
        x: share(place(Math.min(0, value))),
        width: share(Math.abs(place(value) - place(0))),
        y: 2,
        height: 8,
      }),
      svg("rect", { class: "tick", x: share(place(0)), width: 1, height: 12 }),
    );
}

/** A headline figure, with a line of text for each of `notes`. */
export function tile(title, headline, notes = [], level = null) {
  return html(
    "section",
    { class: "card tile", "data-alarm": level },
    html("h3", {}, title),
    headline && html("strong", {}, headline),
    notes.map((note) => note && html("div", { class: "note" }, note)),
  );
}
