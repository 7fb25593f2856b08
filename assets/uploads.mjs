// Sends chosen or dropped files to the server, and opens the preview on the token that comes back.

import { ask, post, shell, toast } from "./workbench.mjs";

export async function upload(slot, files, addsTo = "", dropped = false) {
  const { prefix, uploadMb, mostFiles } = shell();
  const megabytes = files.reduce((sum, file) => sum + file.size, 0) / 1e6;
  if (!files.length) return;
  if (megabytes > Number(uploadMb)) {
    return toast(`That is ${megabytes.toFixed(1)} MB, and an upload may hold ${uploadMb} MB at most.`, "error");
  }
  if (files.length > Number(mostFiles)) return toast(`An upload may hold ${mostFiles} files at most.`, "error");
  const form = new FormData();
  form.append("adds_to", addsTo);
  for (const file of files) form.append("files", file);
  toast("Uploading…", "working");
  try {
    const { token } = await (await post(`${prefix}upload`, form)).json();
    toast("");
    ask({ changes: { "~dialog": "import", "~slot": slot, "~source": token, ...(dropped && { "~dropped": "yes" }) } });
  } catch (error) {
    toast(error.message, "error");
  }
}

new MutationObserver(() => {
  for (const holder of document.querySelectorAll(".file-input:empty")) {
    const input = Object.assign(document.createElement("input"), { type: "file", multiple: true });
    input.addEventListener("change", () => {
      upload(holder.dataset.upload, [...input.files], holder.dataset.addsTo).then(() => (input.value = ""));
    });
    holder.append(input);
  }
}).observe(document.body, { childList: true, subtree: true });

// A file dropped anywhere on a page goes to the picker under it, or else to the first.
// On a tab with no picker the panel takes it, and the server finds it a slot.
const pickerFor = (event) =>
  event.dataTransfer.types.includes("Files") &&
  (event.target.closest("[data-drop]") ?? document.querySelector("[data-drop]") ?? document.getElementById("panel"));

function highlight(picker) {
  for (const other of document.querySelectorAll("[data-drop]")) other.classList.toggle("dropping", other === picker);
}

document.addEventListener("dragover", (event) => {
  if (pickerFor(event)) event.preventDefault();
  highlight(pickerFor(event));
});
document.addEventListener("dragleave", () => highlight(null));
document.addEventListener("drop", (event) => {
  const picker = pickerFor(event);
  if (!picker) return;
  event.preventDefault();
  highlight(null);
  upload(picker.dataset.drop ?? "", [...event.dataTransfer.files], "", true);
});
