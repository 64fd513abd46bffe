// The page's copy of the server's state. An edit shows at once, and is sent in its turn until the server has it.

import { Offline, get, post } from "./api.js";
import { coalesced, complain, dismiss, pause } from "./dom.js";

const POLLED_EVERY = { busy: 250, idle: 1000 }; // ms
const RETRIED_AFTER = 500; // ms

/** `opened` is this tab's own, and is kept in its address. texnets/studio/page_state.py describes the rest. */
export const state = { opened: {}, offline: false, library: null, jobs: [], photograph: null, run: null, awaited: null };

const watchers = [];
let outbox = Promise.resolve(), unsent = 0, edits = 0;

/** Calls `react` whenever what `select` gives has changed. */
export function watch(select, react) {
  watchers.push({ select, react });
}

function notify() {
  if (!state.library) return;
  for (const watcher of watchers) {
    const seen = JSON.stringify([watcher.select()]);
    if (seen === watcher.seen) continue;
    watcher.seen = seen;
    watcher.react();
  }
}

export const refresh = coalesced(async () => {
  const before = edits, wasSent = !unsent;
  try {
    const found = await post("state", state.opened);
    if (state.offline) dismiss();
    // An answer from before an edit would take that back for a moment.
    Object.assign(state, wasSent && edits === before ? found : { jobs: found.jobs }, { offline: false });
  } catch (error) {
    if (!(error instanceof Offline)) throw error;
    Object.assign(state, { offline: true, jobs: [] });
  }
  notify();
});

async function untilHeard(request) {
  for (;;) {
    try {
      return await request();
    } catch (error) {
      if (!(error instanceof Offline)) throw error;
      await pause(RETRIED_AFTER);
    }
  }
}

function send(request) {
  edits += 1;
  unsent += 1;
  outbox = outbox.then(() => untilHeard(request)).catch(complain).then(() => --unsent || void refresh());
  notify();
}

/** Resolves once the server has every edit, also those that are made meanwhile. */
export async function sent() {
  while (unsent) await outbox;
}

/** `changes` may be a function that first has to ask the server for them, as a painting does. */
function edit(path, name, copy, changes) {
  const isLater = typeof changes === "function";
  if (!isLater) Object.assign(copy, changes);
  send(async () => {
    const made = isLater ? await changes() : changes;
    if (isLater) Object.assign(copy, made);
    await post(path, { name, changes: made });
  });
}

export const choose = (changes) => edit("photograph", state.photograph.name, state.photograph.choices, changes);
export const changeView = (changes) => edit("view", state.run.name, state.run.view, changes);

export function open(changes) {
  const opened = (state.opened = { ...state.opened, ...changes });
  history.replaceState(history.state, "", `#${new URLSearchParams(Object.entries(opened).filter(([, value]) => value))}`);
  send(() => post("opened", opened));
}

/** The workspace on show: the one that was asked for, if there is anything for it. */
export function shownTab() {
  const usable = usableTabs();
  return usable.includes(state.opened.tab) ? state.opened.tab : usable[0];
}

export const usableTabs = () => [...(state.run || state.awaited ? ["texture"] : []), ...(state.photograph ? ["photograph", "seamless"] : [])];
export const jobMaking = (run) => state.jobs.find((job) => job.active && job.subject === run && ["set-up", "training"].includes(job.kind));

export async function start() {
  addEventListener("beforeunload", (event) => unsent && event.preventDefault());
  state.opened = location.hash ? Object.fromEntries(new URLSearchParams(location.hash.slice(1))) : await untilHeard(() => get("opened"));
  open({});
  for (;;) {
    await pause(state.jobs.some((job) => job.active) ? POLLED_EVERY.busy : POLLED_EVERY.idle);
    await refresh();
  }
}
