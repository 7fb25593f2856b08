// Applies the server's patches to the components on screen.

const values = new Map(); // control -> the value that it was last seen to hold
const figures = new Map(); // plot -> its figure, untouched by plotly

// As Dash writes an id into the document.
export const domId = (id) => (typeof id === "string" ? id : JSON.stringify(id, Object.keys(id).sort()));

export function forgetComponents() {
  values.clear();
  figures.clear();
}

// False for the echo of a value that the server set.
export function isNews(id, value) {
  const before = values.get(domId(id));
  values.set(domId(id), JSON.stringify(value));
  return before !== undefined && before !== JSON.stringify(value);
}

// `touched` names the properties that the user has changed again since the request left.
export async function applyUpdates(updates, touched) {
  const focused = document.activeElement;
  // The headline and the first plot in sight are painted before the browser is set to work on the rest.
  const first = updates.find(([id, props]) => props.figure && isInSight(id));
  const urgent = first ? updates.filter((update) => update === first || isHeadline(update)) : updates;
  apply(urgent, touched);
  if (urgent.length < updates.length) {
    await painted(first[0]);
    apply(updates.filter((update) => !urgent.includes(update)), touched);
  }
  await new Promise((drawn) => setTimeout(drawn));
  restoreFocus(focused);
}

const isHeadline = ([id]) => /^(status|headline|notices)/.test(domId(id));

function isInSight(id) {
  const box = document.getElementById(domId(id))?.getBoundingClientRect();
  return box && box.bottom > 100 && box.top < window.innerHeight;
}

function painted(id) {
  const plot = document.getElementById(domId(id)).querySelector(".js-plotly-plot");
  return new Promise((done) => {
    plot?.once?.("plotly_afterplot", () => requestAnimationFrame(() => setTimeout(done)));
    setTimeout(done, 250); // a hidden tab paints nothing
  });
}

function apply(updates, touched) {
  for (const [id, props] of updates) {
    for (const name of ["value", "checked"]) {
      const same = values.get(domId(id)) === JSON.stringify(props[name]);
      if (same || touched.has(`${domId(id)} ${name}`)) delete props[name];
    }
    if (props.figure) {
      const known = figures.get(domId(id));
      if (!known) continue; // the page was left meanwhile
      const { layout, data } = props.figure;
      props.figure = { layout: layout ?? known.layout, data: data.map((trace, i) => trace ?? known.data[i]) };
    }
    note({ ...props, id });
    if (Object.keys(props).length) window.dash_clientside.set_props(id, props);
  }
}

function note(props) {
  if (props.id) {
    for (const name of ["value", "checked"]) {
      if (name in props) values.set(domId(props.id), JSON.stringify(props[name]));
    }
    if (props.figure) figures.set(domId(props.id), structuredClone(props.figure));
  }
  for (const child of [props.children].flat()) {
    if (child?.props) note(child.props);
  }
}

// A control that was drawn anew would otherwise throw a keyboard user back to the top.
function restoreFocus(element) {
  if (element.isConnected || document.activeElement !== document.body) return;
  const tab = element.dataset.tab && document.querySelector(`[data-tab="${element.dataset.tab}"]`);
  (tab || document.getElementById(element.id))?.focus({ preventScroll: true });
}
