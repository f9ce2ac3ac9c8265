// The form's controls: what each shows of the scene, and what it changes there.

import { byId } from "./dom.js";
import {
  MOST_SCATTERERS,
  MOST_STATIONS,
  addScatterer,
  addStation,
  isInSpace,
  measuresAngles,
  removeStation,
  stationName,
} from "./scene.js";
import { NANOSECOND, degrees, radians } from "./units.js";

const station = (scene) => scene.stations[scene.selected];
const device = (scene) => scene.device;
const isPanel = (scene) => station(scene).array.type === "upa";

const field = (name, byDefault) => ({
  read: (scene) => scene[name] ?? byDefault,
  write: (scene, value) => (scene[name] = value),
});
const angle = (owner, name) => ({
  read: (scene) => degrees(owner(scene)[name] ?? 0),
  write: (scene, value) => (owner(scene)[name] = radians(value)),
});
const height = (owner) => ({
  applies: isInSpace,
  read: (scene) => owner(scene).position_m[2],
  write: (scene, value) => (owner(scene).position_m[2] = value),
});
const elements = (owner) => ({
  read: (scene) => owner(scene).array.elements,
  write: (scene, value) => (owner(scene).array.elements = Number(value)),
});

// By the name of its element. One that does not apply is hidden, and a button is disabled.
const CONTROLS = {
  sendMap: { ...field("send_map", true), applies: (scene) => scene.map },
  blocked: {
    applies: (scene) => !scene.map,
    read: (scene) => scene.line_of_sight === false,
    write: (scene, value) => (scene.line_of_sight = !value),
  },
  addScatterer: { applies: (scene) => scene.scatterers.length < MOST_SCATTERERS, write: addScatterer },
  removeScatterer: { applies: (scene) => scene.scatterers.length, write: (scene) => scene.scatterers.pop() },

  deviceHeight: height(device),
  heightKnown: {
    applies: isInSpace,
    read: (scene) => scene.device.known?.includes("height_m") ?? false,
    write: (scene, value) => (scene.device.known = value ? ["height_m"] : undefined),
  },
  deviceHeading: { ...angle(device, "orientation_rad"), applies: (scene) => measuresAngles(scene.device) },
  deviceElements: { ...elements(device), applies: (scene) => measuresAngles(scene.device) },

  stationHeight: height(station),
  stationTilt: { ...angle(station, "tilt_rad"), applies: isInSpace },
  stationHeading: angle(station, "orientation_rad"),
  stationElements: { ...elements(station), applies: (scene) => !isPanel(scene) },
  stationPanel: {
    applies: isPanel,
    read: (scene) => `${station(scene).array.rows} × ${station(scene).array.columns}`,
    write(scene, value) {
      const [rows, columns] = value.split("×").map(Number);
      Object.assign(station(scene).array, { rows, columns });
    },
  },
  addStation: { applies: (scene) => scene.stations.length < MOST_STATIONS, write: addStation },
  removeStation: { applies: (scene) => scene.stations.length > 1, write: (scene) => removeStation(scene, scene.selected) },

  snr: field("snr_db"),
  clock: field("clock"),
  bias: {
    applies: (scene) => scene.clock !== "synchronized",
    read: (scene) => scene.biasS / NANOSECOND,
    write: (scene, value) => (scene.biasS = value * NANOSECOND),
  },
  // A handset's ports need a channel estimate.
  sounding: { ...field("sounding", "random-pilots"), applies: (scene) => measuresAngles(scene.device) },
  link: field("link", "downlink"),
  newNoise: { write: (scene) => (scene.seed += 1) },
};

const form = byId("controls");

/** `edit` is called with a function that changes a scene. */
export function onControl(edit) {
  for (const [name, { write }] of Object.entries(CONTROLS)) {
    const element = form.elements[name];
    const value = () => ({ checkbox: element.checked, range: element.valueAsNumber })[element.type] ?? element.value;
    element.addEventListener(element.type === "button" ? "click" : "input", () => edit((scene) => write(scene, value())));
  }
}

export function showControls(scene) {
  for (const [name, { applies = () => true, read }] of Object.entries(CONTROLS)) {
    const element = form.elements[name];
    if (element.type === "button") {
      element.disabled = !applies(scene);
      continue;
    }
    const label = element.closest("label");
    label.hidden = !applies(scene);
    if (label.hidden) continue;
    element[element.type === "checkbox" ? "checked" : "value"] = read(scene);
    const readout = label.querySelector("[data-unit]");
    if (readout) readout.textContent = element.value.replace("-", "−") + readout.dataset.unit;
  }
  form.querySelector("[value=per_station]").disabled = scene.stations.length === 1;
  byId("station-title").textContent = stationName(scene, scene.selected);
}
