// A changed control becomes a change to the query. components/shell.py connects the callbacks.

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

function setField(name, text) {
  const picksData = document.getElementById(domId({ field: name }))?.closest(".picker");
  ask(picksData ? { changes: { [name]: text }, milestone: true } : { changes: { [name]: text } });
}

function sliderText({ scale, whole }, position) {
  const value = scale === "log" ? Number((10 ** position).toPrecision(3)) : Number(position.toPrecision(10));
  return asText(whole ? Math.round(value) : value);
}

function controlChanged(id, changed) {
  const name = id?.field ?? id?.switch ?? id?.slider;
  const property = id?.switch ? "checked" : "value";
  if (!name || !(property in changed) || !isNews(id, changed[property])) return;
  touched(`${domId(id)} ${property}`);
  setField(name, id.slider ? sliderText(id, changed.value) : asText(changed[property]));
}

let watching = false;

// A callback would run only after the control is drawn anew. Told by Dash's store, the server works meanwhile.
function watchControls([store]) {
  let seen = store.getState().layoutHashes;
  watching = true;
  store.subscribe(() => {
    const before = seen;
    const { layout, layoutHashes } = store.getState();
    seen = layoutHashes;
    if (seen === before) return;
    for (const [path, entry] of Object.entries(layoutHashes)) {
      if (entry === before[path]) continue;
      const component = path.split(",").reduce((part, step) => part?.[step], layout);
      controlChanged(component?.props?.id, entry.changedProps);
    }
  });
}

window.dash_clientside = window.dash_clientside ?? {};
window.dash_clientside.calibrant = {
  opened(slug) {
    if (!watching) watchControls(window.dash_stores);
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
