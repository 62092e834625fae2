"use strict";

// A link into the appendix unfolds it.
function reveal() {
  const target = document.getElementById(location.hash.slice(1));
  const fold = target?.closest("details");
  if (fold) {
    fold.open = true;
    target.scrollIntoView();
  }
}
addEventListener("hashchange", reveal);
reveal();

// Paper cannot be unfolded.
let folded = [];
addEventListener("beforeprint", () => {
  folded = [...document.querySelectorAll("details:not([open])")];
  folded.forEach((fold) => (fold.open = true));
});
addEventListener("afterprint", () => folded.forEach((fold) => (fold.open = false)));

const SECONDS = { "µs": 1e-6, ms: 1e-3, s: 1, min: 60, h: 3600 };

function figure(text) {
  const plain = text.replace(/[,<>]/g, "").replaceAll("−", "-").replace("∞", "Infinity");
  return parseFloat(plain) * (SECONDS[plain.split(" ")[1]] ?? 1);
}

// Cells without a figure come last either way.
function order(a, b, numeric, sign) {
  if (!numeric) return sign * a.localeCompare(b, "en", { numeric: true });
  const [x, y] = [figure(a), figure(b)];
  return isNaN(x) - isNaN(y) || sign * ((x > y) - (x < y));
}

for (const heading of document.querySelectorAll(".sortable th[scope=col]")) {
  const button = document.createElement("button");
  button.append(...heading.childNodes);
  heading.append(button);
  button.addEventListener("click", () => {
    const table = heading.closest("table");
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    const numeric = heading.classList.contains("n");
    const text = (row) => row.cells[heading.cellIndex].textContent;
    const rows = [...table.tBodies[0].rows].sort((a, b) => order(text(a), text(b), numeric, sign));
    table.tBodies[0].append(...rows);
    table.querySelector("[aria-sort]")?.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    rows.forEach((row) => row.classList.remove("apart"));
  });
}
