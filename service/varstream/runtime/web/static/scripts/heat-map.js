// A universe's correlations: a table of figures, and for a large universe a map of all of them
// with a frame around the part that the table shows.

import { byId, clamp, html, show, showChoices, svg } from "./dom.js";
import { count, plural, threeDecimals, twoDecimals } from "./format.js";

const FRAME = 10;
const MOST_NAMED = 5;
const SHADES = 5;
const LONGEST_UPRIGHT_NAME = 6;

function channels(variable) {
  const hex = getComputedStyle(document.documentElement).getPropertyValue(variable);
  return hex.match(/[0-9a-f]{2}/g).map((pair) => parseInt(pair, 16));
}

export class HeatMap {
  #universe = null;
  #row = 0;
  #column = 0;

  constructor() {
    const map = byId("map");
    for (const type of ["pointerdown", "pointermove"]) {
      map.addEventListener(type, (event) => {
        if (event.buttons !== 1) return;
        const member = (offset) =>
          Math.round((offset / map.clientWidth) * this.#universe.instruments.length - FRAME / 2);
        this.#move(member(event.offsetY), member(event.offsetX));
      });
    }
    map.addEventListener("keydown", (event) => {
      const moves = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };
      if (!moves[event.key] || event.altKey || event.metaKey) return;
      event.preventDefault();
      const [down, across] = moves[event.key];
      this.#move(this.#row + down * FRAME, this.#column + across * FRAME);
    });
    for (const id of ["first-row", "first-column"]) {
      byId(id).addEventListener("change", () =>
        this.#move(Number(byId("first-row").value), Number(byId("first-column").value), false),
      );
    }
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.#paint());
  }

  show(universe) {
    if (universe?.universe !== this.#universe?.universe) this.#row = this.#column = 0;
    this.#universe = universe;
    byId("heat-map").hidden = !universe;
    byId("no-universe").hidden = Boolean(universe);
    show(byId("universe-note"), universe && this.#describe());
    if (!universe) return;
    const members = universe.instruments.map((name, index) => [index, name]);
    byId("overview").hidden = members.length <= FRAME;
    showChoices(byId("first-row"), members, this.#row);
    showChoices(byId("first-column"), members, this.#column);
    this.#paint();
    this.#move(this.#row, this.#column, false);
  }

  #describe() {
    const { instruments, total, as_of, missing } = this.#universe;
    const part = instruments.length < total ? `The first ${count(instruments.length)} of ` : "";
    const more =
      missing.length > MOST_NAMED ? ` and ${count(missing.length - MOST_NAMED)} more` : "";
    const absent =
      missing.length > 0 ? `, without ${missing.slice(0, MOST_NAMED).join(", ")}${more}` : "";
    return `${part}${plural(total, "member")}, EWMA as of ${as_of}${absent}`;
  }

  /** A `whole` frame stops at the edge; otherwise any member can be the first. */
  #move(row, column, whole = true) {
    const size = this.#universe.instruments.length;
    const last = whole || size <= FRAME ? size - FRAME : size - 1;
    this.#row = byId("first-row").value = clamp(row, 0, last);
    this.#column = byId("first-column").value = clamp(column, 0, last);
    byId("frame").setAttribute("viewBox", `0 0 ${size} ${size}`);
    const [width, height] = [this.#column, this.#row].map((first) => Math.min(FRAME, size - first));
    show(byId("frame"), svg("rect", { x: this.#column, y: this.#row, width, height }));
    this.#tabulate();
  }

  #tabulate() {
    const { instruments, correlation } = this.#universe;
    const [rows, columns] = [this.#row, this.#column].map((first) =>
      [...instruments.keys()].slice(first, first + FRAME),
    );
    const name = (scope, index) =>
      html(
        "th",
        { scope, title: instruments[index] },
        html("span", { class: "name" }, instruments[index]),
      );
    const cell = (row, column) => {
      const value = correlation[row][column];
      const attributes = {
        class: value < 0 ? "negative" : "positive",
        "data-shade": Math.round(Math.abs(value) * SHADES),
        title: `${instruments[row]} and ${instruments[column]}: ${threeDecimals(value)}`,
      };
      return html("td", attributes, twoDecimals(value));
    };
    const table = byId("correlation-table");
    table.classList.toggle(
      "turned",
      instruments.some((each) => each.length > LONGEST_UPRIGHT_NAME),
    );
    const line = (row) =>
      html(
        "tr",
        {},
        name("row", row),
        columns.map((column) => cell(row, column)),
      );
    show(
      table,
      html(
        "thead",
        {},
        html(
          "tr",
          {},
          html("td"),
          columns.map((column) => name("col", column)),
        ),
      ),
      html("tbody", {}, rows.map(line)),
    );
  }

  /** One pixel a pair: 480 members would be 230,400 elements. */
  #paint() {
    if (!this.#universe) return;
    const { correlation } = this.#universe;
    const [zero, positive, negative] = ["--card", "--positive", "--negative"].map(channels);
    const image = new ImageData(correlation.length, correlation.length);
    correlation.flat().forEach((value, pixel) => {
      const end = value < 0 ? negative : positive;
      for (let channel = 0; channel < 3; channel++) {
        const shift = Math.abs(value) * (end[channel] - zero[channel]);
        image.data[4 * pixel + channel] = zero[channel] + shift;
      }
      image.data[4 * pixel + 3] = 255;
    });
    const map = byId("map");
    map.width = map.height = correlation.length;
    map.classList.toggle("coarse", correlation.length < 200);
    map.getContext("2d").putImageData(image, 0, 0);
  }
}
