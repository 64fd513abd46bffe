// Puts the page together. Each part watches the state, and shows what it says.

import { Refusal } from "./api.js";
import "./workspaces.js"; // First, so that a workspace has its size before the others draw in it.
import { complain, dismiss, element } from "./dom.js";
import "./downloads.js";
import "./library.js";
import "./photograph.js";
import "./seamless.js";
import { start } from "./state.js";
import "./texture.js";
import "./training.js";

addEventListener("unhandledrejection", (event) => {
  complain(event.reason);
  if (event.reason instanceof Refusal) event.preventDefault();
});
addEventListener("keydown", (event) => event.key === "Escape" && dismiss());
element("dismiss").onclick = dismiss;
start();
