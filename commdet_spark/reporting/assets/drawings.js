// The drawing of an opened community.
const MOST_DRAWN = 400;
const MOST_DISCS = 12;
const MOST_LABELS = 14;
const CANVAS = "0 0 1000 780";

const tooltip = (words) => svg("title", {}, words);

// Fruchterman and Reingold's layout, from a spiral, so that it is always the same. Returns points in the canvas.
function placed(count, pairs) {
  const x = range(count).map((at) => Math.sqrt(at) * Math.cos(2.4 * at));
  const y = range(count).map((at) => Math.sqrt(at) * Math.sin(2.4 * at));
  const ties = new Int32Array(count);
  for (const pair of pairs) for (const end of pair) ties[end] += 1;
  for (let heat = Math.sqrt(count) / 3; heat > 0.01; heat *= 0.96) {
    const dx = x.map((value) => -0.7 * value),
      dy = y.map((value) => -0.7 * value);
    const push = (a, b, force) => {
      const across = x[a] - x[b],
        down = y[a] - y[b],
        by = force(across * across + down * down + 1e-6);
      dx[a] += by * across;
      dy[a] += by * down;
      dx[b] -= by * across;
      dy[b] -= by * down;
    };
    const repulsion = (square) => 1 / square;
    for (let a = 0; a < count; a++) for (let b = 0; b < a; b++) push(a, b, repulsion);
    for (const [a, b] of pairs) push(a, b, (square) => (-1.5 * Math.sqrt(square)) / Math.min(ties[a], ties[b]));
    for (let at = 0; at < count; at++) {
      const step = Math.min(1, heat / (Math.hypot(dx[at], dy[at]) + 1e-9));
      x[at] += step * dx[at];
      y[at] += step * dy[at];
    }
  }
  const fitted = (values, middle, room) => {
    const low = Math.min(...values),
      high = Math.max(...values);
    return values.map((value) => Math.round(middle + ((value - (low + high) / 2) * room) / Math.max(high - low, 3)));
  };
  return [fitted(x, 500, 800), fitted(y, 390, 660)];
}

const figure = (words, marks) =>
  html(
    "figure",
    {},
    svg("svg", { class: "drawing", viewBox: CANVAS, "font-size": 28, role: "img", "aria-label": words }, ...marks),
    html("figcaption", { class: "caption" }, words),
  );

