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
const SPARE_PLACES = Array.from({ length: 81 }, (_, index) => [(1 + (index % 9)) / 10, (1 + Math.floor(index / 9)) / 10]);
const SCATTERER_ROOM_M = 2.5;
const STATION_ROOM_M = 10;
const MARGIN_M = 5;
const MARGIN_SHARE = 0.14; // of a larger scene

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

/** An error about a scene, with the map's names in place of pointers into the body. */
export function inOwnWords(message) {
  return message
    .replace(/ \(HTTP \d+\)$/, "")
    .replace(/^\/device\S*:/gm, "Device:")
    .replace(/^\/base_station\S*:/gm, "Station:")
    .replace(/^\/stations\/(\d+)\S*:/gm, "Station $1:")
    .replace(/^\/scatterers\/(\d+)\S*:/gm, (_, index) => `Scatterer ${scattererName(Number(index))}:`);
}

/** Moves a thing over the ground, to a whole centimetre. Its height stays. */
export function move(thing, place) {
  thing.position_m.splice(0, 2, ...place.map((metres) => Number(metres.toFixed(2))));
}

export function addScatterer(scene) {
  const height = isInSpace(scene) ? [SCATTERER_HEIGHT_M] : [];
  const place = freePlace(scene, SCATTERER_PLACES, SCATTERER_ROOM_M, [scene.device, ...scene.stations]);
  scene.scatterers.push({ position_m: [...place, ...height] });
}

/** A copy of the selected station, which faces the device. */
export function addStation(scene) {
  const station = structuredClone(scene.stations[scene.selected]);
  move(station, freePlace(scene, STATION_PLACES, STATION_ROOM_M, [scene.device]));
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
  const marginM = Math.max(MARGIN_M, ...places.map((at) => MARGIN_SHARE * distance(at, places[1])));
  return [corner(Math.min, -marginM), corner(Math.max, marginM)];
}

/** A place that is clear of other things, and in sight of as many of `watchers` as it can be. */
function freePlace(scene, shares, radiusM, watchers) {
  const [low, high] = scene.extent;
  const places = [...shares, ...SPARE_PLACES]
    .map((share) => share.map((part, axis) => Math.round(low[axis] + part * (high[axis] - low[axis]))))
    .map((place) => ({
      place,
      roomM: Math.min(radiusM, ...things(scene).map(({ position_m }) => distance(place, position_m))),
      seenBy: watchers.filter(({ position_m }) => !isWalledOff(scene, place, position_m)).length,
    }));
  return places.sort((first, second) => second.roomM - first.roomM || second.seenBy - first.seenBy)[0].place;
}

/** Whether a wall, of any height, meets the line between two places. */
function isWalledOff({ map }, from, to) {
  const side = (start, end, [x, y]) => (end[0] - start[0]) * (y - start[1]) - (end[1] - start[1]) * (x - start[0]);
  const meets = (start, end) => side(from, to, start) * side(from, to, end) <= 0 && side(start, end, from) * side(start, end, to) <= 0;
  return map?.walls.some(({ points_m }) => points_m.slice(1).some((end, index) => meets(points_m[index], end)));
}
