// How figures, zones and names are written.

const OWN_SOURCE = "varstream";
const NOTHING = "–";

function formatter(options) {
  const format = new Intl.NumberFormat("en", { signDisplay: "negative", ...options });
  return (value) => (value == null ? NOTHING : format.format(value).replace("-", "−"));
}

const decimals = (digits) => ({ minimumFractionDigits: digits, maximumFractionDigits: digits });
const count = formatter({});
const twoDecimals = formatter(decimals(2));
const threeDecimals = formatter(decimals(3));
const percent = formatter({ style: "percent", ...decimals(2) });
const shortPercent = formatter({ style: "percent", maximumSignificantDigits: 8 });
const plain = formatter({ minimumSignificantDigits: 4, maximumSignificantDigits: 4 });
const shortPlain = formatter({ maximumSignificantDigits: 8 });
const scientific = formatter({ notation: "scientific", maximumSignificantDigits: 3 });

/** Only a log return reads as a percentage. `short` drops trailing zeros, for an axis. */
function figure(value, unit, short = false) {
  const size = Math.abs(value);
  if (size >= 1e9 || (size > 0 && size < 1e-7)) return scientific(value);
  if (unit === "log_return") return (short ? shortPercent : percent)(value);
  return (short ? shortPlain : plain)(value);
}

/** Percentages need no word, and an outside source's unit is not known. */
function unitNote(unit) {
  if (!unit || unit === "log_return") return null;
  return unit === "change" ? "as changes" : `in ${unit}`;
}

const pValue = (value) => (value != null && value < 0.001 ? "<0.001" : threeDecimals(value));
const capitalised = (word) => word.charAt(0).toUpperCase() + word.slice(1);
const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

/** A zone or severity has a word and a shape as well as a colour. */
function badge(level, text = capitalised(level)) {
  return html("span", { class: "badge", "data-level": level }, text);
}

function seriesKey({ instrument, source }) {
  return `${source}/${instrument}`;
}

function seriesLink({ instrument, source = OWN_SOURCE }, current = false) {
  const place = new URLSearchParams(source === OWN_SOURCE ? { instrument } : { instrument, source });
  const attributes = { class: "name", href: `#${place}`, "aria-current": current ? "true" : null };
  return html("a", attributes, instrument);
}
