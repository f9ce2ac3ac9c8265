// The scenes to choose from. The simulator ships them, and the service serves its files.

import { namedScene } from "./api.js";
import { sceneOf } from "./scene.js";

export const SCENES = {
  paper: {
    title: "The paper's scene",
    hint: "Two linear arrays in a plane. Drag the device or a scatterer, or block the direct path.",
    // Twice the paper's, so that a path by way of any point of the map fits the delay window.
    changes: { subcarriers: 32 },
  },
  mast: {
    title: "Mast and handset",
    hint: "The handset shares no clock with the mast. Reflections give its range, without a map.",
  },
  "three-stations": {
    title: "Three stations",
    hint: "The paths of all stations enter one fit. Drag a station, change its height, or remove it.",
  },
  "street-corner": {
    title: "Street corner",
    hint: "Drag the device along the streets and behind a building. Switch the map off and on.",
  },
};

export async function loadScene(name, signal) {
  return sceneOf({ ...(await namedScene(name, signal)), ...SCENES[name].changes });
}
