// One instrument's returns against one model's VaR, with the hits marked.

const CHART_HEIGHT = 300;
const MONTH = new Intl.DateTimeFormat("en", { month: "short", year: "numeric", timeZone: "UTC" });

/** Return round values, about five steps apart, that enclose the range. */
function roundTicks(least, most) {
  const rough = (most - least || 0.01) / 6;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.floor(least / step);
  const steps = Math.max(1, Math.ceil(most / step) - first);
  return Array.from({ length: steps + 1 }, (_, index) => (first + index) * step);
}

/** Return at most `room` pairs of a day's index and its label: months, if there are enough. */
function dateTicks(days, room) {
  const month = (index) => days[index].date.slice(0, 7);
  const all = days.map((_, index) => index);
  const firsts = all.filter((index) => index > 0 && month(index) !== month(index - 1));
  const monthly = firsts.length >= 3;
  const candidates = monthly ? firsts : all;
  const every = Math.ceil(candidates.length / room);
  return candidates
    .filter((_, place) => place % every === 0)
    .map((index) => [index, monthly ? MONTH.format(new Date(days[index].date)) : days[index].date]);
}

/** Return the move beyond which a day is a hit: a rise for a short position, and else a fall. */
const threshold = (result) => (result.side === "short" ? result.var : -result.var);

const diamond = (x, y) => `M${x} ${y - 6}l6 6-6 6-6-6z`;

class Chart {
  #history = [];
  #unit = null;
  #picked = null;
  /** The history, with only the shown model's result, which a day may lack. */
  #days = [];
  /** The date under the pointer, or reached with the arrow keys. */
  #cursor = null;
  #left = 0;
  #step = 1;

  constructor() {
    const chart = byId("chart");
    onButton(byId("models"), (model) => {
      this.#picked = model;
      this.#draw();
    });
    for (const type of ["pointermove", "pointerdown"]) {
      chart.addEventListener(type, (event) => {
        const x = event.clientX - chart.getBoundingClientRect().left;
        this.#point(Math.floor((x - this.#left) / this.#step));
      });
    }
    chart.addEventListener("keydown", (event) => {
      const move = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity }[event.key];
      if (!move || event.altKey || event.metaKey) return;
      event.preventDefault();
      const index = this.#days.findIndex((day) => day.date === this.#cursor);
      this.#point((index < 0 ? this.#days.length : index) + move);
    });
    addEventListener("resize", () => this.#draw());
  }

  show(history, unit) {
    this.#history = history;
    this.#unit = unit;
    this.#draw();
  }

  #point(index) {
    const { date } = this.#days[clamp(index, 0, this.#days.length - 1)];
    if (date === this.#cursor) return;
    this.#cursor = date;
    this.#draw();
  }

  /** Return the model that was picked, or else the one with the most hits. */
  #chooseModel() {
    const hits = new Map();
    for (const { model, hit } of this.#history.flatMap((day) => day.results)) {
      hits.set(model, (hits.get(model) ?? 0) + hit);
    }
    const models = [...hits.keys()];
    const worst = [...models].sort((one, other) => hits.get(other) - hits.get(one))[0];
    const chosen = hits.has(this.#picked) ? this.#picked : worst;
    const button = (value) =>
      html("button", { value, "data-key": value, "aria-pressed": value === chosen }, value);
    show(byId("models"), models.map(button));
    return chosen;
  }

