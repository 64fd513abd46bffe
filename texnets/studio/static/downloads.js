// Downloading the picture that is on show, or an export.

import { element, listNotes, offer, showProblem, showValue } from "./dom.js";
import { begin } from "./jobs.js";
import { changeView, jobMaking, state, watch } from "./state.js";

const PICTURES = {
  plane: "The dashed frame, which begins at the top left corner of the view, at full detail.",
  tiled: "One tile, which wraps.",
  guided: "The picture that the guide asks for.",
};
const FORMATS = {
  picture: { name: "Picture" },
  glb: { name: "glTF material (.glb)", hint: "A tile of this seed and size, as a material on a plane." },
  shader: { name: "Shader", hint: "GLSL, HLSL and Godot code that never repeats, with its pictures.", takesASeed: true },
  tiles: { name: "Tile set", hint: "16 corner tiles of this seed, as an atlas and a Tiled tileset." },
  html: { name: "Web page", hint: "One page that draws the texture without texnets.", takesASeed: true, isWhole: true },
  onnx: { name: "ONNX graph", hint: "A graph for onnxruntime.", takesASeed: true, isWhole: true },
  pt2: { name: "PyTorch program", hint: "A program for torch.export.load.", takesASeed: true, isWhole: true },
  generator: { name: "Generator file", hint: "For texnets in a terminal or in Python.", takesASeed: true, isWhole: true },
};
const FILE_OPTIONS = ["suffix", "normals", "pack"];

/** With every way in which the file differs from what is on show. */
function hint(run) {
  const { mode, format, seed } = run.view, { hint = PICTURES[mode], takesASeed, isWhole } = FORMATS[format];
  const isQuilted = ["shader", "tiles"].includes(format) && run.model !== "endless";
  return [
    hint,
    isQuilted && "It is quilted from a sample, so its layout is not the one on show.",
    takesASeed && !isQuilted && `It draws any seed: give it ${seed} for this one.`,
    isWhole && run.textures.length > 1 && "It holds all of the textures.",
    mode === "guided" && !["picture", "generator"].includes(format) && "It does not follow the guide.",
    jobMaking(run.name) && "While the run trains, you get its last save.",
  ].filter(Boolean).join(" ");
}

function showOptions() {
  const { run } = state;
  if (!run) return;
  const isPicture = run.view.format === "picture", lacksKinds = isPicture && run.view.mode === "guided" && !run.kinds.length;
  const name = (format) => (format === "picture" && run.maps.length > 1 ? `All ${run.maps.length} maps` : FORMATS[format].name);
  offer(element("format"), Object.keys(FORMATS).filter((each) => run.formats.includes(each)).map((each) => [each, name(each)]), run.view.format);
  for (const id of FILE_OPTIONS) showValue(element(id), run.view[id]);
  element("suffix-field").hidden = !isPicture;
  element("normals-field").hidden = !(isPicture && run.has_normals);
  element("pack-field").hidden = !(isPicture && run.can_be_packed);
  element("format-hint").textContent = hint(run);
  element("download").disabled = Boolean(run.download.problem) || lacksKinds;
  showProblem("download-problem", run.download.problem);
  listNotes("download-notes", state.jobs.findLast((job) => job.kind === "download" && job.subject === run.name)?.notes ?? []);
}

watch(() => [state.run, state.jobs], showOptions);
for (const id of ["format", ...FILE_OPTIONS]) element(id).onchange = ({ target }) => changeView({ [id]: target.value || null });
element("download").onclick = () => begin("download", { run: state.run.name });
