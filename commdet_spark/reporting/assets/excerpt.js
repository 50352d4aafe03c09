// What explore/excerpt.py put in the page, as a tree. The first `leaves` rows are the communities of the membership,
// and the others lie above or below them.
const ALL = -1; // the root
const opened = document.getElementById("opened");
async function unpacked(letters) {
  const bytes = Uint8Array.from(atob(letters), (letter) => letter.charCodeAt(0));
  return new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"))).json();
}
const excerpt = await unpacked(opened.dataset.excerpt);
const { rows, leaves, members, overlaps, profiles, links, edges } = excerpt;
const { totals, weighted, kind, sides, unsteadyBelow, colours } = excerpt;

// A link or a node may name a community that the page leaves out. That gets a row with nothing but its id.
const held = rows.id.length,
  rowOf = new Map(rows.id.map((id, row) => [id, row]));
const isHeld = (row) => row < held;
function rowFor(id) {
  if (!rowOf.has(id)) rowOf.set(id, rows.id.push(id) - 1);
  return rowOf.get(id);
}
const titleOf = (row) => `Community ${rows.id[row]}${rows.name[row] ? ` (${spelled(rows.name[row])})` : ""}`;

const parentOf = (row) => rows.parent?.[row] ?? ALL;
const pathTo = (row) => (row === ALL ? [] : [...pathTo(parentOf(row)), row]);
const children = groupedBy(
  range(held).sort((a, b) => rows.size[b] - rows.size[a]),
  parentOf,
);
const partsOf = (row) => children.get(row) ?? [];
const leavesOf = (row) => (row !== ALL && row < leaves ? [row] : partsOf(row).flatMap(leavesOf));
const communityOf = (row) => pathTo(row).find((above) => above < leaves); // undefined for a row above them
const isBelow = (row) => row >= leaves && communityOf(row) !== undefined;
function colourOf(row) {
  if (row < leaves || isBelow(row)) return colours[row % colours.length];
  return partsOf(row).length ? colourOf(partsOf(row)[0]) : "#a9b1bd";
}

const firsts = [],
  leafOf = new Int32Array(members.id.length);
for (let row = 0, first = 0; row < leaves; first += rows.listed[row++]) {
  firsts.push(first);
  leafOf.fill(row, first, first + rows.listed[row]);
}
const degrees = members.degree ?? new Int32Array(members.id.length);
if (!members.degree) for (const ends of edges ?? []) for (const member of ends) degrees[member] += 1;
const nameOf = (member) => members.id[member] + (members.suffixes?.[members.suffix[member]] ?? "");
const isUnsteady = (member) => members.confidence?.[member] < unsteadyBelow;
const looks = (member, marked) => `${member === marked ? "marked" : ""} ${isUnsteady(member) ? "unsteady" : ""}`;
const pathOf = (member) => pathTo(members.finest?.[member] ?? leafOf[member]);
const membersOf = (row) =>
  leavesOf(communityOf(row) ?? row)
    .flatMap((leaf) => range(rows.listed[leaf], firsts[leaf]))
    .filter((member) => !isBelow(row) || pathOf(member).includes(row))
    .sort((a, b) => degrees[b] - degrees[a]);

// Places in the columns of `overlaps` or `profiles`, the former by falling share.
const placesOf = (column, value) => range(column?.length ?? 0).filter((at) => column[at] === value);
const overlapsWhere = (name, value) =>
  placesOf(overlaps?.[name], value).sort((a, b) => overlaps.share[b] - overlaps.share[a]);

const ends = [links.src.map(rowFor), links.dst.map(rowFor)];
// Sums over the parts of a community need every link.
const hasAllLinks = links.each === null && links.among === null && rows.listed.length === totals.leaves;
const knowsNeighbors = (row) => (row < leaves ? row < (links.among ?? leaves) : hasAllLinks && !isBelow(row));

// Pairs of a row and a weight, the heaviest first. Above the leaves, the neighbours are of the row's own level.
// With `end` 0 only the links out of the row count, and with 1 only those into it.
function neighborsOf(row, end) {
  const own = new Set(leavesOf(row)),
    depth = pathTo(row).length,
    weights = new Map();
  links.weight.forEach((weight, link) => {
    const [one, other] = [ends[0][link], ends[1][link]];
    if (own.has(one) === own.has(other) || (end !== undefined && !own.has(ends[end][link]))) return;
    const leaf = own.has(one) ? other : one;
    const neighbor = row < leaves ? leaf : (pathTo(leaf)[depth - 1] ?? leaf);
    weights.set(neighbor, (weights.get(neighbor) ?? 0) + weight);
  });
  // Past `links.each`, a link is only here for its other end, and heavier ones may be missing.
  return [...weights].sort((a, b) => b[1] - a[1] || a[0] - b[0]).slice(0, links.each ?? undefined);
}
