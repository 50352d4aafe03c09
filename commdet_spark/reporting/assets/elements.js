// Text and elements. Ids, names and values reach the page as text nodes alone, so they stay text.
const range = (length, first = 0) => Array.from({ length }, (_, index) => first + index);
const sum = (values) => values.reduce((total, value) => total + value, 0);
// The twin of `number` in display.py, so that a figure is the same all over the page.
function number(value) {
  const size = Math.abs(value);
  if (size < 1e15 && (value % 1 === 0 || size >= 999.95)) return Math.floor(value + 0.5).toLocaleString("en");
  const short = Number(value.toPrecision(4));
  return size < 1e15 && Math.abs(short) >= 1e-4 ? String(short) : short.toExponential().replace(/-(\d)$/, "-0$1");
}
const counted = (amount, word, many = `${word}s`) => `${number(amount)} ${amount === 1 ? word : many}`;
const spelled = (words) =>
  words.replace(
    /[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g,
    (one) => "\\u" + one.charCodeAt(0).toString(16).padStart(4, "0"),
  );
// For a label in a drawing, whose tooltip has it whole. The end stays, since that is where most ids differ.
function clipped(words, longest) {
  const letters = [...spelled(words)],
    tail = (longest - 1) >> 1;
  if (letters.length > longest) letters.splice(longest - 1 - tail, letters.length - longest + 1, "…");
  return letters.join("");
}
const groupedBy = (items, keyOf) => {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
};
const maker =
  (create) =>
  (tag, attributes, ...children) => {
    const element = create(tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.append(...children);
    return element;
  };
const html = maker((tag) => document.createElement(tag));
const svg = maker((tag) => document.createElementNS(document.querySelector("svg").namespaceURI, tag));
const caption = (words, attributes = {}) => html("p", { class: "caption", ...attributes }, words);
const small = (words) => html("small", {}, words);
