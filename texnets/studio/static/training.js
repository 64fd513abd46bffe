// What the texture's workspace says of a run's set-up and training.

import { element, listNotes, showValue } from "./dom.js";
import { begin } from "./jobs.js";
import { changeView, choose, jobMaking, open, state, watch } from "./state.js";

function hint(run) {
  if (jobMaking(run.name)) return "The picture follows the training. Stopping keeps what has been learned.";
  if (run.training.problem) return run.training.problem;
  if (run.edited_since) return "The photograph's corners, mask or corrections have changed, so this trains a new run with them.";
  if (run.model !== "endless") return "This model gets better the longer it trains.";
  return run.pixel_art ? "Pixel art needs no training." : "Training hides the seams. The layout stays as it is.";
}

function showTraining() {
  const { run, awaited } = state, job = jobMaking(awaited ?? run?.name);
  element("waiting").hidden = !awaited;
  element("waiting-title").textContent = `Setting up ${awaited}`;
  element("waiting-progress").value = job?.fraction ?? 0;
  element("waiting-text").textContent = job?.phase === "waiting" ? "Waiting for the job before it. Stop that one to begin now." : (job?.doing ?? "");
  element("run-name").textContent = awaited ?? run?.name ?? "";
  element("run-facts").textContent = run ? `${run.model} · ${run.steps ? `trained for ${run.steps} steps` : "set up, not trained"}` : "";
  if (!run) return;
  const notes = [...new Set([...run.notes, ...(job?.notes ?? [])])];
  element("train").textContent = run.steps && !run.edited_since ? "Train more" : "Train";
  element("train").disabled = Boolean(job || run.training.problem || (run.pixel_art && run.model === "endless"));
  element("training-hint").textContent = hint(run);
  element("restore").hidden = !run.edited_since;
  element("run-log").hidden = !notes.length;
  showValue(element("minutes"), run.view.minutes);
  listNotes("run-notes", notes);
}

watch(() => [state.run, state.awaited, state.jobs], showTraining);
element("minutes").onchange = ({ target }) => changeView({ minutes: target.value });
element("train").onclick = async () => {
  const { name, source } = state.run;
  open({ source, run: (await begin("train", { run: name })).subject });
};
element("restore").onclick = () => {
  const { corners, mask, corrections } = state.run.set_up;
  choose({ corners, mask, corrections });
};
