for (const table of document.querySelectorAll("table")) {
  const body = table.tBodies[0];
  for (const head of table.tHead.rows[0].cells) {
    head.addEventListener("click", () => {
      const isNumber = head.classList.contains("number");
      const before = head.getAttribute("aria-sort");
      const sign = before ? (before === "ascending" ? -1 : 1) : isNumber ? -1 : 1;
      const keyed = [...body.rows].map(row => [row.cells[head.cellIndex].textContent, row]);
      const order = new Intl.Collator(undefined, { numeric: true });
      keyed.sort(([a], [b]) => (a === "") - (b === "") || sign * (isNumber ? a - b : order.compare(a, b)));
      body.replaceChildren(...keyed.map(([, row]) => row));
      for (const other of head.parentNode.cells) other.removeAttribute("aria-sort");
      head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    });
  }
  const filter = table.parentNode.previousElementSibling;
  if (filter?.type === "search") {
    filter.addEventListener("input", () => {
      for (const row of body.rows) row.hidden = !row.textContent.toLowerCase().includes(filter.value.toLowerCase());
    });
  }
}
