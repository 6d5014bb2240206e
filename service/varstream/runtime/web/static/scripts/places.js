// The URL of each view, in its fragment.

import { html } from "./dom.js";

export const OWN_SOURCE = "varstream";
export const PORTFOLIO = "portfolio:";

/** Return the `view` that the URL names, or null, and any `name` and `source` in it. */
export function currentPlace() {
  const fragment = new URLSearchParams(location.hash.slice(1));
  const [instrument, source] = [fragment.get("instrument"), fragment.get("source") || OWN_SOURCE];
  if (instrument) return placeOfSeries(instrument, source);
  if (fragment.get("book")) return { view: "book", name: fragment.get("book") };
  const view = ["books", "instruments", "correlations", "alerts"].find((each) =>
    fragment.has(each),
  );
  return { view: view ?? null, name: fragment.get(view) || null };
}

function placeOfSeries(instrument, source) {
  return source === OWN_SOURCE && instrument.startsWith(PORTFOLIO)
    ? { view: "book", name: instrument.slice(PORTFOLIO.length) }
    : { view: "instruments", name: instrument, source };
}

export const fragment = (fields) => `#${new URLSearchParams(fields)}`;

export const bookLink = (book) => html("a", { class: "name", href: fragment({ book }) }, book);

export function seriesLink({ instrument, source = OWN_SOURCE }, isCurrent = false) {
  const href = fragment(source === OWN_SOURCE ? { instrument } : { instrument, source });
  return html("a", { class: "name", href, "aria-current": isCurrent ? "true" : null }, instrument);
}
