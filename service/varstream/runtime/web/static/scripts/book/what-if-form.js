// The form that tries a trade or a scenario on a book.

import { post } from "../client.js";
import { byId, html, show, showOrHide } from "../dom.js";
import { money } from "../format.js";
import { isTradable } from "./contributors.js";
import { answerTables } from "./what-if-answer.js";
import { readQuestion } from "./what-if-question.js";

const MOST_SUGGESTIONS = 500;

/** Add a row of an instrument, a size and its unit, and return those three fields. */
function addRow(list, sizeLabel, example, units) {
  const plain = { autocomplete: "off", spellcheck: false };
  const fields = [
    html("input", {
      ...plain,
      list: "held",
      placeholder: "Instrument",
      "aria-label": "Instrument",
      maxlength: 128,
    }),
    html("input", { ...plain, class: "number", placeholder: example, "aria-label": sizeLabel }),
    html(
      "select",
      { "aria-label": "Unit" },
      units.map(([value, label]) => html("option", { value }, label)),
    ),
  ];
  const remove = html(
    "button",
    { type: "button", class: "remove", "aria-label": "Remove this row" },
    "×",
  );
  const row = html("div", { class: "leg" }, fields, remove);
  remove.addEventListener("click", () => {
    const neighbour = row.nextSibling ?? row.previousSibling;
    if (neighbour) row.remove();
    else fields[0].value = fields[1].value = "";
    (neighbour ?? row).firstChild.focus();
    list.dispatchEvent(new Event("input", { bubbles: true }));
  });
  list.append(row);
  return fields;
}

export class WhatIfForm {
  #form = byId("what-if");
  #book = null;
  /** Counts questions and edits, so that only the answer to the form as it stands is shown. */
  #version = 0;

  constructor() {
    byId("add-leg").addEventListener("click", () => this.#addLeg()[0].focus());
    byId("add-shock").addEventListener("click", () => this.#addShock()[0].focus());
    this.#form.addEventListener("input", () => this.#edited());
    this.#form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#ask();
    });
  }

  /** A refresh leaves what is typed alone. Another book starts with a blank form. */
  show(book, instruments) {
    const isAnother =
      book.portfolio !== this.#book?.portfolio || book.currency !== this.#book.currency;
    this.#book = book;
    const names = instruments.filter(isTradable).slice(0, MOST_SUGGESTIONS);
    show(
      byId("held"),
      names.map((value) => html("option", { value })),
    );
    if (!isAnother) return;
    this.#form.reset();
    byId("legs").replaceChildren();
    byId("shocks").replaceChildren();
    this.#addLeg();
    this.#addShock();
    this.#edited();
  }

  /** Put a trade of an amount of money into the form, and ask. */
  propose(instrument, amount) {
    const rows = [...byId("legs").children].map((row) => [...row.children]);
    const [name, size, unit] =
      rows.find(([{ value }]) => value === instrument || !value) ?? this.#addLeg();
    [name.value, size.value, unit.value] = [instrument, money(amount, this.#book), "money"];
    size.focus();
    this.#form.closest(".card").scrollIntoView({ block: "nearest" });
    this.#ask();
  }

  #addLeg() {
    const units = [
      ["money", this.#book.currency],
      ["quantity", "units"],
    ];
    return addRow(byId("legs"), "Size of the trade", "-250k", units);
  }

  #addShock() {
    return addRow(byId("shocks"), "Size of the shock", "-10", [
      ["percent", "%"],
      ["absolute", "points"],
    ]);
  }

  #edited() {
    const kind = this.#form.elements.scenario.value;
    byId("shock-fields").hidden = kind !== "shocks";
    byId("period-fields").hidden = kind !== "period";
    this.#say("Nothing is traded or stored. A negative size sells.");
  }

  #say(text) {
    showOrHide(byId("what-if-error"));
    show(byId("what-if-answer"), html("p", { class: "empty" }, text));
    return ++this.#version;
  }

  async #ask() {
    const version = this.#say("Calculating…");
    try {
      const question = readQuestion(this.#book.portfolio, this.#form, byId("legs"), byId("shocks"));
      const answer = await post("what-if", question);
      if (version === this.#version) show(byId("what-if-answer"), answerTables(answer, this.#book));
    } catch (error) {
      if (version !== this.#version) return;
      show(byId("what-if-answer"));
      showOrHide(byId("what-if-error"), `${error.message}.`);
      error.field?.focus();
    }
  }
}
