// Keeps a page's query in step with its URL and with the server.
//
// It talks to the server itself, not through a Dash callback, so that one request is under way at a time:
// a dragged slider then costs what the server can answer, and a failure can be explained and retried.

import { applyUpdates, forgetComponents } from "./patches.mjs";

const POLL_MS = { first: 120, longest: 1000 }; // quick work shows at once, and long work costs few requests
const RETRY_MS = [1000, 2000, 4000, 8000, 16000, 30000]; // then it gives up, until the user acts
const SLOW_MS = 300; // a quicker redraw shows no sign of work, which would cost a repaint of the results
const LONGEST_SEARCH = 3500; // servers refuse longer request lines; a fragment never reaches them
const MILESTONES = new Set(["reset", "use"]); // Back undoes these

let page = null;

export const shell = () => document.getElementById("shell").dataset;
export const pageUrl = (path) => `${shell().prefix}${page.slug}/${path}`;
export const lastingQuery = () =>
  new URLSearchParams(Object.entries(page.query).filter(([name]) => !name.startsWith("~")));
export const dialogIsOpen = () => Boolean(page?.query["~dialog"]);

export function open(slug) {
  close();
  forgetComponents();
  page = { slug, query: {}, shown: {}, queue: [], busy: false, timer: null, waiters: [], polls: 0, failures: 0 };
  page.touched = new Set();
  const inLink = location.search.slice(1) || location.hash.slice(1);
  load(inLink || sessionStorage.getItem(`calibrant:${slug}`) || "");
}

export function close() {
  if (page?.failed) toast("");
  clearTimeout(page?.timer);
  page = null;
  showState(null);
}

let slowTimer;

function showState(state) {
  const { dataset } = document.body;
  clearTimeout(slowTimer);
  delete dataset.slow;
  if (state) dataset.state = state;
  else delete dataset.state;
  if (state === "busy") slowTimer = setTimeout(() => document.body.setAttribute("data-slow", ""), SLOW_MS);
}

export const isOnOpenPage = () => page !== null && location.pathname.replace(/\/$/, "") === shell().prefix + page.slug;

function load(text) {
  ask({ query: Object.fromEntries(new URLSearchParams(text)), action: "open" });
}

const onlyChanges = (step) => Boolean(step) && Object.keys(step).join() === "changes";

// A step has any of: changes, action, answers, sheet, query (replaces all), milestone.
export function ask(step) {
  if (!page) return;
  if (!onlyChanges(step) || Object.keys(step.changes).length) page.polls = 0;
  const last = page.queue.at(-1);
  if (onlyChanges(last) && onlyChanges(step)) Object.assign(last.changes, step.changes);
  else page.queue.push(step);
  work(page);
}

// The server must send this property again, since the user has changed it.
export function touched(key) {
  page?.touched.add(key);
}

export const settled = () => new Promise((done) => (page.busy ? page.waiters.push(done) : done()));

async function work(mine) {
  if (mine.busy) return;
  mine.busy = true;
  clearTimeout(mine.timer);
  showState("busy");
  let state = "ready";
  while (mine.queue.length) {
    const step = mine.queue.shift();
    try {
      const reply = await exchange(mine, step);
      if (mine !== page) return;
      if (mine.failed || reply.message) toast(reply.message);
      Object.assign(mine, { query: reply.query, shown: reply.shown, failed: false, failures: 0 });
      remember(step.milestone || MILESTONES.has(step.action));
      await applyUpdates(reply.updates, mine.touched);
      if (reply.paused && mine === page) ask({ changes: {} }); // merges with a move that is waiting
      state = reply.running ? "running" : "ready";
    } catch (error) {
      if (mine !== page) return;
      mine.failed = true;
      state = "failed";
      toast(error.message, "error");
      if (error.passing) {
        mine.queue.unshift(step);
        retryLater(mine, error.message);
        break;
      }
    }
  }
  if (mine !== page) return;
  mine.busy = false;
  showState(state);
  if (state === "running") {
    const pause = Math.min(POLL_MS.first * 1.15 ** mine.polls++, POLL_MS.longest);
    mine.timer = setTimeout(() => ask({ changes: {} }), pause);
  }
  for (const done of mine.waiters.splice(0)) done();
}

function retryLater(mine, reason) {
  const pause = RETRY_MS[mine.failures++];
  if (pause) mine.timer = setTimeout(() => work(mine), pause);
  const next = pause ? "Trying again shortly." : "Move a control or reload the page to try again.";
  toast(`${reason} ${next}`, "error", true);
}

async function exchange(mine, step) {
  for (const key of mine.touched) {
    for (const prints of Object.values(mine.shown)) delete prints[key];
  }
  mine.touched = new Set();
  const unfolded = [...document.querySelectorAll("details[open][data-fold]")].map((fold) => fold.dataset.fold);
  const moved = onlyChanges(step) && Object.keys(step.changes).length > 0;
  const body = JSON.stringify({ query: mine.query, shown: mine.shown, unfolded, may_pause: moved, ...step });
  return (await post(pageUrl("redraw"), body)).json();
}

// Throws an error whose message is for the user; `passing` marks one that a retry may cure.
export async function post(url, body) {
  const response = await fetch(url, { method: "POST", body }).catch(() => null);
  if (response?.ok) return response;
  const problem = await response?.json().then((reply) => reply.problem, () => null);
  if (response?.status === 413 && !problem) throw new Error("That is more than the server takes at once.");
  const unreachable = "The server cannot be reached, so what is on screen may be out of date. Your input is kept.";
  throw Object.assign(new Error(problem ?? unreachable), { passing: !problem });
}

function remember(asMilestone) {
  if (!isOnOpenPage()) return;
  const text = lastingQuery().toString();
  sessionStorage.setItem(`calibrant:${page.slug}`, text);
  const url = location.pathname + (text && (text.length > LONGEST_SEARCH ? "#" : "?") + text);
  if (url !== location.href.slice(location.origin.length)) {
    history[asMilestone ? "pushState" : "replaceState"](null, "", url);
  }
}

let toastTimer;

export function toast(text, level = "info", stays = level === "working") {
  window.dash_clientside.set_props("toast", { children: text, className: level });
  clearTimeout(toastTimer);
  if (text && !stays) toastTimer = setTimeout(() => toast(""), level === "error" ? 15000 : 3000);
}

// Back within a page. Dash's router sees no change when it never saw the query that is being left.
window.addEventListener("popstate", () => {
  if (isOnOpenPage()) {
    const text = location.search.slice(1) || location.hash.slice(1);
    sessionStorage.setItem(`calibrant:${page.slug}`, text);
    load(text);
  }
});
