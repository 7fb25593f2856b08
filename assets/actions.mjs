// What buttons do, going by their data- attributes. This module loads all the others.

import "./controls.mjs";
import "./home.mjs";
import "./pointing.mjs";
import { upload } from "./uploads.mjs";
import { ask, lastingQuery, pageUrl, post, settled, shell, toast } from "./workbench.mjs";

async function download(path) {
  await settled();
  toast("Preparing the file…", "working");
  const response = await post(pageUrl(`download/${path}`), lastingQuery());
  const header = response.headers.get("Content-Disposition");
  const encoded = header.match(/filename\*=UTF-8''([^;]+)/);
  const name = encoded ? decodeURIComponent(encoded[1]) : header.match(/filename="?([^";]+)/)[1];
  const href = URL.createObjectURL(await response.blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
  toast("");
}

function saveImage(card, format) {
  const plot = card.querySelector(".js-plotly-plot");
  const layout = { ...plot.layout, paper_bgcolor: "white" };
  const size = { width: Math.max(plot.clientWidth, 640), height: Math.max(plot.clientHeight, 400) };
  const options = { format, filename: card.id, scale: format === "png" ? 3 : 1, ...size };
  return window.Plotly.downloadImage({ data: plot.data, layout }, options);
}

async function copy(what) {
  await settled();
  const text = what === "link" ? location.href : document.getElementById(what).textContent;
  try {
    await navigator.clipboard.writeText(text);
    toast(what === "link" ? "Link copied. Whoever has it sees this view and its data." : "Copied.");
  } catch {
    window.prompt("Copy this:", text); // browsers keep the clipboard from pages served by plain HTTP
  }
}

// Read at the click, so that no keystroke is still on its way. `once` makes a repeated request harmless.
function confirm() {
  const digits = [...crypto.getRandomValues(new Uint8Array(16))].map((byte) => byte.toString(16).padStart(2, "0"));
  const answers = { once: digits.join("") };
  for (const field of document.querySelectorAll("[data-answer]")) {
    const input = field.querySelector("input[type=hidden]") ?? field.querySelector("input, textarea");
    answers[field.dataset.answer] = input.type === "checkbox" ? String(input.checked) : input.value;
  }
  ask({ answers });
}

function act(button) {
  const does = button.dataset;
  const values = JSON.parse(does.set ?? "{}");
  if (does.path) return location.assign(`${shell().prefix}${does.path.slice(1)}?${new URLSearchParams(values)}`);
  if (does.set) return ask({ changes: values, action: "open", milestone: true });
  if (does.tab) return ask({ changes: { tab: does.tab }, action: "open", milestone: true });
  if (does.demo) return ask({ changes: { demo: does.demo }, action: "run", milestone: true });
  if (does.confirm) return confirm();
  if (does.action) return ask({ action: does.action });
  if (does.download) return download(does.download);
  if (does.image) return saveImage(button.closest(".plot"), does.image);
  if (does.copy) return copy(does.copy);
  if (does.paste) return upload(does.paste, [new File([document.getElementById("pasted").value], "pasted.txt")]);
}

document.addEventListener("click", async (event) => {
  const button = event.target.closest("button");
  try {
    if (button) await act(button);
  } catch (error) {
    toast(error.message, "error");
  }
});

document.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && event.target.matches("[data-answer] .mantine-TextInput-input")) confirm();
});

// The link to the page that is open would drop its query.
document.addEventListener(
  "click",
  (event) => {
    if (event.target.closest("#pages a")?.pathname !== location.pathname) return;
    event.preventDefault();
    event.stopPropagation();
  },
  { capture: true },
);
