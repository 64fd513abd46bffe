// Which workspace is on show.

import { firstCommand, secondCommand } from "./commands.js";
import { chosen, dismiss, element, radio } from "./dom.js";
import { state, update, watch } from "./state.js";

function showWorkspace(before) {
  const hasPhotograph = Boolean(state.choices);
  const usable = { texture: Boolean(state.run || state.awaited), photograph: hasPhotograph, seamless: hasPhotograph };
  if (!usable[state.tab]) state.tab = Object.keys(usable).find((tab) => usable[tab]) ?? "texture";
  for (const tab in usable) {
    Object.assign(radio("tabs", tab), { disabled: !usable[tab], checked: usable[tab] && tab === state.tab });
    element(tab).hidden = !(usable[tab] && tab === state.tab);
  }
  element("welcome").hidden = usable[state.tab];
  const isWaiting = Boolean(state.awaited);
  for (const part of element("texture").querySelectorAll(".toolbar, .panes, aside")) part.inert = isWaiting;
  if (isWaiting) element("run-name").textContent = state.awaited;
  if (state.tab !== before.tab || (isWaiting && state.tab === "texture")) firstCommand.show(), secondCommand.show();
  const subject = state.awaited ?? state.run?.name ?? state.choices?.source;
  document.title = subject ? `${subject} · texnets studio` : "texnets studio";
}

watch(["tab", "choices", "run", "awaited"], showWorkspace);
element("tabs").onchange = () => (dismiss(), update({ tab: chosen("tabs") }));
