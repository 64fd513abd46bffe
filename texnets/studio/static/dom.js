// Small things that every part of the page needs. Text is only ever set as text.

export const element = (id) => document.getElementById(id);

export function create(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Gives a select these [value, text] pairs and a choice. It is left alone where it has them, as it may be open. */
export function offer(select, pairs, choice) {
  const present = [...select.options].map((option) => [option.value, option.text]);
  if (JSON.stringify(present) !== JSON.stringify(pairs)) select.replaceChildren(...pairs.map(([value, text]) => new Option(text, value)));
  if (choice !== undefined) showValue(select, choice);
}

/** What is being typed stays, for as long as the stored value does not change. */
export function showValue(control, value) {
  const text = String(value ?? ""), isBeingTyped = control === document.activeElement && control.dataset.stored === text;
  if (control.value !== text && !(isBeingTyped && control.matches("input"))) control.value = text;
  control.dataset.stored = text;
}

export const showProblem = (id, text) => Object.assign(element(id), { hidden: !text, textContent: text ?? "" });
export const chosen = (group) => element(group).querySelector(":checked").value;
export const radio = (group, value) => [...element(group).querySelectorAll("input")].find((each) => each.value === value);
export const listNotes = (id, notes) => element(id).replaceChildren(...notes.map((note) => create("li", {}, note)));
export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
export const announce = (text) => (element("announcement").textContent = text);
export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

export const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

export function complain(problem) {
  element("alert").hidden = false;
  element("alert-text").textContent = problem.message ?? problem;
}

export function dismiss() {
  element("alert").hidden = true;
}

/** Marks `target` as busy while `work` lasts. */
export async function busy(target, work) {
  target.setAttribute("aria-busy", "true");
  try {
    return await work();
  } finally {
    target.setAttribute("aria-busy", "false");
  }
}

/** `work`, run once at a time: any number of calls meanwhile lead to one more run. It can ask `isStale()`. */
export function coalesced(work) {
  let running = false, again = false;
  return async () => {
    again = true;
    if (running) return;
    running = true;
    while (again) {
      again = false;
      await work(() => again).catch(complain);
    }
    running = false;
  };
}

/** Follows each drag that begins on `target`. */
export function onDrag(target, { start = () => {}, move, end = () => {} }) {
  target.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    target.setPointerCapture(event.pointerId);
    const listening = new AbortController(), options = { signal: listening.signal };
    const finish = () => (listening.abort(), end());
    target.addEventListener("pointermove", move, options);
    target.addEventListener("pointerup", finish, options);
    target.addEventListener("pointercancel", finish, options);
    start(event);
  });
}

/** Where an event is in `target`, as shares of its width and height. */
export function shareOf(event, target) {
  const box = target.getBoundingClientRect();
  return [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
}

export async function loadImage(src) {
  const image = create("img", { src });
  await image.decode();
  return image;
}
