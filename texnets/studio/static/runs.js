// Opening runs, setting them up, training them, and following the one that is under way.

import { get, post } from "./api.js";
import { announce, coalesced, complain, dismiss, element, listNotes, pause } from "./dom.js";
import { isTraining, state, update, watch } from "./state.js";

const POLLED_EVERY = { "setting up": 200, training: 500 }; // ms
let opening = 0;

export async function reloadLibrary() {
  update({ library: await get("library") });
}

/** Shows a run, with the choices that it was set up with. */
export async function openRun(name, tab = "texture") {
  const number = ++opening, run = await get("run", { name });
  if (number === opening) update({ run, choices: run.set_up, awaited: null, tab });
}

export const needsTraining = (choices) => state.library.models[choices.model].needs_training;

/** A model that draws only noise at first is trained at once. */
export const withBudget = (choices) => ({ ...choices, minutes: needsTraining(choices) ? element("minutes").value : null });

/** With `isAnotherTry`, it takes the place of the run on show, if that is untrained. */
export async function setUp(choices, isAnotherTry = false) {
  dismiss();
  const run = isAnotherTry ? state.run : null, job = await post("set-up", { ...withBudget(choices), replacing: run?.name });
  opening += 1;
  update({ job, choices, run, awaited: job.run, tab: "texture" });
  follow();
}

async function train() {
  dismiss();
  update({ job: await post("train", { run: state.run.name, minutes: element("minutes").value }) });
  follow();
}

const stop = async () => update({ job: await post("stop") });

/** Shows what the job has made of a run, and leaves alone any choices that the user is changing meanwhile. */
async function refresh(name, changes = () => ({})) {
  const run = await get("run", { name });
  if (state.awaited ? state.awaited === name : state.run?.name === name) update({ run, awaited: null, ...changes() });
}

async function conclude(job, isStale) {
  const wasAwaited = state.awaited === job.run, library = await get("library");
  update({ library });
  if (job.error) complain(job.error);
  if (isStale()) return;
  if (wasAwaited && job.phase !== "finished" && !job.step) return update({ awaited: null, tab: "photograph" });
  if (library.runs.includes(job.run)) await refresh(job.run, () => (isStale() ? {} : { job }));
  announce(`${job.run}: ${job.phase}.`);
}

export const follow = coalesced(async (isStale) => {
  while (!isStale()) {
    const job = await get("job");
    if (isStale()) return;
    if (!job.running) {
      await conclude(job, isStale);
      return isStale() || update({ job });
    }
    if (JSON.stringify(job) !== JSON.stringify(state.job)) update({ job });
    if (job.phase === "training" && state.awaited === job.run) await Promise.all([refresh(job.run), reloadLibrary()]);
    await pause(POLLED_EVERY[job.phase]);
  }
});

const clock = (seconds) => `${Math.floor(Math.round(seconds) / 60)}:${String(Math.round(seconds) % 60).padStart(2, "0")}`;

function jobText(job) {
  if (job.stopping) return `Stopping ${job.run}`;
  if (job.phase === "training") return `Training ${job.run} · step ${job.step} · ${clock(job.seconds_left)} left`;
  return `${job.run === state.awaited ? "Setting up" : "Preparing"} ${job.run}`;
}

function trainingHint(run) {
  if (!run.set_up) return "The studio does not hold this generator's photograph, so it cannot train it.";
  if (isTraining()) return "The picture follows the training. Stopping keeps what has been learned.";
  if (needsTraining(run.set_up)) return "This model gets better the longer it trains.";
  return run.pixel_art ? "Pixel art needs no training." : "Training mends the seams. The layout stays as it is.";
}

function showJob() {
  const { job, run, awaited } = state;
  element("job").hidden = !job.running;
  element("job-progress").value = job.fraction ?? 0;
  element("job-text").textContent = job.running ? jobText(job) : "";
  element("waiting").hidden = !awaited;
  element("waiting-title").textContent = `Setting up ${awaited}`;
  element("waiting-progress").value = job.run === awaited ? job.fraction : 0;
  element("waiting-text").textContent = job.run === awaited ? job.doing : "reading the files";
  element("run-log").hidden = true;
  if (!run || awaited) return void (element("run-facts").textContent = "");
  const steps = isTraining() ? Math.max(job.step, run.steps) : run.steps, notes = job.run === run.name ? job.notes : [];
  element("run-facts").textContent = `${run.model} · ${steps ? `trained for ${steps} steps` : "set up, not trained"}`;
  element("train").textContent = isTraining() ? "Stop" : run.steps ? "Train more" : "Train";
  element("train").disabled = !isTraining() && (!run.set_up || (run.pixel_art && !needsTraining(run.set_up)));
  element("training-hint").textContent = trainingHint(run);
  element("run-log").hidden = !notes.length;
  listNotes("run-notes", notes);
}

watch(["job", "run", "awaited"], showJob);
element("stop").onclick = stop;
element("train").onclick = () => (isTraining() ? stop() : train());
