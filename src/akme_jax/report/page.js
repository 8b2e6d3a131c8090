// Sorts a long table by the column whose heading is clicked. It reads and moves cells, and writes no markup.
for (const table of document.querySelectorAll("table.sorts")) {
  const body = table.tBodies[0], headings = [...table.tHead.querySelectorAll("th")];
  headings.forEach((heading, column) => {
    const button = document.createElement("button"), numeric = heading.classList.contains("n");
    button.append(...heading.childNodes);
    heading.append(button);
    heading.addEventListener("click", () => {
      const before = heading.getAttribute("aria-sort");
      const rising = before ? before === "descending" : !numeric;
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", rising ? "ascending" : "descending");
      const key = (row) => {
        const text = row.cells[column].textContent;
        return numeric ? parseFloat(text.replaceAll(",", "").replace("inf", "Infinity")) : text;
      };
      const order = (a, b) => (numeric ? a - b || 0 : a.localeCompare(b, "en", { numeric: true }));
      const blank = (value) => Number(Number.isNaN(value));
      const rows = [...body.rows].map((row) => [key(row), row]);
      rows.sort(([a], [b]) => blank(a) - blank(b) || (rising ? order(a, b) : order(b, a)));
      body.append(...rows.map(([, row]) => row));
    });
  });
}