  #draw() {
    const model = this.#chooseModel();
    byId("figure").hidden = model === undefined;
    if (model === undefined) return;
    this.#days = this.#history.map(({ date, realized, results }) => ({
      date,
      realized,
      result: results.find((result) => result.model === model),
    }));
    this.#drawLegend(model);
    this.#drawPlot();
    const day = this.#days.find(({ date }) => date === this.#cursor);
    show(byId("reading"), day ? this.#describe(day) : "Point at a day, or use the arrow keys.");
  }

  #describe({ date, realized, result }) {
    const limit = result ? `VaR ${figure(result.var, this.#unit)}` : "no VaR";
    return `${date}: ${figure(realized, this.#unit)}, ${limit}${result?.hit ? ", a hit" : ""}`;
  }

  #drawLegend(model) {
    const results = this.#days.flatMap((day) => day.result ?? []);
    const hits = plural(results.filter((result) => result.hit).length, "hit");
    const record = `${hits} in ${plural(results.length, "day")}`;
    const { side, confidence } = results.at(-1);
    const limit = `${side === "short" ? "Short VaR" : "−VaR"} at ${shortPercent(confidence)}`;
    const moves = { log_return: "Log return", change: "Change" }[this.#unit] ?? "Realized";
    const entry = (kind, d, text) =>
      html("span", {}, svg("svg", { viewBox: "0 0 16 16" }, svg("path", { class: kind, d })), text);
    show(
      byId("legend"),
      entry("returns", "M2 8h3v6h-3zM6.5 2h3v12h-3zM11 6h3v8h-3z", moves),
      entry("limit", "M0 8h16", limit),
      entry("hit", diamond(8, 8), record),
    );
    byId("chart").setAttribute("aria-label", `${moves} against ${limit} of ${model}: ${record}`);
  }

  #drawPlot() {
    const days = this.#days;
    const width = byId("figure").clientWidth;
    const values = days.flatMap((day) => [day.realized, day.result ? threshold(day.result) : 0]);
    const ticks = roundTicks(Math.min(0, ...values), Math.max(0, ...values));
    const labels = ticks.map((tick) => figure(tick, this.#unit, true));
    const left = 12 + 7.5 * Math.max(...labels.map((label) => label.length));
    const [right, top, bottom] = [width - 8, 10, CHART_HEIGHT - 26];
    const step = (right - left) / days.length;
    const x = (index) => left + step * (index + 0.5);
    const y = (value) => bottom - ((bottom - top) * (value - ticks[0])) / (ticks.at(-1) - ticks[0]);
    [this.#left, this.#step] = [left, step];

    const valueAxis = ticks.map((tick, index) => [
      svg("path", { class: tick === 0 ? "axis" : "grid", d: `M${left} ${y(tick)}H${right}` }),
      svg("text", { class: "value", x: left - 8, y: y(tick) + 4 }, labels[index]),
    ]);
    const dateAxis = dateTicks(days, Math.max(1, Math.floor((right - left) / 90)))
      .filter(([index]) => x(index) < width - 36)
      .map(([index, label]) => [
        svg("path", { class: "axis", d: `M${x(index)} ${bottom}v5` }),
        svg("text", { class: "date", x: Math.max(x(index), 36), y: bottom + 19 }, label),
      ]);
    const bar = clamp(step * 0.7, 1, 14);
    const bars = days.map(
      (day, index) => `M${x(index) - bar / 2} ${y(0)}V${y(day.realized)}h${bar}V${y(0)}z`,
    );
    // A VaR holds for one whole day, so the line is a staircase; it breaks where a day has none.
    const stairs = days.map(({ result }, index) => {
      const pen = days[index - 1]?.result ? "L" : "M";
      return result ? `${pen}${x(index) - step / 2} ${y(threshold(result))}h${step}` : "";
    });
    const hit = (day, index) =>
      svg(
        "path",
        { class: "hit", d: diamond(x(index), y(day.realized)), "data-key": day.date },
        svg("title", {}, this.#describe(day)),
      );
    const cursor = days.findIndex((day) => day.date === this.#cursor);

    byId("chart").setAttribute("viewBox", `0 0 ${width} ${CHART_HEIGHT}`);
    show(
      byId("chart"),
      svg("g", {}, valueAxis),
      svg("g", {}, dateAxis),
      svg("path", { class: "returns", d: bars.join("") }),
      svg("path", { class: "limit", d: stairs.join("") }),
      svg("g", {}, days.map((day, index) => day.result?.hit && hit(day, index))),
      cursor >= 0 && svg("path", { class: "cursor", d: `M${x(cursor)} ${top}V${bottom}` }),
    );
  }
}
