// Which workspace is on show, and the commands under it.

import { showCommands } from "./commands.js";
import { chosen, complain, dismiss, element, radio } from "./dom.js";
import { open, shownTab, state, usableTabs, watch } from "./state.js";

const TABS = ["photograph", "texture", "seamless"];

function showWorkspace() {
  const shown = shownTab(), subject = state.awaited ?? state.run?.name ?? state.photograph?.name;
  for (const tab of TABS) {
    Object.assign(radio("tabs", tab), { disabled: !usableTabs().includes(tab), checked: tab === shown });
    element(tab).hidden = tab !== shown;
  }
  element("welcome").hidden = Boolean(shown);
  for (const part of element("texture").querySelectorAll(".toolbar, .panes, aside")) part.inert = Boolean(state.awaited);
  document.title = subject ? `${subject} · texnets studio` : "texnets studio";
}

function commands() {
  const { photograph, run } = state, tab = shownTab();
  if (tab === "photograph") return [["Set up", photograph.set_up.command]];
  if (tab === "seamless") return [["Seamless", photograph.seamless.command]];
  return run ? [["The run", run.made_by], ["Download", run.download.command]] : [];
}

watch(() => [shownTab(), usableTabs(), state.awaited, state.run?.name, state.photograph?.name], showWorkspace);
watch(commands, () => showCommands(commands()));
watch(() => state.offline, () => (element("offline").hidden = !state.offline));
watch(() => state.problem, () => state.problem && complain(state.problem));
element("tabs").onchange = () => (dismiss(), open({ tab: chosen("tabs") }));
element("skip").onclick = () => document.querySelector(".workspace:not([hidden]) aside :is(select, input)")?.focus();
