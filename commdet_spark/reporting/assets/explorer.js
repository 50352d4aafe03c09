// The card "Explore". Its place is the text to `find`, the open `community` and the marked `node`, and the address
// holds it, so that Back, a reload and a shared link all lead there.
const field = document.getElementById("find");
const placeInAddress = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
let isTyping = false;

// A whole id opens its community at once. Any other text closes what was open.
function show({ find = "", community, node }) {
  if (field.value !== find) field.value = find;
  const found = find ? search(find) : undefined,
    isAsked = community !== undefined || node !== undefined;
  let remarks = found ? [offers(found), remarkOn(find, found)] : [];
  let marked = found?.whole[0],
    row = found ? (leafOf[marked] ?? found.asked) : rows.parent ? ALL : 0;
  if (isAsked) {
    marked = node === undefined ? undefined : membersCalled(node).find((member) => nameOf(member) === node);
    row = community === "all" ? ALL : community === undefined ? leafOf[marked] : heldRow(community);
    if (row === undefined) remarks = [caption("Not found: the address names something that is not in this page.")];
  }
  document.getElementById("found").replaceChildren(...remarks);
  opened.replaceChildren(...(row === undefined ? [] : details(row, marked)));
}

function go(place, replaces) {
  show(place);
  const address = `#${new URLSearchParams(Object.entries(place).filter(([, value]) => value !== undefined))}`;
  try {
    if (address !== location.hash) history[replaces ? "replaceState" : "pushState"](null, "", address);
  } catch {
    // A sandboxed frame, as in a notebook, has no address of its own. The card works without one.
  }
}

function reveal() {
  opened.querySelector("h3")?.focus({ preventScroll: true });
  const { y } = opened.getBoundingClientRect();
  if (y < 0 || y > innerHeight / 2) opened.scrollIntoView();
}

document.addEventListener("click", (event) => {
  const target = event.target.closest("[data-community], [data-member]");
  if (!target || target.disabled) return;
  const { community, member } = target.dataset;
  isTyping = false;
  go({
    find: target.closest("#found") ? field.value : undefined,
    community: community === "" ? "all" : community,
    node: member && nameOf(Number(member)),
  });
  reveal();
});

// All the keys of one search are one step of Back.
field.addEventListener("input", () => {
  go({ find: field.value || undefined }, isTyping);
  isTyping = true;
});
field.addEventListener("keydown", ({ key }) => key === "Enter" && document.querySelector("#found button")?.click());
addEventListener("popstate", () => {
  isTyping = false;
  show(placeInAddress());
});

// Text may have been typed while the data was unpacked.
show(location.hash.length > 1 ? placeInAddress() : { find: field.value });
if (location.hash.length > 1) opened.closest(".card").scrollIntoView();
opened.removeAttribute("aria-busy");
