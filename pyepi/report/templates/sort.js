for (const table of document.querySelectorAll("table.overview")) {
  const headings = [...table.tHead.rows[0].cells], body = table.tBodies[0];
  headings.forEach((heading, column) => {
    if (!("sort" in heading.dataset)) return;
    const button = document.createElement("button"), isText = heading.dataset.sort === "text";
    button.append(...heading.childNodes);
    heading.append(button);
    heading.addEventListener("click", () => {
      const was = heading.getAttribute("aria-sort");
      const sign = (was ? was === "descending" : isText) ? 1 : -1;
      headings.forEach(other => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      body.append(...[...body.rows].sort((...rows) => {
        const [a, b] = rows.map(row => row.cells[column].dataset.key);
        if (!a || !b) return !a - !b;
        return sign * (isText ? a.localeCompare(b, undefined, {numeric: true}) : a - b);
      }));
    });
  });
}
addEventListener("click", event => {
  const link = event.target.closest("a[href^='#']");
  if (link) document.getElementById(link.hash.slice(1)).open = true;
});
