// From what the reader has typed to the body of `POST /v1/what-if`.

const SUFFIXES = { k: 1e3, m: 1e6, bn: 1e9 };
// A comma is taken only between thousands, since "1,5" could mean 1.5 or 15.
const NUMBER =
  /^([+-]?(?:(?:[1-9]\d{0,2}(?:,\d{3})+|\d+)(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?) ?(k|m|bn)?$/;

export class InputError extends Error {
  constructor(field, message) {
    super(message);
    this.field = field;
  }
}

function readNumber(field) {
  const text = field.value.trim();
  const [, digits, suffix] = NUMBER.exec(text.toLowerCase().replace("−", "-")) ?? [];
  const value = Number(digits?.replaceAll(",", "")) * (SUFFIXES[suffix] ?? 1);
  if (Number.isFinite(value)) return value;
  const fault = text ? `“${text}” is not a number` : "A number is missing";
  throw new InputError(
    field,
    `${fault}. Write it as -250000, -250,000 or -250k, with a point for decimals`,
  );
}

/** Return the `instrument`, `size` and `unit` of each row that is not blank. */
function readRows(list) {
  const rows = [...list.children].map((row) => row.querySelectorAll("input, select"));
  return rows.flatMap(([instrument, size, unit]) => {
    const name = instrument.value.trim();
    if (!name && !size.value.trim()) return [];
    if (!name) throw new InputError(instrument, "Name the instrument");
    return [{ instrument: name, size: readNumber(size), unit: unit.value }];
  });
}

/** Rows of one instrument add up. */
function totals(rows) {
  const sums = new Map();
  for (const { instrument, size } of rows) sums.set(instrument, (sums.get(instrument) ?? 0) + size);
  return Object.fromEntries(sums);
}

function readScenario({ scenario, first, last, propagate }, shockList) {
  if (scenario.value === "period") {
    const blank = [first, last].find((field) => !field.value);
    if (blank) throw new InputError(blank, "Give both dates of the period");
    return { period: `${first.value}/${last.value}` };
  }
  if (scenario.value !== "shocks") return null;
  const shocks = readRows(shockList).map((row) => ({
    ...row,
    size: row.size / (row.unit === "percent" ? 100 : 1),
  }));
  if (shocks.length === 0)
    throw new InputError(shockList.querySelector("input"), "Give at least one shock");
  return { shocks: totals(shocks), propagate: propagate.checked };
}

/** Throw an `InputError` for the first field that is wrong. */
export function readQuestion(portfolio, form, legList, shockList) {
  const legs = readRows(legList);
  const scenario = readScenario(form.elements, shockList);
  if (legs.length === 0 && !scenario) {
    throw new InputError(legList.querySelector("input"), "Give a trade, a scenario or both");
  }
  const inUnit = (unit) => totals(legs.filter((leg) => leg.unit === unit));
  return {
    portfolio,
    changes: { positions: inUnit("money"), quantities: inUnit("quantity") },
    scenario,
  };
}
