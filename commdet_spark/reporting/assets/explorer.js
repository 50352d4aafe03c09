// The card "Explore": finding a node, and opening a community.
const PAGE = 60;
const MOST_FOUND = 12;

const button = (row, remark) =>
  html(
    "button",
    { "data-community": rows.id[row] },
    html("i", { style: `background:${colourOf(row)}` }),
    rows.id[row],
    html("small", {}, remark),
  );
const chip = (member, marked) => html("bdi", member === marked ? { class: "marked" } : {}, spelled(members[member]));

// A heading, and the items a page at a time. `total` counts those that the page lacks too.
function listing(id, title, items, total, show) {
  const list = html("div", { id, class: "chips" }),
    more = html("button", { class: "more" });
  const add = () => {
    list.append(...items.slice(list.children.length, 4 * list.children.length || PAGE).map(show));
    more.textContent = `Show more (${number(items.length - list.children.length)} left)`;
    more.hidden = list.children.length === items.length;
  };
  more.addEventListener("click", add);
  add();
  const count = items.length < total ? `${number(items.length)} of ${number(total)} are in this page` : number(total);
  return [html("h4", {}, `${title} `, html("small", {}, count)), list, more];
}

function open(row, marked) {
  const trail = html(
    "nav",
    { id: "trail", "aria-label": "The communities above this one" },
    html("button", { "data-community": "" }, "All"),
  );
  for (const above of pathTo(row).slice(0, -1)) trail.append(" › ", button(above, ""));
  const parts = (title, total) =>
    listing("parts", title, partsOf(row), total, (part) => button(part, counted(rows.size[part], "node")));
  if (row === ALL) {
    opened.replaceChildren(...parts(rows.parent ? "Communities of the top level" : "Communities", top));
    return;
  }
  const isLeaf = row < leaves,
    all = membersOf(row).sort((a, b) => (b === marked) - (a === marked));
  const hasLinks = isLeaf || !(links_each || isBelow(row));
  const neighbors = hasLinks ? neighborsOf(row).slice(0, links_each ?? undefined) : null,
    weight = (value) => (weighted ? `weight ${number(value)}` : counted(value, "edge"));
  let facts = counted(rows.size[row], "node");
  if (rows.parent) facts += ` at level ${pathTo(row).length - 1}`;
  if (isLeaf)
    facts += `; ${weight(rows.inside[row])} inside and ${weight(rows.boundary[row])} on the boundary; conductance ${rows.conductance[row].toFixed(3)}`;
  const lists = html("div", {}, ...(rows.parts?.[row] ? parts("Parts", rows.parts[row]) : []));
  lists.append(...listing("listed", "Members", all, rows.size[row], (member) => chip(member, marked)));
  const linked = (id, title, others) =>
    lists.append(...listing(id, title, others, others.length, ([other, value]) => button(other, weight(value))));
  const where = isBelow(row) ? `community ${rows.id[communityOf(row)]} above` : "one of its parts";
  if (!neighbors) lists.append(html("p", { class: "caption" }, `Open ${where} to see neighbours.`));
  else if (kind !== "directed") linked("neighbors", links_each ? "Closest neighbours" : "Neighbours", neighbors);
  else {
    linked("outward", links_each ? "Heaviest links to" : "Links to", neighborsOf(row, 0));
    linked("inward", links_each ? "Heaviest links from" : "Links from", neighborsOf(row, 1));
  }
  const drawing = edges
    ? drawingOfMembers(row, all, marked)
    : neighbors
      ? drawingAround(
          row,
          neighbors,
          "This community and its closest neighbours. Area shows size, and a line's width the link.",
        )
      : drawingAround(
          row,
          partsOf(row).map((part) => [part, rows.size[part]]),
          "This community and its largest parts. Area shows size.",
        );
  opened.replaceChildren(
    trail,
    html("h3", { tabindex: -1 }, `Community ${rows.id[row]}`),
    html("p", { id: "facts", class: "caption" }, `${facts}.`),
    html("div", { class: "halves" }, drawing, lists),
  );
}

const rowOf = new Map(rows.id.map((id, row) => [id, row]));
document.addEventListener("click", (event) => {
  const target = event.target.closest("[data-community]")?.dataset;
  if (!target || !(rowOf.has(target.community) || target.community === "")) return;
  open(rowOf.get(target.community) ?? ALL, Number(target.member));
  opened.querySelector("h3")?.focus({ preventScroll: true });
  const { y } = opened.getBoundingClientRect();
  if (y < 0 || y > innerHeight / 2) opened.scrollIntoView();
});

// A whole id opens its community at once. Ids that only contain the text are offered.
let lowered;
document.getElementById("find").addEventListener("input", ({ target: { value } }) => {
  const wanted = value.trim().toLowerCase(),
    found = document.getElementById("found");
  const sided = kind === "bipartite" ? ["src", "dst"].map((side) => `${value.trim()} (${side})`) : [];
  const whole = [...new Set([value, value.trim(), ...sided])].map((id) => members.indexOf(id)).filter((at) => at >= 0),
    exact = whole[0] ?? -1;
  if (!value || (!wanted && exact < 0)) return found.replaceChildren();
  lowered ??= members.map((id) => id.toLowerCase());
  const matches = range(members.length).filter(
    (member) => !whole.includes(member) && wanted && lowered[member].includes(wanted),
  );
  const offered = [...whole, ...matches.slice(0, MOST_FOUND)].map((member) =>
    html(
      "button",
      { "data-community": rows.id[leafOf[member]], "data-member": member },
      chip(member, exact),
      html("small", {}, `in ${rows.id[leafOf[member]]}`),
    ),
  );
  let remark = matches.length > MOST_FOUND ? `${number(matches.length - MOST_FOUND)} more ids contain this text.` : "";
  if (exact < 0 && members.length < nodes)
    remark = `No node in this page has that whole id, but the page leaves out ${counted(nodes - members.length, "node")}. ${remark}`;
  else if (!offered.length) remark = "No node has that id.";
  found.replaceChildren(html("div", { class: "chips" }, ...offered), html("p", { class: "caption" }, remark));
  if (exact >= 0) open(leafOf[exact], exact);
});

open(rows.parent ? ALL : 0);
