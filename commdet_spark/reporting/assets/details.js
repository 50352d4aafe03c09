// What the card "Explore" shows of a community and of a node.
const PAGE = 60;
const MOST_AT_ONCE = 20000;

const weightText = (value) => (weighted ? `weight ${number(value)}` : counted(value, "edge"));
const hundredths = (value) => (value / 100).toFixed(2);
const nameTag = (row) => (rows.name[row] ? [html("bdi", { class: "name" }, spelled(rows.name[row]))] : []);
const button = (row, remark = "", more = {}) =>
  html(
    "button",
    { "data-community": rows.id[row], ...(isHeld(row) ? more : { disabled: "", title: "Not in this page" }) },
    html("i", { style: `background:${colourOf(row)}` }),
    rows.id[row],
    ...nameTag(row),
    small(remark),
  );
const chip = (member, marked) => html("bdi", { class: looks(member, marked) }, spelled(nameOf(member)));
const memberButton = (member, remark, marked) =>
  html("button", { "data-member": member }, chip(member, marked), small(remark));

// A heading, and the items a page at a time. `total` counts those that the page lacks too.
function listing(id, title, items, show, total = items.length, onShown = () => {}) {
  const list = html("div", { id, class: "chips" }),
    more = html("button", { class: "more" });
  const add = () => {
    const shown = list.children.length;
    list.append(...items.slice(shown, shown + Math.min(3 * shown || PAGE, MOST_AT_ONCE)).map(show));
    more.textContent = `Show more (${number(items.length - list.children.length)} left)`;
    more.hidden = list.children.length === items.length;
    onShown(list.children.length);
  };
  more.addEventListener("click", add);
  add();
  const count = items.length < total ? `${number(items.length)} of ${number(total)} are in this page` : number(total);
  return [html("h4", {}, `${title} `, small(count)), list, more];
}

// With the last line, the parts on the screen add up to the whole.
function partsList(row, title) {
  const parts = partsOf(row),
    [count, size] = row === ALL ? [totals.top, totals.nodes] : [rows.parts[row], rows.size[row]],
    rest = caption("", { id: "rest" });
  const tellRest = (shown) => {
    const nodes = size - sum(parts.slice(0, shown).map((part) => rows.size[part]));
    rest.textContent = shown < count ? `The other ${number(count - shown)}: ${counted(nodes, "node")}.` : "";
  };
  const show = (part) => button(part, counted(rows.size[part], "node"));
  return [...listing("parts", title, parts, show, count, tellRest), rest];
}

function factsOf(row) {
  const has = (column) => (rows[column]?.[row] ?? null) !== null;
  const kinds = [
    ...["src", "dst"].filter((side) => has(`${side}_size`)).map((side) => [sides[side], rows[`${side}_size`][row]]),
    ...(has("types") ? rows.types[row].map((type, at) => [type, rows.type_sizes[row][at]]) : []),
  ].map(([name, size]) => `${spelled(String(name))}: ${number(size)}`);
  const level = rows.parent ? ` at level ${pathTo(row).length - 1}` : "";
  const facts = [counted(rows.size[row], "node") + level + (kinds.length ? ` (${kinds.join(", ")})` : "")];
  if (has("internal_weight"))
    facts.push(
      `${weightText(rows.internal_weight[row])} inside and ${weightText(rows.boundary_weight[row])} on the boundary`,
      `conductance ${rows.conductance[row].toFixed(3)}`,
    );
  if (has("density")) facts.push(`density ${number(rows.density[row])}`);
  if (has("stability")) facts.push(`stability ${rows.stability[row].toFixed(2)}`);
  return caption(`${facts.join("; ")}.`, { id: "facts" });
}

function profileOf(row) {
  if (!profiles || row >= leaves) return [];
  const line = (tag, ...cells) => html("tr", {}, ...cells.map((cell) => html(tag, {}, cell)));
  const lines = placesOf(profiles.row, row).map((at) => {
    const { attribute, value, nodes, share, lift, ratio, mean } = profiles,
      isMeasure = value[at] === null;
    const [times, digits] = isMeasure ? [ratio[at], 2] : [lift[at], 1];
    return line(
      "td",
      html("bdi", {}, spelled(isMeasure ? attribute[at] : `${attribute[at]} ${value[at]}`)),
      number(nodes[at]),
      isMeasure ? (mean[at] === null ? "" : `mean ${number(mean[at])}`) : `${share[at]}%`,
      times === null ? "" : `${times.toLocaleString("en", { minimumFractionDigits: digits })}×`,
    );
  });
  const head = html("thead", {}, line("th", "Attribute", "Nodes", "Here", "Against all"));
  const table = html("table", { id: "profile" }, head, html("tbody", {}, ...lines));
  return [html("h4", {}, "What it is made of"), lines.length ? table : caption("No value marks it.")];
}

