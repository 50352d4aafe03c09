// What excerpt.py put in the page, as a tree. The first `leaves` rows are the communities of the membership,
// and the others lie above or below them.
const ALL = -1; // the root
const opened = document.getElementById("opened");
const { rows, leaves, members, finest, links, links_each, top, edges, nodes, weighted, kind, colours } = JSON.parse(
  opened.dataset.excerpt,
);

const parentOf = (row) => rows.parent?.[row] ?? ALL;
const pathTo = (row) => (row === ALL ? [] : [...pathTo(parentOf(row)), row]);
const children = new Map();
for (const row of range(rows.id.length).sort((a, b) => rows.size[b] - rows.size[a])) {
  if (!children.has(parentOf(row))) children.set(parentOf(row), []);
  children.get(parentOf(row)).push(row);
}
const partsOf = (row) => children.get(row) ?? [];
const leavesOf = (row) => (row !== ALL && row < leaves ? [row] : partsOf(row).flatMap(leavesOf));
const communityOf = (row) => pathTo(row).find((above) => above < leaves); // undefined for a row above them
const isBelow = (row) => row >= leaves && communityOf(row) !== undefined;
const colourOf = (row) =>
  row < leaves || isBelow(row) ? colours[row % colours.length] : partsOf(row).length ? colourOf(partsOf(row)[0]) : "#a9b1bd";
const firsts = [],
  leafOf = new Int32Array(members.length);
for (let row = 0, first = 0; row < leaves; first += rows.listed[row++]) {
  firsts.push(first);
  leafOf.fill(row, first, first + rows.listed[row]);
}
const degrees = new Int32Array(members.length);
for (const ends of edges ?? []) for (const member of ends) degrees[member] += 1;
const pathOf = (member) => pathTo(finest?.[member] ?? leafOf[member]);
const membersOf = (row) =>
  leavesOf(communityOf(row) ?? row)
    .flatMap((leaf) => range(rows.listed[leaf], firsts[leaf]))
    .filter((member) => !isBelow(row) || pathOf(member).includes(row))
    .sort((a, b) => degrees[b] - degrees[a]);

// Pairs of a row and a weight, the heaviest first. Above the leaves, the neighbours are of the row's own level.
// With `end` 0 only the links out of the row count, and with 1 only those into it.
function neighborsOf(row, end) {
  const own = new Set(leavesOf(row)),
    depth = pathTo(row).length,
    weights = new Map();
  links[2].forEach((weight, link) => {
    const [one, other] = [links[0][link], links[1][link]];
    if (own.has(one) === own.has(other) || (end !== undefined && !own.has(links[end][link]))) return;
    const leaf = own.has(one) ? other : one;
    const neighbor = row < leaves ? leaf : (pathTo(leaf)[depth - 1] ?? leaf);
    weights.set(neighbor, (weights.get(neighbor) ?? 0) + weight);
  });
  return [...weights].sort((a, b) => b[1] - a[1] || a[0] - b[0]);
}
