// The scene that the user edits, and the body of /v1/simulations that it stands for.
// A scene is that body, but it always lists its `stations`, and has its clock as a choice.

import { NANOSECOND, distance } from "./units.js";

export const MOST_SCATTERERS = 8;
export const MOST_STATIONS = 6;

const DEFAULT_BIAS_S = 20 * NANOSECOND;
// With a bias per station, each is this much more than the last.
const BIAS_STEP_S = 7 * NANOSECOND;
const SCATTERER_HEIGHT_M = 4;
// As shares of the scene's extent: places whose paths are easy to tell apart.
const SCATTERER_PLACES = [
  [0.4, 0.85], [0.85, 0.15], [0.42, 0.14], [0.95, 0.92], [0.95, 0.4], [0.7, 0.94], [0.25, 0.08], [0.6, 0.05], [0.2, 0.9],
];
const STATION_PLACES = [[0.95, 0.5], [0.5, 0.95], [0.5, 0.08], [0.55, 0.4], [0.1, 0.9], [0.9, 0.1], [0.9, 0.9], [0.1, 0.1]];
const FREE_RADIUS_M = 2.5;
const MARGIN_M = 5;

export function sceneOf({ base_station, stations, clock_bias_s, ...rest }) {
  const scene = {
    scatterers: [],
    seed: 0,
    ...rest,
    stations: stations ?? [base_station],
    selected: 0,
    clock: clock_bias_s == null ? "synchronized" : "unknown",
    biasS: clock_bias_s ?? DEFAULT_BIAS_S,
  };
  return { ...scene, extent: extentOf(scene) };
}

export function bodyOf({ stations, selected, clock, biasS, extent, ...rest }) {
  const biased = (offsetS = 0) => ({ clock_bias_s: Number((biasS + offsetS).toPrecision(6)) });
  const each = stations.map((station, index) => ({ ...station, ...(clock === "per_station" && biased(index * BIAS_STEP_S)) }));
  return structuredClone({
    ...(each.length > 1 ? { stations: each } : { base_station: each[0] }),
    ...(clock === "unknown" && biased()),
    ...rest,
  });
}

export const isInSpace = (scene) => scene.device.position_m.length === 3;
export const measuresAngles = ({ array }) => array.type !== "ports";
export const scattererName = (index) => String.fromCharCode("A".charCodeAt(0) + index);
export const stationName = (scene, index) => (scene.stations.length > 1 ? `Station ${index}` : "Station");

/** Moves a thing over the ground, to a whole centimetre. Its height stays. */
export function move(thing, place) {
  thing.position_m.splice(0, 2, ...place.map((metres) => Number(metres.toFixed(2))));
}

export function addScatterer(scene) {
  const height = isInSpace(scene) ? [SCATTERER_HEIGHT_M] : [];
  scene.scatterers.push({ position_m: [...freePlace(scene, SCATTERER_PLACES), ...height] });
}

/** A copy of the selected station, which faces the device. */
export function addStation(scene) {
  const station = structuredClone(scene.stations[scene.selected]);
  move(station, freePlace(scene, STATION_PLACES));
  const [x, y] = scene.device.position_m.map((metres, axis) => metres - station.position_m[axis]);
  station.orientation_rad = Number(Math.atan2(y, x).toFixed(2));
  scene.selected = scene.stations.push(station) - 1;
}

export function removeStation(scene, index) {
  if (scene.stations.length === 1) return;
  scene.stations.splice(index, 1);
  scene.selected = Math.min(index, scene.stations.length - 1);
  if (scene.stations.length === 1 && scene.clock === "per_station") scene.clock = "unknown";
}

export const isClosed = ({ points_m }) => distance(points_m[0], points_m.at(-1)) === 0;

const things = (scene) => [scene.device, ...scene.stations, ...scene.scatterers];

/** The lower left and upper right corners of the ground that the map must show. */
function extentOf(scene) {
  const walls = scene.map?.walls.flatMap((wall) => wall.points_m) ?? [];
  const places = things(scene).map((thing) => thing.position_m);
  const corner = (extreme, margin) =>
    [0, 1].map((axis) => extreme(...places.map((at) => at[axis] + margin), ...walls.map((at) => at[axis])));
  return [corner(Math.min, -MARGIN_M), corner(Math.max, MARGIN_M)];
}

function freePlace(scene, shares) {
  const [low, high] = scene.extent;
  const places = shares.map((share) => share.map((part, axis) => Math.round(low[axis] + part * (high[axis] - low[axis]))));
  const isFree = (place) =>
    things(scene).every(({ position_m }) => distance(place, position_m) > FREE_RADIUS_M) &&
    !scene.map?.walls.some((wall) => isClosed(wall) && encloses(wall.points_m, place));
  // Failing those, on a circle around the device.
  const [x, y] = scene.device.position_m;
  const around = Array.from({ length: 24 }, (_, turn) => [Math.round(x + (6 + turn / 2) * Math.cos(turn)), Math.round(y + (6 + turn / 2) * Math.sin(turn))]);
  return [...places, ...around].find(isFree) ?? places[0];
}

/** By the number of sides that a ray toward +x crosses. */
function encloses(corners, [x, y]) {
  const crossed = corners.slice(1).filter(([x2, y2], index) => {
    const [x1, y1] = corners[index];
    return y1 > y !== y2 > y && x <= x1 + ((y - y1) * (x2 - x1)) / (y2 - y1);
  });
  return crossed.length % 2 === 1;
}
