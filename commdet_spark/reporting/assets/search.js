// Finding nodes and communities by what a reader types.
const MOST_FOUND = 12;

let lowered;
const heldRow = (id) => (isHeld(rowOf.get(id)) ? rowOf.get(id) : undefined);
// An id may belong to a node of each side or type. With its brackets, it names one of them.
const membersCalled = (words) =>
  range(members.id.length)
    .filter((member) => members.id[member] === words || (members.suffix && nameOf(member) === words))
    .sort((a, b) => (members.suffix ? members.suffix[a] - members.suffix[b] : 0));

// The members and rows that the text names whole, and those that only contain it.
function search(typed) {
  const trimmed = typed.trim(),
    wanted = trimmed.toLowerCase();
  const whole = [...new Set([typed, trimmed])].flatMap(membersCalled);
  const row = heldRow(wanted.replace(/^community\s+/, ""));
  lowered ??= range(members.id.length).map((member) => nameOf(member).toLowerCase());
  const partial = range(wanted ? lowered.length : 0).filter(
    (member) => lowered[member].includes(wanted) && !whole.includes(member),
  );
  const named = range(wanted ? held : 0).filter((one) => one !== row && rows.name[one]?.toLowerCase().includes(wanted));
  // A bare number that is no node's id here does not open a community, which would pass for that node's.
  const asked = wanted.startsWith("community") ? row : undefined;
  return { whole, partial, asked, communities: row === undefined ? named : [row, ...named], hasRow: row !== undefined };
}

function offers({ whole, partial, communities }) {
  const ofMember = (member) => memberButton(member, `in ${rows.id[leafOf[member]]}`, whole[0]);
  const ofRow = (row) => {
    const offer = button(row, counted(rows.size[row], "node"));
    offer.firstChild.after("Community ");
    return offer;
  };
  return html(
    "div",
    { class: "chips" },
    ...whole.map(ofMember),
    ...communities.slice(0, MOST_FOUND).map(ofRow),
    ...partial.slice(0, MOST_FOUND).map(ofMember),
  );
}

function remarkOn(typed, { whole, partial, asked, communities, hasRow }) {
  const remarks = [],
    lacking = totals.nodes - members.id.length;
  if (!whole.length && asked === undefined && (hasRow || !communities.length)) {
    remarks.push(
      lacking
        ? `Not found: no node in this page has that id, but the page leaves out ${counted(lacking, "node")}.`
        : "Not found: no node has that id.",
    );
    if (!hasRow && held < totals.rows && /^(community\s+)?\d+$/i.test(typed.trim()))
      remarks.push(`The page lacks ${counted(totals.rows - held, "community", "communities")}.`);
  }
  if (communities.length > MOST_FOUND)
    remarks.push(`More communities match: ${number(communities.length - MOST_FOUND)}.`);
  if (partial.length > MOST_FOUND) remarks.push(`More ids contain this text: ${number(partial.length - MOST_FOUND)}.`);
  return caption(remarks.join(" "));
}

// The table has only the largest communities, and a few members of each. What it lacks is offered below it.
document.getElementById("search").addEventListener("input", ({ target: { value } }) => {
  const elsewhere = document.getElementById("elsewhere"),
    lines = [...document.querySelectorAll("#communities tbody tr:not([hidden])")],
    shown = new Set(lines.map((line) => line.dataset.community));
  if (!value.trim()) return elsewhere.replaceChildren();
  const found = search(value),
    isLacking = (row) => !shown.has(rows.id[row]);
  const whole = found.whole.filter((member) => isLacking(leafOf[member])),
    communities = found.communities.filter(isLacking);
  const more = [caption("Beyond this table:"), offers({ whole, communities, partial: [] })];
  elsewhere.replaceChildren(...(whole.length + communities.length ? more : []));
});
