function makeSortable(table) {
  const headers = [...table.tHead.rows[0].cells];
  const collator = new Intl.Collator(undefined, { numeric: true });
  headers.forEach((header, column) => {
    header.querySelector("button").addEventListener("click", () => {
      const ascending = header.getAttribute("aria-sort") !== "ascending";
      headers.forEach((other) => other.removeAttribute("aria-sort"));
      header.setAttribute("aria-sort", ascending ? "ascending" : "descending");
      const rows = [...table.tBodies[0].rows].sort((one, other) => {
        const [a, b] = [one.cells[column], other.cells[column]];
        const order = a.dataset.value && b.dataset.value
          ? a.dataset.value - b.dataset.value
          : collator.compare(a.textContent, b.textContent);
        return ascending ? order : -order;
      });
      table.tBodies[0].append(...rows);
    });
  });
}

function makeSearchable(input) {
  const rows = [...input.closest(".listing").querySelector("tbody").rows];
  const texts = rows.map((row) =>
    [...row.querySelectorAll("td:not(.spark)")].map((cell) => cell.textContent).join(" ").toLowerCase());
  input.addEventListener("input", () => {
    const words = input.value.toLowerCase().split(/\s+/);
    rows.forEach((row, index) => { row.hidden = !words.every((word) => texts[index].includes(word)); });
    input.nextElementSibling.textContent = `${rows.filter((row) => !row.hidden).length} of ${rows.length} rows`;
  });
}

document.querySelectorAll("table").forEach(makeSortable);
document.querySelectorAll(".listing input").forEach(makeSearchable);
// A chart in a collapsed branch has no width, so it must be refitted when the branch opens.
document.querySelectorAll("details").forEach((branch) =>
  branch.addEventListener("toggle", () => document.body.dataset.ready && dispatchEvent(new Event("resize"))));

for (const container of document.querySelectorAll(".chart")) {
  try {
    const spec = JSON.parse(container.nextElementSibling.textContent);
    await vegaEmbed(container, spec, { actions: false, mode: "vega-lite", renderer: "canvas" });
    container.dataset.drawn = "true";
  } catch (error) {
    container.textContent = "This chart could not be drawn.";
    console.error(error);
  }
  // Lets the reader scroll while the rest is drawn.
  await new Promise((resume) => setTimeout(resume));
}
document.body.dataset.ready = "true";
