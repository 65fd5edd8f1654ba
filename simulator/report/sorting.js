// A click on a heading sorts a table by that column, and another turns it round. Blanks come last.

for (const table of document.querySelectorAll("table.sortable")) {
  const [head, ...rows] = table.rows;
  [...head.cells].forEach((cell, column) => {
    const text = (row) => {
      const own = row.cells[column];
      if (!own || own.colSpan > 1) return ""; // a failure's cause stands where its figures would
      return own.textContent.trim().replace(/^-$/, "").replace(/(?<=\d),(?=\d{3})/g, "");
    };
    const number = (row) => parseFloat(text(row)); // also of "2.5 MW x 4 h"
    const onclick = () => {
      const way = cell.ariaSort === "ascending" ? -1 : 1;
      for (const other of head.cells) other.ariaSort = null;
      cell.ariaSort = way > 0 ? "ascending" : "descending";
      const order = (a, b) => number(a) - number(b) || text(a).localeCompare(text(b), "en", { numeric: true });
      head.after(...rows.sort((a, b) => !text(a) - !text(b) || way * order(a, b)));
    };
    cell.replaceChildren(Object.assign(document.createElement("button"), { textContent: cell.textContent, onclick }));
  });
}
