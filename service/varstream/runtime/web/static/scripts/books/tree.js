// The tree of books: its order, and which of its rows are shown.

import { tightestLimit } from "./limits.js";

const OPEN_UP_TO = 60; // books; in a larger tree a branch starts closed, unless a limit is at stake
const MOST_SIBLINGS = 25; // in a larger tree, further ones with no limit at stake are behind one row
const MOST_BESIDE_A_LIMIT = 5; // the same deep in a branch, so that the next branch is in sight

/** What makes a book grave, from the gravest. Each takes a node of the tree. */
export const CONCERNS = {
  breach: (node) => node.limit?.state === "breach",
  near: (node) => node.limit?.state === "warning",
  unchecked: (node) => node.limit?.state === "unchecked",
  red: (node) => node.book.zone === "red",
  doubtful: (node) => node.warnings.some((each) => each.level === "warning"),
  yellow: (node) => node.book.zone === "yellow",
};
const TESTS = [...Object.values(CONCERNS), () => true];
const hasLimitAtStake = (node) => node.branchRank <= TESTS.indexOf(CONCERNS.near);
const BY_NAME = new Intl.Collator("en", { numeric: true });

/**
 * Take the books with each parent before its children, and return all `nodes` and the `roots`.
 * A branch is as grave as the gravest book in it. Equally grave ones are in order of name, and not
 * of their figures, so that rows do not move with every price.
 */
export function buildTree(books, warningsOf) {
  const [byName, roots] = [new Map(), []];
  for (const book of books) {
    const node = { book, limit: tightestLimit(book), warnings: warningsOf(book), children: [] };
    node.rank = TESTS.findIndex((test) => test(node));
    (byName.get(book.parent)?.children ?? roots).push(node);
    byName.set(book.portfolio, node);
  }
  sortBranches(roots);
  return { nodes: [...byName.values()], roots };
}

function sortBranches(siblings) {
  for (const node of siblings) {
    sortBranches(node.children);
    node.branchRank = Math.min(node.rank, node.children[0]?.branchRank ?? Infinity);
  }
  siblings.sort(
    (a, b) => a.branchRank - b.branchRank || BY_NAME.compare(a.book.portfolio, b.book.portfolio),
  );
}

/**
 * Return the rows to show: `{ node, depth, isOpen }`, or `{ hidden, parent, depth }` in place of
 * siblings that are left out. With a `filter`, they are the books that pass it and those above them.
 * `toggled` says which branches the reader has opened or closed, and `inFull` whose children are
 * all wanted, by the parent's name or "" for the top.
 */
export function visibleRows({ nodes, roots }, { filter, toggled, inFull }) {
  const passes = (node) => !filter || filter(node) || node.children.some(passes);
  const isSmall = nodes.length <= OPEN_UP_TO;
  const isOnlyRoot = (node) => roots.length === 1 && node === roots[0];
  const startsOpen = (node) => isSmall || isOnlyRoot(node) || node.children.some(hasLimitAtStake);
  const rowsOf = (all, parent, depth) => {
    const siblings = all.filter(passes);
    const room =
      depth > 1 && !filter && siblings.some(hasLimitAtStake) ? MOST_BESIDE_A_LIMIT : MOST_SIBLINGS;
    const showsAll = isSmall || inFull.has(parent);
    const shown = siblings.filter(
      (node, index) => showsAll || index < room || hasLimitAtStake(node),
    );
    const rows = shown.flatMap((node) => {
      const name = node.book.portfolio;
      const isOpen = toggled.get(name) ?? (Boolean(filter) || startsOpen(node));
      return [{ node, depth, isOpen }, ...(isOpen ? rowsOf(node.children, name, depth + 1) : [])];
    });
    const hidden = siblings.length - shown.length;
    return hidden > 0 ? [...rows, { hidden, parent, depth }] : rows;
  };
  return rowsOf(roots, "", 0);
}
