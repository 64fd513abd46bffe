// What the parts of the page share. Each changes it through `update`, and hears of changes through `watch`.

export const state = {
  library: null, // what the studio's folder holds
  tab: "texture",
  choices: null, // the photograph, and how to set it up
  run: null, // the facts of the generator that is shown
  awaited: null, // the name of what is being set up to be shown
  job: {}, // the latest set-up or training
};

const watchers = [];

export function watch(keys, react) {
  watchers.push({ keys, react });
}

export function update(changes) {
  const before = { ...state };
  Object.assign(state, changes);
  for (const { keys, react } of watchers) {
    if (keys.some((key) => key in changes)) react(before);
  }
}

export const choose = (changes) => update({ choices: { ...state.choices, ...changes } });
export const freshChoices = (source) => ({ source, model: "endless", corrections: {} });
export const isTraining = () => Boolean(state.job.running) && state.job.run === state.run?.name;

/** Values that outlast a reload. Without storage they last as long as the page. */
export const memory = {
  values: {},
  restore() {
    try {
      this.values = JSON.parse(sessionStorage.getItem("studio")) ?? {};
    } catch {
      this.values = {};
    }
    return this.values;
  },
  keep(changes) {
    Object.assign(this.values, changes);
    try {
      sessionStorage.setItem("studio", JSON.stringify(this.values));
    } catch {
      // The browser has been told to store nothing.
    }
  },
};
