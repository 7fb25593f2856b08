// The callbacks that components/shell.py connects: a changed control becomes a change to the query.

import { domId, isNews } from "./patches.mjs";
import { sendSheet } from "./sheets.mjs";
import { ask, close, dialogIsOpen, isOnOpenPage, open, touched } from "./workbench.mjs";

const quoted = (item) => (/[",]/.test(item) ? `"${item.replaceAll('"', '""')}"` : item);
const asText = (value) => (Array.isArray(value) ? value.map(quoted).join(",") : String(value ?? ""));

function triggers() {
  const { triggered = [] } = window.dash_clientside.callback_context;
  return triggered
    .filter(({ prop_id }) => prop_id.startsWith("{"))
    .map(({ prop_id, value }) => ({ id: JSON.parse(prop_id.slice(0, prop_id.lastIndexOf("."))), value }));
}

function whenChanged(property, change) {
  return () => {
    for (const { id, value } of triggers()) {
      if (!isNews(id, value)) continue;
      touched(`${domId(id)} ${property}`);
      change(id, value);
    }
  };
}

function setField(name, text) {
  const picksData = document.getElementById(domId({ field: name }))?.closest(".picker");
  ask(picksData ? { changes: { [name]: text }, milestone: true } : { changes: { [name]: text } });
}

window.dash_clientside = window.dash_clientside ?? {};
window.dash_clientside.calibrant = {
  opened(slug) {
    open(slug);
    return true;
  },
  navigated() {
    if (!isOnOpenPage()) close();
    for (const link of document.querySelectorAll("#pages a")) {
      link.setAttribute("aria-current", link.pathname === location.pathname ? "page" : "false");
    }
  },
  dialogToggled(opened) {
    if (opened || !dialogIsOpen()) return;
    touched("dialog opened");
    ask({ action: "close" });
  },
  fieldChanged: whenChanged("value", (id, value) => setField(id.field, asText(value))),
  switchChanged: whenChanged("checked", (id, value) => setField(id.switch, asText(value))),
  sliderMoved: whenChanged("value", (id, position) => {
    const value = id.scale === "log" ? Number((10 ** position).toPrecision(3)) : Number(position.toPrecision(10));
    setField(id.slider, asText(id.whole ? Math.round(value) : value));
  }),
  plotClicked() {
    for (const { id, value } of triggers()) {
      const chosen = value?.points[0]?.customdata;
      if (!id.sets || chosen === undefined) continue;
      ask({ changes: { [id.sets]: asText(chosen) } });
      window.dash_clientside.set_props(id, { clickData: null }); // so that the same point can be clicked again
    }
  },
  sheetEdited() {
    for (const { id, value } of triggers()) {
      if (value) sendSheet(id.sheet);
    }
  },
};

const numberIn = (cell) => parseFloat(cell.replace(/^[<>]/, "")) || 0;

window.dashAgGridFunctions = {
  ...window.dashAgGridFunctions,
  byNumber: (first, second) => numberIn(first) - numberIn(second),
};
