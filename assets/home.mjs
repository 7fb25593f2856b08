// The home page takes files that are dropped, pasted or chosen, and opens the page that can use them.

import { post, shell } from "./workbench.mjs";

const zone = () => document.getElementById("home-drop");

// An element whose strings stay text.
function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

const show = (...parts) => document.getElementById("sorted")?.replaceChildren(...parts);

function fileInput(addsTo) {
  const input = make("input", { type: "file", multiple: true });
  input.addEventListener("change", () => {
    const files = [...input.files].map((file) => [file.name, file]);
    input.value = "";
    take(files, addsTo);
  });
  return input;
}

// `files` are pairs of a name and a file, or a promise of them.
async function take(files, addsTo = "") {
  show(make("p", {}, "Reading…"));
  try {
    const token = await send(await files, addsTo);
    const found = await (await post(`${shell().prefix}sort`, new URLSearchParams({ token }))).json();
    if (found.problem) throw new Error(found.problem);
    if (found.choices.length > 1 || found.lacking) return offer(found, token);
    show();
    if (zone()) location.assign(found.choices[0].href);
  } catch (error) {
    show(make("p", { className: "notice error", role: "alert" }, error.message));
  }
}

async function send(files, addsTo) {
  const { prefix, uploadMb, mostFiles } = shell();
  const megabytes = files.reduce((sum, [, file]) => sum + file.size, 0) / 1e6;
  if (megabytes > Number(uploadMb) || files.length > Number(mostFiles)) {
    throw new Error(`That is too much: an upload may hold ${uploadMb} MB and ${mostFiles} files at most.`);
  }
  const form = new FormData();
  form.append("adds_to", addsTo);
  for (const [name, file] of files) form.append("files", file, name);
  return (await (await post(`${prefix}upload`, form)).json()).token;
}

function offer({ summary, lacking, choices }, token) {
  const card = ({ title, text, href }) =>
    make("a", { href, className: "card choice" }, make("h3", {}, title), make("p", {}, text));
  const add = make("label", { className: "button" }, "Add files", fileInput(token));
  show(
    make("p", { className: "headline" }, `${summary}.`),
    make("p", {}, lacking || "Two pages can use them. Which do you want?", ...(lacking ? [add] : [])),
    make("div", { className: "choices" }, ...choices.map(card)),
  );
}

// All the files in and below a dropped folder, by their paths: an Agilent run is named by its folder.
async function filesIn(entry) {
  if (entry.name.startsWith(".")) return [];
  if (entry.isFile) return [[entry.fullPath.slice(1), await new Promise(entry.file.bind(entry))]];
  const reader = entry.createReader();
  const found = [];
  for (;;) {
    const some = await new Promise(reader.readEntries.bind(reader));
    if (!some.length) return found;
    found.push(...(await Promise.all(some.map(filesIn))).flat());
  }
}

async function filesOf(transfer) {
  const entries = [...transfer.items].map((item) => item.webkitGetAsEntry()).filter(Boolean);
  if (!entries.some((entry) => entry.isDirectory)) return [...transfer.files].map((file) => [file.name, file]);
  return (await Promise.all(entries.map(filesIn))).flat();
}

// It runs at every redraw of every page, where a selector would search all the plots.
new MutationObserver(() => {
  const holder = document.getElementById("home-input");
  if (holder?.matches(":empty")) holder.append(fileInput());
}).observe(document.body, { childList: true, subtree: true });

const bringsFiles = (event) => Boolean(zone()) && event.dataTransfer.types.includes("Files");

document.addEventListener("dragover", (event) => {
  if (!bringsFiles(event)) return;
  event.preventDefault();
  zone().classList.add("dropping");
});
document.addEventListener("dragleave", () => zone()?.classList.remove("dropping"));
document.addEventListener("drop", (event) => {
  if (!bringsFiles(event)) return;
  event.preventDefault();
  zone().classList.remove("dropping");
  take(filesOf(event.dataTransfer));
});

document.addEventListener("paste", (event) => {
  if (!zone()) return;
  const text = event.clipboardData.getData("text/plain");
  // A spreadsheet also puts a picture of the cells on the clipboard.
  const files = [...event.clipboardData.files].filter((file) => !file.type.startsWith("image/"));
  if (files.length) take(files.map((file) => [file.name, file]));
  else if (text.trim()) take([["pasted.txt", new Blob([text])]]);
});
