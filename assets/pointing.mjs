// Changes the query by pointing: a click on a table's row, or a drag along a plot's x axis.

import { ask } from "./workbench.mjs";

function pickRow(target) {
  const [card, row] = [target.closest("[data-picks]"), target.closest(".ag-row")];
  if (!card || !row) return;
  const grid = window.dash_ag_grid.getApi({ table: card.id.replace(/^table-/, "") });
  ask({ changes: { [card.dataset.picks]: grid.getRowNode(row.getAttribute("row-id")).data.c0 } });
}

document.addEventListener("click", (event) => pickRow(event.target));
document.addEventListener("keydown", (event) => event.key === "Enter" && pickRow(event.target));

// To a thousandth of the stretch, which is finer than a hand can drag.
function rounded([from, to]) {
  const decimals = Math.min(Math.max(3 - Math.ceil(Math.log10(Math.abs(to - from))), 0), 15);
  return [from, to].map((end) => Number(end.toFixed(decimals))).sort((a, b) => a - b);
}

function setStretch(plot, selection) {
  const drag = plot.layout.meta?.drag;
  const ends = selection?.range?.x;
  if (!drag || !ends || ends[0] === ends[1]) return;
  const [low, high] = rounded(ends);
  const untouched = drag.stretches.filter(([from, to]) => to < low || from > high);
  const stretches = [...untouched, [low, high]].sort((a, b) => a[0] - b[0]);
  window.Plotly.update(plot, { selectedpoints: null }, { selections: [] });
  ask({ changes: { [drag.sets]: stretches.map((stretch) => stretch.join(":")).join(",") }, milestone: true });
}

const listening = new WeakSet();

document.addEventListener(
  "pointerdown",
  (event) => {
    const plot = event.target.closest(".js-plotly-plot");
    if (!plot?.layout.meta?.drag || listening.has(plot)) return;
    listening.add(plot);
    plot.on("plotly_selected", (selection) => setStretch(plot, selection));
  },
  { capture: true },
);
