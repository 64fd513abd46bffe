// The two lines at the foot of the page, which say how to do the same in a terminal.

import { announce, element } from "./dom.js";

const CONFIRMED_FOR = 1500; // ms
const rows = [...element("commands").children];

/** `lines` are [label, command] pairs. */
export function showCommands(lines) {
  rows.forEach((row, number) => {
    const [label, code, button] = row.children, [name = "", command = ""] = lines[number] ?? [];
    row.hidden = !command;
    label.textContent = name;
    code.textContent = command;
    button.setAttribute("aria-label", `Copy the command: ${name}`);
  });
}

async function copy(code, button) {
  try {
    await navigator.clipboard.writeText(code.textContent);
  } catch {
    getSelection().selectAllChildren(code);
    if (!document.execCommand("copy")) return;
  }
  announce("Copied the command.");
  button.textContent = "Copied";
  setTimeout(() => (button.textContent = "Copy"), CONFIRMED_FOR);
}

for (const [, code, button] of rows.map((row) => row.children)) button.onclick = () => copy(code, button);
