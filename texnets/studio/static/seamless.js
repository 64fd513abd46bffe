// The photograph itself, made to wrap, and shown repeated.

import { fileAddress, save } from "./api.js";
import { chosen, coalesced, element, listNotes, loadImage, radio, showProblem } from "./dom.js";
import { begin } from "./jobs.js";
import { open, shownTab, state, watch } from "./state.js";
import { Viewer } from "./viewer.js";

const SHARE = 0.55; // of the canvas that one repeat takes at first

const viewer = new Viewer(element("seamless-view"), element("seamless-zoom"), {
  home: () => viewer.framing(viewer.layers.length ? [viewer.layers[0].width, viewer.layers[0].height] : [1, 1], SHARE),
});

const isShown = () => shownTab() === "seamless" && !state.offline;
const job = () => state.jobs.find((each) => each.id === state.photograph?.seamless.job);
const make = () => begin("seamless", { source: state.photograph.name, axis: state.opened.axis });

const show = coalesced(async (isStale) => {
  if (!isShown()) return;
  const { phase, error, notes = [], result } = job() ?? {}, wraps = state.opened.axis ?? "both";
  radio("axis", wraps).checked = true;
  element("seamless-name").textContent = state.photograph.name;
  element("seamless-pane").ariaBusy = !["finished", "failed", "stopped"].includes(phase);
  element("download-seamless").disabled = phase !== "finished";
  element("retry-seamless").hidden = phase !== "stopped";
  showProblem("seamless-error", error);
  listNotes("seamless-notes", notes);
  viewer.layers = [];
  viewer.draw();
  if (phase !== "finished") return;
  const image = await loadImage(fileAddress(result.folder, "preview"));
  if (isStale()) return;
  viewer.layers = [{ image, x: 0, y: 0, width: image.width, height: image.height, wraps }];
  viewer.goHome();
});

watch(() => isShown() && state.photograph.seamless, () => isShown() && !state.photograph.seamless.job && make());
watch(() => isShown() && [state.photograph.seamless, job()?.phase], show);
element("axis").onchange = () => open({ axis: chosen("axis") === "both" ? null : chosen("axis") });
element("download-seamless").onclick = () => save(job().result);
element("retry-seamless").onclick = make;
