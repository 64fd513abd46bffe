// Starting jobs, and the list of them that every tab shows.

import { post, save } from "./api.js";
import { announce, complain, create, dismiss, element } from "./dom.js";
import { open, refresh, sent, state, watch } from "./state.js";

const TITLES = { "set-up": "Setting up", training: "Training", download: "Download of", seamless: "Seamless" };
const ENDINGS = { waiting: "Waiting for its turn", finished: "Done", stopped: "Stopped" };

/** The jobs that this tab began and has not seen end. They outlast a reload, so a download still arrives. */
const awaited = new Set(history.state ?? []);
const remember = () => history.replaceState([...awaited], "");

/** The server acts on its own state, so it first gets every edit. */
export async function begin(path, subject) {
  dismiss();
  await sent();
  const job = await post(path, subject);
  awaited.add(job.id);
  remember();
  refresh();
  return job;
}

/** Sets up a photograph, and opens its run. `beside` is an earlier run of it, whose view the new one takes. */
export async function setUp(source, beside = null) {
  const job = await begin("set-up", { source, run: beside });
  open({ source, run: job.subject, tab: "texture" });
}

function conclude() {
  for (const job of state.jobs.filter((each) => !each.active && awaited.delete(each.id))) {
    remember();
    announce(`${title(job)}: ${job.phase}.`);
    if (job.error && job.kind !== "seamless") complain(job.error);
    if (job.kind === "download" && job.phase === "finished") save(job.result);
  }
}

const title = (job) => `${TITLES[job.live ? "training" : job.kind]} ${job.subject}`;
const stop = async (job) => (await post(`jobs/${job.id}/stop`), refresh());

/** Those under way, those that failed, and the last to end. */
function listed() {
  const last = state.jobs.findLast((job) => !job.active);
  return state.jobs.filter((job) => job.active || job.error || job === last);
}

function row(job) {
  const button = create("button", { className: "stop", onclick: () => stop(job) }, job.active ? "Stop" : "×");
  if (!job.active) button.ariaLabel = "Dismiss";
  const item = create("li", { id: `job-${job.id}` }, create("b"), button, create("p", { className: job.error ? "problem" : "hint" }));
  if (job.active) item.append(create("progress", { ariaLabel: title(job) }));
  else if (job.kind === "download" && job.result.name) item.append(create("button", { className: "again", onclick: () => save(job.result) }, `Save ${job.result.name}`));
  Object.assign(item.dataset, { kind: job.kind, active: job.active });
  return item;
}

function showProgress() {
  for (const job of listed()) {
    const item = element(`job-${job.id}`), isRunning = job.phase === "running";
    item.querySelector("b").textContent = title(job);
    item.querySelector("p").textContent = job.error || (isRunning ? (job.stopping ? "Stopping" : job.doing) : ENDINGS[job.phase]);
    if (job.active) item.querySelector("progress").value = job.fraction;
  }
}

watch(() => listed().map((job) => [job.id, job.active]), () => element("jobs").replaceChildren(...listed().map(row)));
watch(() => state.jobs, () => (showProgress(), conclude()));
