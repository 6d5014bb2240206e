// What a trade would do to a book and to those above it.

import { MEASURES, shareUsed, stateBadge } from "../books/limits.js";
import { html, present } from "../dom.js";
import { NOTHING, dateAndTime, money, signedMoney } from "../format.js";
import { badge, name, small } from "../marks.js";
import { numbers, table } from "../table.js";
import { worstFirst } from "./scenarios.js";

const ASKED = "(asked)"; // the service's name for the question's own scenario
const MOST_SCENARIOS = 5;
const STANDING_LOSS = "loss limit, which no trade changes";
const LIMIT_FIELDS = { var: "limit_used", es: "es_limit_used", stress: "stress_limit_used" };

const scaleOf = (effect) => ({ var: Math.max(effect.var_before, effect.var_after) });

/** "Within" must not pass for all of the open book's limits while its loss is near or over one. */
function standingLoss(effect, book) {
  const loss = book.limits.find((limit) => limit.measure === "loss");
  const stands = effect.portfolio === book.portfolio && loss && loss.state !== "ok";
  return stands ? html("div", {}, stateBadge(loss), " ", small(STANDING_LOSS)) : null;
}

function limitUses(effect, book) {
  const uses = Object.entries(LIMIT_FIELDS).map(([measure, field]) => {
    const [before, after] = [effect[`${field}_before`], effect[`${field}_after`]];
    if (after == null) return null;
    const verdict = after > 1 ? badge("critical", "Breach") : badge("green", "Within");
    return html(
      "div",
      {},
      verdict,
      " ",
      small(`${shareUsed(before)} → ${shareUsed(after)} of ${MEASURES[measure]} limit`),
    );
  });
  uses.push(standingLoss(effect, book));
  return present(uses).length > 0 ? uses : NOTHING;
}

const effectColumns = (book) => [
  { title: "Book", cell: (effect) => [name(effect.portfolio), small(" ", name(effect.currency))] },
  numbers("VaR now", (effect) => money(effect.var_before, scaleOf(effect)), {
    style: "number wide",
  }),
  numbers("VaR after", (effect) => money(effect.var_after, scaleOf(effect)), {
    style: "number strong",
  }),
  numbers("Change", (effect) => signedMoney(effect.change, scaleOf(effect))),
  { title: "Limits after", style: "verdict", cell: (effect) => limitUses(effect, book) },
];

function scenarioTable(effect) {
  const results = effect.stress.map((each) => ({ ...each, pnl: each.pnl_after }));
  const standing = worstFirst(results.filter((each) => each.scenario !== ASKED)).slice(
    0,
    MOST_SCENARIOS,
  );
  const label = ({ scenario, reason }) => [
    scenario === ASKED ? html("strong", {}, "Your scenario") : name(scenario),
    reason && html("div", {}, small(`Not computed: ${reason}`)),
  ];
  const columns = [
    { title: "Scenario", cell: label },
    numbers("P&L now", (row) => signedMoney(row.pnl_before, scaleOf(effect))),
    numbers("P&L after", (row) => signedMoney(row.pnl_after, scaleOf(effect))),
  ];
  return table(columns, [...results.filter((each) => each.scenario === ASKED), ...standing]);
}

export function answerTables({ effects, time, as_of: close }, book) {
  const notes = [...new Set(present(effects.map((effect) => effect.note)))];
  return [
    table(effectColumns(book), effects),
    notes.map((note) => html("p", {}, badge("warning", "A guess:"), ` ${note}.`)),
    scenarioTable(effects[0]),
    html(
      "p",
      { class: "note" },
      time ? `At the prices of ${dateAndTime(time)}.` : `At the close of ${close}.`,
    ),
  ];
}
