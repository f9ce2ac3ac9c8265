// Wires the page up: an edit or a file becomes a call to the service, and its answer is shown.

import { showAdvice } from "./advice.js";
import { localize, routeFor, simulate, useKey } from "./api.js";
import { SCENES, loadScene } from "./catalogue.js";
import { onControl, showControls } from "./controls.js";
import { fileCommand, sceneCommand } from "./curl.js";
import { byId, html } from "./dom.js";
import { onFile, requestIn } from "./files.js";
import { placeHandles } from "./handles.js";
import { drawMap } from "./map.js";
import { showPaths } from "./paths.js";
import { bodyOf, inOwnWords } from "./scene.js";
import { drawSide } from "./side.js";
import { isWrong, showBatch, showError, showVerdict, showWaiting } from "./verdict.js";

const COPIED_MS = 1500;

let sceneName;
let scene = null; // until it is loaded
let file = null; // shown in place of the scene
let answer = null; // the latest, which during a drag is one step behind the scene
let calls = new AbortController();
let isStale = false;
let isBusy = false;

/** `change` alters the scene in place. The service is called if its body is then another. */
function edit(change) {
  if (!scene) return;
  const before = JSON.stringify(bodyOf(scene));
  change(scene);
  if (JSON.stringify(bodyOf(scene)) === before) drawScene();
  else refresh();
}

function openScene(name) {
  sceneName = Object.hasOwn(SCENES, name) ? name : "paper";
  scene = null;
  byId("scenes").elements.scene.value = sceneName;
  byId("scene-hint").textContent = SCENES[sceneName].hint;
  switchTo(null);
}

function switchTo(newFile) {
  calls.abort();
  calls = new AbortController();
  file = newFile;
  byId("upload").hidden = !file;
  for (const id of ["scenes", "scene", "controls", "save-request"]) byId(id).hidden = Boolean(file);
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
  if (!scene) {
    const loaded = await loadScene(sceneName, signal);
    signal.throwIfAborted();
    scene = loaded;
    drawScene();
  }
  const setup = bodyOf(scene);
  const { request, truth } = await simulate(setup, signal);
  const body = JSON.stringify(request);
  const { result } = await localize(routeFor(request), body, signal);
  const stations = setup.stations ?? [setup.base_station];
  return { result, truth, body, stations, link: request.link, band: setup };
}

async function localizeFile(chosen, signal) {
  const { route, body, isSimulation } = await requestIn(chosen);
  signal.throwIfAborted();
  byId("curl").textContent = fileCommand(route, chosen.name, isSimulation);
  return localize(route, body, signal, { withPlot: true });
}

function show(latest) {
  answer = latest;
  if (answer?.results) showBatch(answer.results);
  else if (answer) showVerdict(answer.result, answer.truth);
  const needsHelp = answer?.truth && (answer.result.fix !== "consistent" || isWrong(answer.result, answer.truth));
  showAdvice(needsHelp ? scene : null, edit);
  showPaths(answer);
  byId("save-request").disabled = !answer;
  const plot = byId("plot");
  URL.revokeObjectURL(plot.src);
  plot.hidden = !answer?.plot;
  if (answer?.plot) plot.src = URL.createObjectURL(answer.plot);
  drawScene();
}

function fail(error) {
  show(null);
  if (error.isRefusal && !file) showError(inOwnWords(error.message), "This scene cannot be simulated");
  else showError(error.message);
  byId("retry").hidden = Boolean(error.isRefusal);
  byId("key-form").hidden = error.status !== 401;
  if (error.status === 401) byId("key").focus();
}

function drawScene() {
  if (file || !scene) return;
  showControls(scene);
  drawSide(scene, answer);
  drawMap(scene, answer);
  placeHandles(scene, edit);
  const setup = bodyOf(scene);
  byId("curl").textContent = sceneCommand(routeFor(setup), setup);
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
  "start-over": () => openScene(sceneName),
  back() {
    switchTo(null);
    byId("choose-file").focus();
  },
  retry: refresh,
  copy: copyCommand,
  "save-request": saveRequest,
};
for (const [id, act] of Object.entries(clicks)) byId(id).addEventListener("click", act);

for (const [name, { title }] of Object.entries(SCENES)) {
  byId("scene-choices").append(html("label", {}, html("input", { type: "radio", name: "scene", value: name }), title));
}
byId("scenes").addEventListener("input", ({ target }) => {
  history.replaceState(null, "", `#${target.value}`);
  openScene(target.value);
});
addEventListener("hashchange", () => openScene(location.hash.slice(1)));
byId("key-form").addEventListener("submit", (event) => {
  event.preventDefault();
  useKey(byId("key").value.trim());
  refresh();
});
onControl(edit);
onFile(switchTo);
new ResizeObserver(drawScene).observe(byId("map"));
openScene(location.hash.slice(1));