function nodeBox(member) {
  const chips = (id, buttons) => html("div", { id, class: "chips" }, ...buttons),
    stays = { "data-member": member },
    facts = [];
  const shared = overlapsWhere("member", member).map((at) =>
    button(rowFor(overlaps.community[at]), `${overlaps.share[at]}%`),
  );
  if (shared.length) facts.push(["Its communities", chips("overlaps", shared)]);
  if (rows.parent) {
    const path = pathOf(member).map((row, level) => button(row, `level ${level}`, stays));
    facts.push(["Coarse to fine", chips("levels", path)]);
  }
  if (members.confidence)
    facts.push(["Confidence", hundredths(members.confidence[member]) + (isUnsteady(member) ? ", unsteady" : "")]);
  if (members.degree) facts.push(["Degree", weightText(members.degree[member])]);
  if ((members.share?.[member] ?? null) !== null) facts.push(["Inside its community", `${members.share[member]}%`]);
  if (members.runner_up?.[member])
    facts.push(["Next closest", chips("runner-up", [button(rowFor(members.runner_up[member]))])]);
  const list = facts.flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]);
  const name = html("bdi", {}, spelled(nameOf(member))),
    heading = html("h4", {}, "Node ", name, ` is in community ${rows.id[leafOf[member]]}`);
  return html("div", { id: "node" }, heading, html("dl", {}, ...list));
}

function memberLists(row, all, marked) {
  const show = (member) => {
    const element = chip(member, marked);
    element.dataset.member = member;
    return element;
  };
  const lists = listing("listed", "Members", all, show, rows.size[row]);
  const unsteady = row < leaves ? all.filter(isUnsteady) : [];
  if (unsteady.length) {
    unsteady.sort((a, b) => members.confidence[a] - members.confidence[b]);
    const withConfidence = (member) => memberButton(member, hundredths(members.confidence[member]));
    lists.push(...listing("unsteady", "Unsteady members, by confidence", unsteady, withConfidence));
  }
  const guests = overlapsWhere("community", rows.id[row]).filter((at) => leafOf[overlaps.member[at]] !== row);
  const withShare = (at) => memberButton(overlaps.member[at], `${overlaps.share[at]}%`);
  if (guests.length) lists.push(...listing("guests", "Also here, from other communities", guests, withShare));
  return lists;
}

function neighborLists(row) {
  if (!knowsNeighbors(row)) {
    const where = isBelow(row) ? `community ${rows.id[communityOf(row)]} above` : "one of its parts";
    const isUnread = row < leaves || links.among === 0;
    return [caption(isUnread ? "Its links are not in this page." : `Open ${where} to see neighbours.`)];
  }
  const scope = links.among ? ` among the ${number(links.among)} largest` : "";
  const linked = (id, [whole, cut], end) =>
    listing(id, (links.each ? cut : whole) + scope, neighborsOf(row, end), ([other, value]) =>
      button(other, weightText(value)),
    );
  if (kind !== "directed") return linked("neighbors", ["Neighbours", "Closest neighbours"]);
  return [
    ...linked("outward", ["Links to", "Heaviest links to"], 0),
    ...linked("inward", ["Links from", "Heaviest links from"], 1),
  ];
}

function drawingOf(row, all, marked) {
  if (edges) return drawingOfMembers(row, all, marked);
  if (!knowsNeighbors(row)) {
    const parts = partsOf(row).map((part) => [part, rows.size[part]]);
    return drawingAround(row, parts, `This community${parts.length ? " and its largest parts. Area shows size" : ""}.`);
  }
  const flows = kind === "directed" && [0, 1].map((end) => new Map(neighborsOf(row, end)));
  const others = neighborsOf(row).filter(([other]) => !flows || flows.some((flow) => flow.has(other)));
  const words = "This community and its closest neighbours. Area shows size, and a line's width the link.";
  return drawingAround(row, others, words, flows);
}

function details(row, marked) {
  if (row === ALL) return partsList(ALL, rows.parent ? "Communities of the top level" : "Communities");
  const top = html("button", { "data-community": "" }, "All"),
    above = pathTo(row).slice(0, -1).flatMap((one) => [" › ", button(one)]);
  const all = membersOf(row).sort((a, b) => (b === marked) - (a === marked));
  const parts = rows.parts?.[row] ? partsList(row, "Parts") : [];
  const lists = html("div", {}, ...profileOf(row), ...parts, ...neighborLists(row), ...memberLists(row, all, marked));
  return [
    ...(marked === undefined ? [] : [nodeBox(marked)]),
    html("nav", { id: "trail", "aria-label": "The communities above this one" }, top, ...above),
    html("h3", { tabindex: -1 }, `Community ${rows.id[row]}`, ...nameTag(row).flatMap((name) => [": ", name])),
    factsOf(row),
    html("div", { class: "halves" }, drawingOf(row, all, marked), lists),
  ];
}
