// The drawing of an opened community.
const MOST_DRAWN = 400;
const MOST_DISCS = 12;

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

const figure = (caption, marks) =>
  html(
    "figure",
    {},
    svg(
      "svg",
      { class: "drawing", viewBox: "0 0 1000 760", "font-size": 28, role: "img", "aria-label": caption },
      ...marks,
    ),
    html("figcaption", { class: "caption" }, caption),
  );

function drawingOfMembers(row, all, marked) {
  const drawn = all.slice(0, MOST_DRAWN),
    place = new Map(drawn.map((member, at) => [member, at]));
  const pairs = edges[0]
    .map((one, edge) => [place.get(one), place.get(edges[1][edge])])
    .filter((pair) => !pair.includes(undefined));
  const [x, y] = placed(drawn.length, pairs),
    radius = Math.max(6, Math.min(20, 120 / Math.sqrt(drawn.length)));
  const depth = pathTo(row).length,
    marks = [],
    names = [];
  const d = pairs.map(([a, b]) => `M${x[a]} ${y[a]} ${x[b]} ${y[b]}`).join("");
  marks.push(
    svg("path", { class: "link", d, "stroke-width": Math.max(0.3, Math.min(3, 30 / Math.sqrt(pairs.length + 1))) }),
  );
  drawn.forEach((member, at) => {
    const part = pathOf(member)[depth] ?? row,
      circle = { cx: x[at], cy: y[at], r: radius, fill: colourOf(part) };
    if (part !== row) circle["data-community"] = rows.id[part];
    marks.splice(
      1,
      0,
      svg(
        "circle",
        { ...circle, class: member === marked ? "member marked" : "member" },
        svg("title", {}, spelled(members[member])),
      ),
    );
    const name = spelled(members[member], 16),
      half = 9 * name.length,
      middle = Math.max(half, Math.min(1000 - half, x[at]));
    if (
      names.length < 14 &&
      names.every((other) => Math.abs(other.middle - middle) > other.half + half || Math.abs(other.y - y[at]) > 32)
    ) {
      names.push({ middle, half, y: y[at] });
      marks.push(svg("text", { class: "halo", x: middle, y: y[at] - radius - 16 }, name));
    }
  });
  const which = drawn.length < all.length ? `Its ${MOST_DRAWN} best-connected members` : "Its members";
  return figure(`${which} and the edges among them${partsOf(row).length ? ", coloured by part" : ""}.`, marks);
}

// The row in the middle, and others around it. Area shows size, and a line's width the weight.
function drawingAround(row, others, caption) {
  const shown = others.slice(0, MOST_DISCS),
    largest = Math.max(rows.size[row], ...shown.map(([other]) => rows.size[other]));
  const radius = (one) => Math.max(12, 72 * Math.sqrt(rows.size[one] / largest));
  const disc = (one, x, y) => [
    svg(
      "circle",
      { class: "around", "data-community": rows.id[one], cx: x, cy: y, r: radius(one), fill: colourOf(one) },
      svg("title", {}, counted(rows.size[one], "node")),
    ),
    svg("text", { class: "halo", x, y: radius(one) < 36 ? y + radius(one) + 18 : y }, rows.id[one]),
  ];
  const points = shown
    .map((_, at) => (2 * Math.PI * at) / shown.length)
    .map((angle) => [500 + 400 * Math.sin(angle), 380 - 295 * Math.cos(angle)]);
  const lines = shown.map(([, weight], at) =>
    svg("path", {
      class: "link",
      d: `M500 380 ${points[at].join(" ")}`,
      "stroke-width": 2 + (16 * weight) / shown[0][1],
    }),
  );
  return figure(caption, [
    ...lines,
    ...shown.flatMap(([other], at) => disc(other, ...points[at])),
    ...disc(row, 500, 380),
  ]);
}
