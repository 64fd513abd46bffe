// Puts the page together, and brings back what was open before a reload.

import { Refusal, get } from "./api.js";
import "./workspaces.js"; // First, so that a workspace has its size before the others draw in it.
import { complain, dismiss, element } from "./dom.js";
import "./downloads.js";
import "./library.js";
import "./photograph.js";
import { follow, reloadLibrary } from "./runs.js";
import "./seamless.js";
import { memory, state, update, watch } from "./state.js";

const KEPT_FIELDS = ["seed", "size", "minutes"];

addEventListener("unhandledrejection", (event) => {
  complain(event.reason);
  if (event.reason instanceof Refusal) event.preventDefault();
});
addEventListener("keydown", (event) => event.key === "Escape" && dismiss());
element("dismiss").onclick = dismiss;

const earlier = { ...memory.restore() };
const [job] = await Promise.all([get("job"), reloadLibrary()]).catch((error) => {
  complain(error);
  throw error;
});
const { library } = state;
element("minutes").value = library.minutes;
for (const id of KEPT_FIELDS) {
  element(id).value = earlier[id] ?? element(id).value;
  element(id).addEventListener("change", () => memory.keep({ [id]: element(id).value }));
}

const name = earlier.run ?? (job.running && !earlier.choices ? job.run : null);
const awaited = job.running && job.phase === "setting up" && job.run === name ? name : null;
const run = !awaited && library.runs.includes(name) ? await get("run", { name }).catch((error) => void complain(error)) : null;
const isStillValid = library.sources.includes(earlier.choices?.source) && earlier.choices.model in library.models;
watch(["tab", "choices", "run", "awaited"], () =>
  memory.keep({ tab: state.tab, choices: state.choices, run: state.awaited ?? state.run?.name }),
);
update({ job, awaited, run: run ?? null, choices: isStillValid ? earlier.choices : (run?.set_up ?? null), tab: earlier.tab ?? "texture" });
if (job.running) follow();
