// The dialog that downloads an export.

import { getFile } from "./client.js";
import { byId, html, showChoices, showOrHide } from "./dom.js";
import { currentPlace } from "./places.js";

const KEPT = 60_000; // milliseconds for which the browser can still read the file

let isBusy = false;

function open() {
  const { view, name } = currentPlace();
  const book = view === "book" ? [[name, `The book ${name}`]] : [];
  showChoices(byId("export-scope"), [["", "Everything"], ...book], book[0]?.[0] ?? "");
  showOrHide(byId("export-error"));
  byId("export").showModal();
}

async function download(event) {
  event.preventDefault();
  if (isBusy) return;
  const choices = Object.fromEntries(new FormData(event.target));
  showBusy(true);
  showOrHide(byId("export-error"));
  try {
    save(await getFile("export", choices, `varstream.${choices.format}`));
    byId("export").close();
  } catch (error) {
    showOrHide(byId("export-error"), `${error.message}.`);
    if (!byId("export").open) byId("export").showModal();
  } finally {
    showBusy(false);
  }
}

function showBusy(busy) {
  isBusy = busy;
  byId("export-start").setAttribute("aria-disabled", busy);
  byId("export-start").textContent = busy ? "Preparing…" : "Download";
}

function save(file) {
  const href = URL.createObjectURL(file);
  html("a", { href, download: file.name }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEPT);
}

export function offerDownload() {
  byId("export-open").addEventListener("click", open);
  byId("export-cancel").addEventListener("click", () => byId("export").close());
  byId("export-form").addEventListener("submit", download);
}
