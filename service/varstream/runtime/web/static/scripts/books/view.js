// The view of all books.

import { alertList } from "../alerts.js";
import { get } from "../client.js";
import { byId, html, show, showOrHide } from "../dom.js";
import { dateAndTime, plural, shortPercent } from "../format.js";
import { badge, facts } from "../marks.js";
import { oldPrices } from "../staleness.js";
import { headlines } from "./headlines.js";
import { pendingCloses, pendingInWords, pendingLabel } from "./pending-close.js";
import { treeTable } from "./tree-table.js";
import { CONCERNS, buildTree, visibleRows } from "./tree.js";
import { newestOf, warningsOf } from "./warnings.js";

const MOST_ALERTS = 6;
const MOST_PENDING = 3;
const FILTERS = {
  limits: ["breach", "near", "unchecked"],
  zones: ["red", "yellow"],
  warnings: ["doubtful"],
};

const [toggled, inFull] = [new Map(), new Set()];
let tree = null;

function chosenFilter() {
  const search = byId("book-search").value.trim().toLowerCase();
  const concerns = FILTERS[byId("book-filter").value];
  if (!search && !concerns) return null;
  return (node) =>
    node.book.portfolio.toLowerCase().includes(search) &&
    (concerns?.some((each) => CONCERNS[each](node)) ?? true);
}

function drawTree() {
  show(
    byId("book-tree"),
    treeTable(visibleRows(tree, { filter: chosenFilter(), toggled, inFull })),
  );
}

function describe(books, newest) {
  const confidence = books.find((book) => book.confidence)?.confidence;
  return facts([
    `${plural(books.length, "book")}, gravest first`,
    confidence && `one day at ${shortPercent(confidence)}`,
    newest.close && `last close ${newest.close}`,
    newest.bar && `prices of ${dateAndTime(newest.bar)}`,
  ]);
}

function pendingNotes(books) {
  return pendingCloses(books)
    .slice(0, MOST_PENDING)
    .map((each) => html("li", {}, badge("info", pendingLabel(each)), " ", pendingInWords(each)));
}

for (const id of ["book-search", "book-filter"]) {
  byId(id).addEventListener("input", () => {
    toggled.clear(); // or a closed branch would hide what is found
    drawTree();
  });
}
byId("book-tree").addEventListener("click", ({ target }) => {
  if (target.name === "toggle") {
    toggled.set(target.value, target.ariaExpanded !== "true");
    drawTree();
  } else if (target.name === "more") {
    const { rowIndex } = target.closest("tr");
    inFull.add(target.value);
    drawTree();
    byId("book-tree").querySelectorAll("tr")[rowIndex].querySelector("a").focus();
  }
});

export const booksView = {
  load: () => Promise.all([get("overview"), get("alerts")]),

  draw([{ portfolios: books }, { alerts }]) {
    const newest = newestOf(books);
    const old = oldPrices(newest.close, newest.bar);
    tree = buildTree(books, (book) => warningsOf(book, newest));
    byId("no-books").hidden = books.length > 0;
    byId("books-cards").hidden = books.length === 0;
    show(byId("headlines"), books.length > 0 && headlines(tree, Boolean(old)));
    show(byId("books-note"), describe(books, newest));
    showOrHide(byId("pending-closes"), pendingNotes(books));
    drawTree();
    show(byId("newest-alerts"), alertList(alerts, MOST_ALERTS));
    return { title: "Books", old };
  },
};
