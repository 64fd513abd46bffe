// Downloading the picture that is on show or an export, and the commands under the texture.

import { post, save } from "./api.js";
import { firstCommand, secondCommand } from "./commands.js";
import { announce, busy, chosen, dismiss, element, listNotes } from "./dom.js";
import { isTraining, state, watch } from "./state.js";
import { onSampleChange, sampleChoices } from "./texture.js";

const PICTURES = {
  plane: "From the top left corner of the view, at full detail.",
  tiled: "One tile, which wraps.",
  guided: "The picture that the guide asks for.",
};
const EXPORTS = {
  glb: "A tile of this seed and size, as a material on a plane.",
  shader: "GLSL, HLSL and Godot code that never repeats, with its pictures.",
  tiles: "16 corner tiles of this seed, as an atlas and a Tiled tileset.",
  html: "One page that draws the texture without texnets.",
  onnx: "A graph for onnxruntime.",
  pt2: "A program for torch.export.load.",
  generator: "For texnets sample, and for texnets.load in Python.",
};
const FILE_OPTIONS = ["suffix", "normals", "pack"];

const isShown = () => state.tab === "texture" && Boolean(state.run) && !state.awaited;

async function downloadChoices() {
  const format = element("format").value, sample = await sampleChoices();
  const options = FILE_OPTIONS.filter((id) => !element(`${id}-field`).hidden).map((id) => [id, element(id).value || null]);
  return sample && { ...sample, format, ...Object.fromEntries(options) };
}

function showOptions() {
  if (!isShown()) return;
  const { run } = state, format = element("format").value, isPicture = format === "picture";
  element("format").options[0].text = run.maps.length > 1 ? `All ${run.maps.length} maps` : "Picture";
  element("suffix-field").hidden = !isPicture;
  element("normals-field").hidden = !(isPicture && run.has_normals);
  element("pack-field").hidden = !(isPicture && run.can_be_packed);
  const caveat = isTraining() ? " While it trains, you get its last save." : "";
  element("format-hint").textContent = (isPicture ? PICTURES[chosen("mode")] : EXPORTS[format]) + caveat;
}

async function showCommands() {
  showOptions();
  const choices = isShown() && (await downloadChoices());
  if (!isShown()) return;
  element("download").disabled = !choices;
  if (choices) secondCommand.ask("Download", "download", choices);
  else secondCommand.show();
}

function showTrainingCommand() {
  if (!isShown()) return;
  if (state.run.set_up) firstCommand.ask("Train", "train", { run: state.run.name, minutes: element("minutes").value });
  else firstCommand.show();
}

async function download() {
  const button = element("download");
  if (button.ariaBusy === "true") return;
  dismiss();
  listNotes("download-notes", []);
  const made = await busy(button, async () => post("download", await downloadChoices()));
  listNotes("download-notes", made.notes);
  announce(`Downloading ${made.name}.`);
  save(made);
}

onSampleChange(showCommands);
watch(["job"], showOptions);
watch(["run"], () => listNotes("download-notes", []));
watch(["run", "tab", "awaited"], showTrainingCommand);
for (const id of ["format", ...FILE_OPTIONS]) element(id).onchange = showCommands;
element("minutes").onchange = showTrainingCommand;
element("download").onclick = download;
