// Editable sheets. The free AG Grid has no clipboard, so pasting is done here.

import { domId } from "./patches.mjs";
import { ask, touched } from "./workbench.mjs";

const gridOf = (slot) => window.dash_ag_grid.getApi({ sheet: slot });

function cellsOf(slot) {
  const grid = gridOf(slot);
  const fields = grid.getColumnDefs().map((column) => column.field);
  const rows = [];
  grid.forEachNode((node) => rows.push(fields.map((field) => node.data[field] ?? "")));
  return rows;
}

export function sendSheet(slot, rows = cellsOf(slot), replaced = false) {
  const width = Math.max(...rows.map((row) => row.findLastIndex((cell) => cell) + 1));
  const lines = rows.map((row) => Array.from({ length: width }, (_, across) => row[across] ?? "").join("\t"));
  touched(`${domId({ sheet: slot })} rowData`);
  const table = `${lines.join("\n").replace(/[\t\n]+$/, (end) => end.split("\n")[0])}\n`;
  ask({ sheet: [slot, table, replaced], milestone: true });
}

// Several rows pasted into the first cell replace the sheet; anywhere else they overwrite what they cover.
document.addEventListener("paste", (event) => {
  const slot = document.activeElement.closest(".sheet")?.dataset.slot;
  const focus = slot && gridOf(slot).getFocusedCell();
  if (!focus) return;
  const lines = event.clipboardData.getData("text/plain").replace(/[\r\n]+$/, "").split(/\r\n|\r|\n/);
  const pasted = lines.map((line) => line.split("\t"));
  if (gridOf(slot).getEditingCells().length && pasted.flat().length === 1) return;
  event.preventDefault();
  gridOf(slot).stopEditing(true);
  const [top, left] = [focus.rowIndex, Number(focus.column.getColId().slice(1))];
  const replaced = top === 0 && left === 0 && pasted.length > 1;
  const rows = replaced ? [] : cellsOf(slot);
  pasted.forEach((cells, down) => {
    rows[top + down] ??= [];
    for (const [across, cell] of cells.entries()) rows[top + down][left + across] = cell;
  });
  sendSheet(slot, rows, replaced);
});
