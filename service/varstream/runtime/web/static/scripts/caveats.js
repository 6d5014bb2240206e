// Words for what a forecast rests on.

import { plural } from "./format.js";

export function whyOmitted({ model, reason, closes_to_go: closes }) {
  if (reason === "short_history") {
    return `${model} has too little history, and appears after ${plural(closes, "more close")}.`;
  }
  return `${model} has no figure: ${reason === "no_fit" ? "no fit has succeeded" : "data is lacking"}.`;
}
