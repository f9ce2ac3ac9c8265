// The scene that the user edits, and the body of /v1/simulations that it stands for.

import { NANOSECOND, distance, radians } from "./units.js";

// In metres. The station stands at the origin and faces +x.
export const WORLD = { left: -5, right: 35, bottom: -12, top: 12 };
// Twice the paper's, so that a path by way of any point of the map fits the delay window.
const SUBCARRIERS = 32;
export const DELAY_WINDOW_S = SUBCARRIERS / 100e6;

const EDGE_M = 1;
const NEAREST_DEVICE_X_M = 0.5;
const FREE_RADIUS_M = 1.5;
// The paper's two, then places whose paths are easy to tell apart.
const SCATTERER_PLACES = [
  [7.45, 8.54], [19.89, -6.05], [8, -7], [27, 10], [29, -3], [16, 10.5], [3, -9], [32, 4],
];
export const MOST_SCATTERERS = SCATTERER_PLACES.length;

export const scattererName = (index) => String.fromCharCode("A".charCodeAt(0) + index);

export const paperScene = () => ({ device: [20, 5], scatterers: SCATTERER_PLACES.slice(0, 2), seed: 0 });

export function freePlace({ device, scatterers }) {
  const isFree = (place) => [device, ...scatterers].every((at) => distance(at, place) > FREE_RADIUS_M);
  return SCATTERER_PLACES.find(isFree) ?? [12, 0];
}

/** On the map, in whole centimetres. */
export function onMap([x, y], left = WORLD.left + EDGE_M) {
  const within = (value, low, high) => Math.round(100 * Math.min(Math.max(value, low), high)) / 100;
  return [within(x, left, WORLD.right - EDGE_M), within(y, WORLD.bottom + EDGE_M, WORLD.top - EDGE_M)];
}

export const inFrontOfStation = (place) => onMap(place, NEAREST_DEVICE_X_M);

export function setupOf(scene, controls) {
  const array = (control) => ({ elements: Number(control.value) });
  const biasS = Number((controls.bias.valueAsNumber * NANOSECOND).toPrecision(6));
  return {
    base_station: { array: array(controls.stationElements) },
    device: {
      position_m: scene.device,
      orientation_rad: Number(radians(controls.heading.valueAsNumber).toFixed(5)),
      array: array(controls.deviceElements),
    },
    scatterers: scene.scatterers.map((position_m) => ({ position_m })),
    line_of_sight: !controls.blocked.checked,
    ...(controls.unknownClock.checked && { clock_bias_s: biasS }),
    subcarriers: SUBCARRIERS,
    link: controls.link.value,
    sounding: controls.sounding.value,
    snr_db: controls.snr.valueAsNumber,
    seed: scene.seed,
  };
}
