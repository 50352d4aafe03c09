// Sorting and searching the table of communities. The block keeps its names to itself.
{
  const table = document.getElementById("communities");
  const body = table.tBodies[0];
  const rows = [...body.rows];
  const headings = [...table.tHead.rows[0].cells];
  const words = new Intl.Collator("en", { numeric: true });

  const compare = (a, b) =>
    "value" in a.dataset ? a.dataset.value - b.dataset.value : words.compare(a.textContent, b.textContent);

  headings.forEach((heading, column) =>
    heading.addEventListener("click", () => {
      const sign = heading.ariaSort === "ascending" ? -1 : 1;
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.ariaSort = sign > 0 ? "ascending" : "descending";
      body.append(...[...rows].sort((a, b) => sign * compare(a.cells[column], b.cells[column])));
    }),
  );

  // A community's id must match whole, or "1" would find a tenth of the table.
  document.getElementById("search").addEventListener("input", (event) => {
    const wanted = event.target.value.trim().toLowerCase();
    for (const row of rows) {
      let found = !wanted || row.cells[0].dataset.value === wanted.replace(/^community\s+/, "");
      for (const member of row.querySelectorAll("bdi")) {
        const hit = Boolean(wanted) && member.textContent.toLowerCase().includes(wanted);
        member.classList.toggle("hit", hit);
        found ||= hit;
      }
      row.hidden = !found;
    }
    const shown = rows.filter((row) => !row.hidden).length;
    document.getElementById("matches").value = wanted ? `${shown} of ${rows.length}` : "";
  });
}
