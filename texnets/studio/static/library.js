// The list of runs, photographs and examples, and files that are dropped or chosen.

import { Refusal, address, upload } from "./api.js";
import { create, dismiss, element } from "./dom.js";
import { openRun, reloadLibrary, setUp } from "./runs.js";
import { freshChoices, state, update, watch } from "./state.js";

const EXAMPLE = "example:", READY = "pretrained:";

async function receive(files) {
  if (!files.length) return;
  const limit = state.library.upload_limit, form = new FormData();
  if (files.reduce((total, file) => total + file.size, 0) > limit.bytes) throw new Refusal(limit.message);
  for (const file of files) form.append("files", file);
  dismiss();
  update({ awaited: files.length > 1 ? `${files.length} files` : files[0].name, tab: "texture" });
  try {
    const { source } = await upload("sources", form);
    await setUp(freshChoices(source));
  } catch (error) {
    update({ awaited: null });
    throw error;
  }
  await reloadLibrary();
}

/** The visible files of a dropped folder, at any depth. */
async function filesOf(entry) {
  if (entry.name.startsWith(".")) return [];
  if (entry.isFile) return [await new Promise((resolve, reject) => entry.file(resolve, reject))];
  const reader = entry.createReader(), files = [];
  for (;;) {
    const entries = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
    if (!entries.length) return files;
    files.push(...(await Promise.all(entries.map(filesOf))).flat());
  }
}

async function dropped(transfer) {
  const entries = [...transfer.items].map((item) => item.webkitGetAsEntry()).filter(Boolean);
  return entries.some((entry) => entry.isDirectory) ? (await Promise.all(entries.map(filesOf))).flat() : [...transfer.files];
}

/** An example that has been set up before opens as it was left. */
function openExample(source) {
  const choices = freshChoices(source), run = `${source.slice(EXAMPLE.length)}-${choices.model}`;
  return state.library.runs.includes(run) ? openRun(run) : setUp(choices);
}

function openSource(source) {
  const isOpen = state.choices?.source === source;
  update({ tab: "photograph", ...(isOpen ? {} : { choices: freshChoices(source), run: null, awaited: null }) });
}

function item(name, text, open, thumbnail) {
  const button = create("button", { title: name, onclick: () => (dismiss(), open(name)) });
  if (thumbnail) button.append(create("img", { src: address("thumbnail", thumbnail), alt: "", loading: "lazy" }));
  button.append(create("span", {}, text));
  return create("li", {}, button);
}

/** Keeps the keyboard's place, though the buttons are made anew. */
function fill(id, items) {
  const list = element(id), focused = list.contains(document.activeElement) && document.activeElement.title;
  list.replaceChildren(...items);
  list.parentElement.hidden = !items.length;
  [...list.querySelectorAll("button")].find((button) => button.title === focused)?.focus();
}

function showLibrary() {
  const { runs, sources, folder, saved } = state.library;
  const among = (names, prefix, wanted) => names.filter((name) => name.startsWith(prefix) === wanted);
  fill("runs", among(runs, READY, false).map((run) => item(run, run, openRun, { run, saved: saved[run] })));
  fill("ready", among(runs, READY, true).map((run) => item(run, run.slice(READY.length), openRun)));
  fill("sources", among(sources, EXAMPLE, false).map((source) => item(source, source, openSource)));
  fill("examples", among(sources, EXAMPLE, true).map((source) => item(source, source.slice(EXAMPLE.length), openExample, { source })));
  element("folder").textContent = `Kept in ${folder}`;
}

function markCurrent() {
  const current = state.awaited ?? state.run?.name ?? state.choices?.source;
  for (const button of document.querySelectorAll("nav li button")) {
    button.setAttribute("aria-current", button.title === current);
  }
}

watch(["library"], showLibrary);
watch(["library", "run", "choices", "awaited"], markCurrent);

element("open").onclick = element("open-first").onclick = () => element("files").click();
element("try-example").onclick = () => openExample(`${EXAMPLE}gravel`);
element("files").onchange = ({ target }) => {
  const files = [...target.files];
  target.value = "";
  return receive(files);
};
document.addEventListener("dragover", (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  document.body.classList.add("receiving");
});
document.addEventListener("dragleave", (event) => event.relatedTarget || document.body.classList.remove("receiving"));
document.addEventListener("dragstart", (event) => event.target instanceof HTMLImageElement && event.preventDefault());
document.addEventListener("drop", async (event) => {
  event.preventDefault();
  document.body.classList.remove("receiving");
  await receive(await dropped(event.dataTransfer));
});
document.addEventListener("paste", (event) => receive([...event.clipboardData.files]));
