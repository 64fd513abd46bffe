// The list of runs, photographs and examples, and files that are dropped or chosen.

import { Refusal, address, upload } from "./api.js";
import { busy, create, dismiss, element } from "./dom.js";
import { begin, setUp } from "./jobs.js";
import { open, state, watch } from "./state.js";

const EXAMPLE = "example:", READY = "pretrained:";

/** Each photograph and material is set up in turn, and the first of them is opened. `isFolder` makes them one. */
async function receive(files, isFolder = false) {
  if (!files.length && isFolder) throw new Refusal("That folder holds no files.");
  if (!files.length) return;
  const limit = state.library.upload_limit, form = new FormData();
  if (files.reduce((total, file) => total + file.size, 0) > limit.bytes) throw new Refusal(limit.message);
  for (const file of files) form.append("files", file);
  if (isFolder) form.append("as_one", "true");
  dismiss();
  const { sources, runs } = await busy(element("open"), () => upload("files", form));
  if (sources.length) await (latestRun(sources[0]) ? openExample : setUp)(sources[0]);
  else open({ run: runs[0], source: null, tab: "texture" });
  for (const source of sources.slice(1).filter((each) => !latestRun(each))) await begin("set-up", { source });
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
  const entries = [...transfer.items].map((item) => item.webkitGetAsEntry()), files = [...transfer.files];
  await receive(files.filter((_, number) => !entries[number]?.isDirectory));
  for (const folder of entries.filter((entry) => entry?.isDirectory)) await receive(await filesOf(folder), true);
}

const latestRun = (source) => state.library.runs.find((run) => run.source === source);
const openRun = ({ name, source }) => open({ run: name, source, tab: "texture" });

/** One that has been set up before opens as it was left. */
const openExample = (source) => (latestRun(source) ? openRun(latestRun(source)) : setUp(source));

function openSource(source) {
  open({ tab: "photograph", source, run: state.run?.source === source ? state.run.name : (latestRun(source)?.name ?? null) });
}

function item(name, text, show, thumbnail) {
  const button = create("button", { title: name, onclick: () => (dismiss(), show(name)) });
  const onerror = ({ target }) => target.removeAttribute("src"); // A generator that came alone has no picture.
  if (thumbnail) button.append(create("img", { src: address("thumbnail", thumbnail), alt: "", loading: "lazy", onerror }));
  button.append(create("span", {}, text));
  return create("li", {}, button);
}

/** Keeps the keyboard's place, though the buttons are rebuilt. */
function fill(id, items) {
  const list = element(id), focused = list.contains(document.activeElement) && document.activeElement.title;
  list.replaceChildren(...items);
  list.parentElement.hidden = !items.length;
  [...list.querySelectorAll("button")].find((button) => button.title === focused)?.focus();
}

function showLibrary() {
  const { runs, sources, folder } = state.library;
  const among = (names, prefix, wanted) => names.filter((name) => name.startsWith(prefix) === wanted);
  const [own, ready] = [false, true].map((wanted) => runs.filter((run) => run.name.startsWith(READY) === wanted));
  fill("runs", own.map((run) => item(run.name, run.name, () => openRun(run), { run: run.name, version: run.version })));
  fill("ready", ready.map((run) => item(run.name, run.name.slice(READY.length), () => openRun(run))));
  fill("sources", among(sources, EXAMPLE, false).map((source) => item(source, source, openSource)));
  fill("examples", among(sources, EXAMPLE, true).map((source) => item(source, source.slice(EXAMPLE.length), openExample, { source })));
  element("folder").textContent = `Kept in ${folder}`;
}

const current = () => state.awaited ?? state.run?.name ?? state.photograph?.name;

function markCurrent() {
  for (const button of document.querySelectorAll("nav li button")) {
    button.setAttribute("aria-current", button.title === current());
  }
}

watch(() => state.library, showLibrary);
watch(() => [state.library, current()], markCurrent);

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
  await dropped(event.dataTransfer);
});
document.addEventListener("paste", (event) => receive([...event.clipboardData.files]));
