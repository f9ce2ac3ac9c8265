// Paths as lines in the world, for the map and the side view alike.

import { svg } from "./dom.js";
import { clamp } from "./frame.js";
import { dot, line } from "./shapes.js";

const KINDS = ["los", "single-bounce", "multi-bounce"];
// Weak paths are drawn paler, down to this many decibels below their station's strongest.
const FADE_DB = 30;

/** From the station to the device, or null if the path's course is not known. */
export function courseOf(path, stations, device) {
  const bounces = path.kind === "los" ? [] : (path.bounces_m ?? (path.scatterer_m && [path.scatterer_m]));
  return device && bounces ? [stations[path.station ?? 0].position_m, ...bounces, device] : null;
}

/** Blocked direct paths, the true paths as bands, and on them those that the service traced. */
export function* rays({ truth, result, stations }, toPixels) {
  const heardAt = (index) => truth.paths.filter((path) => (path.station ?? 0) === (index ?? 0));
  const faded = ({ snr_db, station }, ...shapes) => {
    const strongest = Math.max(...heardAt(station).map((path) => path.snr_db));
    return svg("g", { opacity: clamp(1 - (strongest - snr_db) / FADE_DB, 0.25, 1) }, ...shapes);
  };
  for (const [index, { position_m }] of stations.entries()) {
    const isClear = heardAt(index).some((path) => path.kind === "los");
    if (!isClear) yield line("ray truth blocked", toPixels(position_m), toPixels(truth.position_m));
  }
  for (const path of truth.paths) {
    yield faded(path, line("ray truth", ...courseOf(path, stations, truth.position_m).map(toPixels)));
  }
  // The strongest last, since from above a path and its ground bounce cover each other.
  for (const path of result.paths.toSorted((first, second) => first.snr_db - second.snr_db)) {
    const corners = courseOf(path, stations, result.position_m)?.map(toPixels);
    if (!corners) continue;
    const kind = KINDS[Math.min(corners.length - 2, 2)];
    yield faded(path, line(`ray ${kind}`, ...corners), ...corners.slice(1, -1).map((corner) => dot(corner, 3, kind)));
  }
}

/** The bearing in the world of a path that leaves an array at these angles of its own. */
export function bearing({ orientation_rad, tilt_rad, roll_rad }, azimuth, elevation) {
  const [tilt, roll, up] = [tilt_rad ?? 0, roll_rad ?? 0, elevation ?? 0];
  const [x, y, z] = [Math.cos(up) * Math.cos(azimuth), Math.cos(up) * Math.sin(azimuth), Math.sin(up)];
  const [rolledY, rolledZ] = [y * Math.cos(roll) - z * Math.sin(roll), y * Math.sin(roll) + z * Math.cos(roll)];
  return (orientation_rad ?? 0) + Math.atan2(rolledY, x * Math.cos(tilt) + rolledZ * Math.sin(tilt));
}
