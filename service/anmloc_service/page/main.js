// Wires the page up: an edit or a file becomes a call to the service, and its answer is shown.

import { LOCALIZATIONS, localize, simulate, useKey } from "./api.js";
import { fileCommand, sceneCommand } from "./curl.js";
import { byId, html } from "./dom.js";
import { onFile, requestIn } from "./files.js";
import { createHandles } from "./handles.js";
import { drawMap } from "./map.js";
import { showPaths } from "./paths.js";
import { MOST_SCATTERERS, freePlace, inFrontOfStation, onMap, paperScene, setupOf } from "./scene.js";
import { wrap } from "./units.js";
import { showError, showVerdict, showWaiting } from "./verdict.js";

const COPIED_MS = 1500;
const form = byId("controls");
const controls = form.elements;

let scene = paperScene();
let file = null; // shown in place of the scene
let answer = null; // the latest, which during a drag is one step behind the scene
let calls = new AbortController();
let isStale = false;
let isBusy = false;

const placeHandles = createHandles({
  moveDevice: (place) => edit({ device: inFrontOfStation(place) }),
  moveScatterer: (index, place) => edit({ scatterers: scene.scatterers.with(index, onMap(place)) }),
  removeScatterer: (index) => edit({ scatterers: scene.scatterers.toSpliced(index, 1) }),
  turnDevice(degrees) {
    controls.heading.value = wrap(degrees, 360);
    refresh();
  },
});

function edit(changes) {
  scene = { ...scene, ...changes };
  refresh();
}

function switchTo(newFile) {
  calls.abort();
  calls = new AbortController();
  file = newFile;
  byId("upload").hidden = !file;
  for (const id of ["scene", "controls", "save-request"]) byId(id).hidden = Boolean(file);
  byId("file-name").textContent = file?.name ?? "";
  byId("curl").textContent = "";
  show(null);
  showWaiting();
  refresh();
}

/** One call at a time, always for the latest state, so that a drag never builds up a queue. */
async function refresh() {
  drawScene();
  isStale = true;
  if (isBusy) return;
  setBusy(true);
  while (isStale) {
    isStale = false;
    const { signal } = calls;
    try {
      const latest = await (file ? localizeFile(file, signal) : localizeScene(signal));
      byId("key-form").hidden = true;
      if (!signal.aborted) show(latest);
    } catch (error) {
      if (!signal.aborted) fail(error);
    }
  }
  setBusy(false);
}

function setBusy(value) {
  isBusy = value;
  document.querySelector("main").setAttribute("aria-busy", value);
}

async function localizeScene(signal) {
  const { request, truth, crlb } = await simulate(setupOf(scene, controls), signal);
  const body = JSON.stringify(request);
  const { result } = await localize(LOCALIZATIONS, body, signal);
  return { result, truth, body, link: request.link, hasTooFewPaths: !crlb };
}

async function localizeFile(chosen, signal) {
  const { route, body, isSimulation } = await requestIn(chosen);
  signal.throwIfAborted();
  byId("curl").textContent = fileCommand(route, chosen.name, isSimulation);
  return { ...(await localize(route, body, signal, { withPlot: true })), truth: null };
}

function show(latest) {
  answer = latest;
  if (answer) showVerdict(answer.result, answer.truth);
  showPaths(answer?.result, answer?.truth);
  byId("too-few").hidden = !answer?.hasTooFewPaths;
  byId("save-request").disabled = !answer;
  const plot = byId("plot");
  URL.revokeObjectURL(plot.src);
  plot.hidden = !answer?.plot;
  if (answer?.plot) plot.src = URL.createObjectURL(answer.plot);
  drawScene();
}

function fail(error) {
  show(null);
  showError(error.message);
  byId("key-form").hidden = error.status !== 401;
  if (error.status === 401) byId("key").focus();
}

function drawScene() {
  if (file) return;
  const setup = setupOf(scene, controls);
  drawMap(setup, answer);
  placeHandles(setup);
  byId("curl").textContent = sceneCommand(setup);
  controls.bias.disabled = !controls.unknownClock.checked;
  byId("add-scatterer").disabled = scene.scatterers.length >= MOST_SCATTERERS;
  byId("remove-scatterer").disabled = scene.scatterers.length === 0;
  for (const readout of form.querySelectorAll("[data-of]")) {
    readout.textContent = controls[readout.dataset.of].value.replace("-", "−") + readout.dataset.unit;
  }
}

async function copyCommand({ target }) {
  getSelection().selectAllChildren(byId("curl"));
  // Over plain HTTP from another machine there is no clipboard, only the older command.
  const write = navigator.clipboard?.writeText(byId("curl").textContent) ?? Promise.reject();
  const isCopied = await write.then(() => true, () => document.execCommand("copy"));
  target.textContent = isCopied ? "Copied" : "Selected";
  setTimeout(() => (target.textContent = "Copy"), COPIED_MS);
}

function saveRequest() {
  const href = URL.createObjectURL(new Blob([answer.body], { type: "application/json" }));
  html("a", { href, download: "request.json" }).click();
  URL.revokeObjectURL(href);
}

const clicks = {
  "add-scatterer": () => edit({ scatterers: [...scene.scatterers, freePlace(scene)] }),
  "remove-scatterer": () => edit({ scatterers: scene.scatterers.slice(0, -1) }),
  "new-noise": () => edit({ seed: scene.seed + 1 }),
  "start-over"() {
    form.reset();
    edit(paperScene());
  },
  back() {
    switchTo(null);
    byId("choose-file").focus();
  },
  retry: refresh,
  copy: copyCommand,
  "save-request": saveRequest,
};
for (const [id, act] of Object.entries(clicks)) byId(id).addEventListener("click", act);

form.addEventListener("input", refresh);
byId("key-form").addEventListener("submit", (event) => {
  event.preventDefault();
  useKey(byId("key").value.trim());
  refresh();
});
onFile(switchTo);
new ResizeObserver(drawScene).observe(byId("map"));
refresh();
