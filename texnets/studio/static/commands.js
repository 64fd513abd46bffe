// The two lines at the foot of the page, which say how to do the same in a terminal.

import { post } from "./api.js";
import { announce, element } from "./dom.js";

const CONFIRMED_FOR = 1500; // ms

class CommandLine {
  #asked = 0;

  constructor(row) {
    this.row = row;
    [this.label, this.code, this.button] = row.children;
    this.button.onclick = () => this.#copy();
  }

  show(label, command) {
    this.#asked += 1;
    this.row.hidden = !command;
    this.label.textContent = label ?? "";
    this.code.textContent = command ?? "";
    this.button.setAttribute("aria-label", `Copy the command: ${label}`);
  }

  /** Shows the command for a request. Choices that are refused have none, and say why when they are used. */
  async ask(label, path, choices) {
    const number = ++this.#asked;
    const { command } = await post(`${path}/command`, choices).catch(() => ({}));
    if (number === this.#asked) this.show(label, command);
  }

  async #copy() {
    try {
      await navigator.clipboard.writeText(this.code.textContent);
    } catch {
      getSelection().selectAllChildren(this.code);
      if (!document.execCommand("copy")) return;
    }
    announce("Copied the command.");
    this.button.textContent = "Copied";
    setTimeout(() => (this.button.textContent = "Copy"), CONFIRMED_FOR);
  }
}

export const firstCommand = new CommandLine(element("first-command"));
export const secondCommand = new CommandLine(element("second-command"));