// A triangle on the line between two points, whose tip touches the disc around the second.
function arrow([fromX, fromY], [toX, toY], radius, length) {
  const angle = Math.atan2(fromY - toY, fromX - toX),
    [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  const corner = (back, aside) =>
    `${(toX + back * cos - aside * sin).toFixed(1)} ${(toY + back * sin + aside * cos).toFixed(1)}`;
  return `M${corner(radius, 0)} ${corner(radius + length, 0.4 * length)} ${corner(radius + length, -0.4 * length)}z`;
}

// Labels for the first members, as far as they do not collide.
function labelsOf(drawn, x, y, radius) {
  const taken = [];
  return drawn.flatMap((member, at) => {
    const name = clipped(nameOf(member), 16),
      half = 9 * name.length,
      middle = Math.max(half, Math.min(1000 - half, x[at]));
    const collides = (other) => Math.abs(other.middle - middle) <= other.half + half && Math.abs(other.y - y[at]) <= 32;
    if (taken.length >= MOST_LABELS || taken.some(collides)) return [];
    taken.push({ middle, half, y: y[at] });
    return [svg("text", { class: "halo", x: middle, y: y[at] - radius - 16 }, name)];
  });
}

function drawingOfMembers(row, all, marked) {
  const drawn = all.slice(0, MOST_DRAWN),
    place = new Map(drawn.map((member, at) => [member, at]));
  const pairs = edges[0]
    .map((one, edge) => [place.get(one), place.get(edges[1][edge])])
    .filter((pair) => !pair.includes(undefined));
  const [x, y] = placed(drawn.length, pairs),
    radius = Math.max(6, Math.min(20, 120 / Math.sqrt(drawn.length))),
    width = Math.max(0.3, Math.min(3, 30 / Math.sqrt(pairs.length + 1)));
  const d = pairs.map(([a, b]) => `M${x[a]} ${y[a]} ${x[b]} ${y[b]}`).join("");
  const marks = [svg("path", { class: "link", d, "stroke-width": width })];
  if (kind === "directed") {
    const heads = pairs.map(([a, b]) => arrow([x[a], y[a]], [x[b], y[b]], radius, 7 + 5 * width));
    marks.push(svg("path", { class: "arrows", d: heads.join("") }));
  }
  const depth = pathTo(row).length;
  const dots = drawn.map((member, at) => {
    const part = pathOf(member)[depth] ?? row,
      circle = { cx: x[at], cy: y[at], r: radius, fill: colourOf(part), "data-member": member };
    if (part !== row) circle["data-community"] = rows.id[part];
    return svg("circle", { ...circle, class: `member ${looks(member, marked)}` }, tooltip(spelled(nameOf(member))));
  });
  const which = drawn.length < all.length ? `Its ${MOST_DRAWN} best-connected members` : "Its members";
  const pale = drawn.some(isUnsteady) ? " Pale ones are unsteady." : "";
  return figure(`${which} and the edges among them${partsOf(row).length ? ", coloured by part" : ""}.${pale}`, [
    ...marks,
    ...dots.reverse(),
    ...labelsOf(drawn, x, y, radius),
  ]);
}

// The row in the middle, and others around it. Area shows size, and a line's width the weight.
// In a directed graph, `flows` has the rows that it links to, and those that link to it.
function drawingAround(row, others, words, flows) {
  const shown = others.slice(0, MOST_DISCS),
    sizeOf = (one) => rows.size[one] ?? 0,
    largest = Math.max(sizeOf(row), ...shown.map(([other]) => sizeOf(other)));
  const radius = (one) => Math.max(12, 72 * Math.sqrt(sizeOf(one) / largest));
  const disc = (one, x, y) => {
    const name = rows.name[one] ?? null,
      below = y + radius(one) + 18,
      isSmall = radius(one) < 36;
    const opens = isHeld(one) ? { "data-community": rows.id[one] } : {},
      tip = `${titleOf(one)}: ${isHeld(one) ? counted(sizeOf(one), "node") : "not in this page"}`;
    const label = (words, at, more) => svg("text", { class: "halo", x, y: at, ...more }, words);
    return [
      svg("circle", { class: "around", ...opens, cx: x, cy: y, r: radius(one), fill: colourOf(one) }, tooltip(tip)),
      label(rows.id[one], isSmall ? below : y),
      ...(name === null ? [] : [label(clipped(name, 14), isSmall ? below + 26 : y + 28, { "font-size": 22 })]),
    ];
  };
  const middle = [500, 380];
  const points = shown
    .map((_, at) => (2 * Math.PI * at) / shown.length)
    .map((angle) => [500 + 400 * Math.sin(angle), 380 - 295 * Math.cos(angle)]);
  const widths = shown.map(([, weight]) => 2 + (16 * weight) / shown[0][1]);
  const lines = points.map((point, at) =>
    svg("path", { class: "link", d: `M${middle} ${point}`, "stroke-width": widths[at] }),
  );
  if (flows) {
    const heads = shown.flatMap(([other], at) => [
      flows[0].has(other) ? arrow(middle, points[at], radius(other), 20 + 1.5 * widths[at]) : "",
      flows[1].has(other) ? arrow(points[at], middle, radius(row), 20 + 1.5 * widths[at]) : "",
    ]);
    lines.push(svg("path", { class: "arrows", d: heads.join("") }));
  }
  const discs = shown.flatMap(([other], at) => disc(other, ...points[at]));
  return figure(words, [...lines, ...discs, ...disc(row, ...middle)]);
}
