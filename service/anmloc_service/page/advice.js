// What a visitor can do about a fix that is wrong or not consistent. Each piece of advice is a button that does it.

import { byId, html } from "./dom.js";
import { MOST_SCATTERERS, MOST_STATIONS, addScatterer, addStation } from "./scene.js";

const MOST_SHOWN = 3;
const GOOD_SNR_DB = 10;

// The likeliest first: what it says, when it applies, and what it changes.
const REMEDIES = [
  ["Raise the SNR", (scene) => scene.snr_db < 0, (scene) => (scene.snr_db = GOOD_SNR_DB)],
  ["Give the map", (scene) => scene.map && scene.send_map === false, (scene) => (scene.send_map = true)],
  ["Unblock the direct path", (scene) => scene.line_of_sight === false, (scene) => (scene.line_of_sight = true)],
  ["Synchronize the clocks", (scene) => scene.clock !== "synchronized", (scene) => (scene.clock = "synchronized")],
  ["One more scatterer", (scene) => !scene.map && scene.scatterers.length < MOST_SCATTERERS, addScatterer],
  ["One more station", (scene) => scene.stations.length < MOST_STATIONS, addStation],
];

/** `scene` is null when there is nothing to mend. `edit` is called with a function that changes it. */
export function showAdvice(scene, edit) {
  const remedies = scene ? REMEDIES.filter(([, applies]) => applies(scene)).slice(0, MOST_SHOWN) : [];
  const buttons = remedies.map(([words, , change]) => {
    const button = html("button", { type: "button" }, words);
    button.addEventListener("click", () => edit(change));
    return button;
  });
  byId("advice").hidden = !buttons.length;
  byId("advice").querySelector(".buttons").replaceChildren(...buttons);
}
