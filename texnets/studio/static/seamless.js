// The photograph itself, made to wrap, and shown repeated.

import { post, save } from "./api.js";
import { firstCommand } from "./commands.js";
import { busy, chosen, coalesced, dismiss, element, listNotes, loadImage } from "./dom.js";
import { state, watch } from "./state.js";
import { Viewer } from "./viewer.js";

const SHARE = 0.55; // of the canvas that one repeat takes at first
let made = null, madeFor = null;

const viewer = new Viewer(element("seamless-view"), element("seamless-zoom"), {
  home: () => viewer.framing(made?.size ?? [1, 1], SHARE),
});

function show(result, image, wraps) {
  made = result;
  viewer.layers = made ? [{ image, x: 0, y: 0, width: made.size[0], height: made.size[1], wraps }] : [];
  made ? viewer.goHome() : viewer.draw();
  element("download-seamless").disabled = !made;
  element("seamless-note").textContent = made ? `${made.size.join(" × ")} px, repeated` : "";
  listNotes("seamless-notes", made?.notes ?? []);
  firstCommand.show("Seamless", made?.command);
}

const make = coalesced(async (isStale) => {
  if (state.tab !== "seamless" || !state.choices) return void (madeFor = null); // Other downloads push its file out.
  const wraps = chosen("axis"), choices = { source: state.choices.source, axis: wraps === "both" ? null : wraps };
  if (JSON.stringify(choices) === madeFor) return firstCommand.show("Seamless", made.command);
  madeFor = null;
  element("seamless-name").textContent = choices.source;
  show(null);
  const result = await busy(element("seamless-pane"), () => post("seamless", choices));
  const image = await loadImage(result.picture);
  if (isStale()) return;
  madeFor = JSON.stringify(choices);
  show(result, image, wraps);
});

watch(["tab", "choices"], make);
element("axis").onchange = () => (dismiss(), make());
element("download-seamless").onclick = () => save(made);
