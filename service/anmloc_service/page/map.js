// The map: the true scene from above, and the service's estimate on top of it.

import { byId, svg } from "./dom.js";
import { clamp, frameOf } from "./frame.js";
import { bearing, courseOf, rays } from "./rays.js";
import { isClosed, measuresAngles } from "./scene.js";
import { array, dot, ellipse, label, line, polygon, square, step } from "./shapes.js";
import { distance, length } from "./units.js";

export const TURN_HANDLE_PX = 48;
const ARROW_PX = 30;
const STUB_PX = 90;
const GRID_STEPS_M = [5, 10, 20, 50];
const LEAST_GRID_PX = 52;
const LABEL_ROOM_PX = 24;
const HALF_NOTE_PX = 104;

/** `answer` is the latest result, with the truth, stations and link that it came from, or null. */
export function drawMap(scene, answer) {
  const frame = frameOf(scene);
  const map = byId("map-drawing");
  map.replaceChildren(
    ...behindStation(scene, frame),
    ...grid(frame),
    ...walls(scene, frame),
    ...(answer ? [...rays(answer, frame.toPixels), ...stubs(answer, frame)] : []),
    ...scale(frame),
    ...truth(scene, frame),
    ...(answer?.result.position_m ? estimate(answer.result, frame) : []),
  );
  for (const entry of document.querySelectorAll(".legend [data-for]")) {
    entry.hidden = !map.querySelector(`.${entry.dataset.for}`);
  }
}

/** Where a lone station without a map cannot place a device. */
function* behindStation({ stations, map }, frame) {
  if (map || stations.length > 1) return;
  const [at, facing] = [frame.toPixels(stations[0].position_m), stations[0].orientation_rad];
  const far = 2 * (frame.width + frame.height);
  yield polygon("behind", ...[0.5, 1, 1.5].map((halfTurns) => step(at, facing + halfTurns * Math.PI, far)));
}

/** For x and for y, the grid's lines as metres and pixels. */
function ticks({ toWorld, toPixels, width, height, scale }) {
  const stepM = GRID_STEPS_M.find((metres) => metres * scale >= LEAST_GRID_PX) ?? GRID_STEPS_M.at(-1);
  const [low, high] = [toWorld([0, height]), toWorld([width, 0])];
  return [0, 1].map((axis) => {
    const first = Math.ceil(low[axis] / stepM);
    const values = Array.from({ length: Math.ceil(high[axis] / stepM) - first }, (_, k) => (first + k) * stepM);
    return values.map((metres) => [metres, toPixels([metres, metres])[axis]]);
  });
}

function* grid(frame) {
  const [xs, ys] = ticks(frame);
  for (const [, x] of xs) yield line("grid", [x, 0], [x, frame.height]);
  for (const [, y] of ys) yield line("grid", [0, y], [frame.width, y]);
}

function* scale(frame) {
  const [xs, ys] = ticks(frame);
  const text = (metres) => `${metres} m`.replace("-", "−");
  const hasRoom = (pixel, size) => pixel > LABEL_ROOM_PX && pixel < size - LABEL_ROOM_PX;
  for (const [metres, x] of xs) if (hasRoom(x, frame.width)) yield label([x, frame.height - 6], text(metres), "middle", "x-tick");
  for (const [metres, y] of ys) if (hasRoom(y, frame.height)) yield label([4, y + 4], text(metres), "start", "y-tick");
}

function* walls({ map, send_map }, { toPixels }) {
  const name = send_map === false ? "wall withheld" : "wall";
  for (const wall of map?.walls ?? []) yield (isClosed(wall) ? polygon : line)(name, ...wall.points_m.map(toPixels));
}

function* truth({ device, stations }, { toPixels }) {
  const at = toPixels(device.position_m);
  if (measuresAngles(device)) yield line("truth", at, step(at, device.orientation_rad, TURN_HANDLE_PX - 10));
  for (const { position_m, orientation_rad } of stations) {
    const origin = toPixels(position_m);
    yield svg("g", { class: "station" }, array(origin, orientation_rad, ARROW_PX), square(origin, 12));
  }
}

/** The directions in which paths of unknown course leave the arrays. */
function* stubs({ result, stations, link }, { toPixels }) {
  for (const path of result.paths) {
    if (courseOf(path, stations, result.position_m)) continue;
    const ends = [[path.aod_rad, path.aod_elevation_rad], [path.aoa_rad, path.aoa_elevation_rad]];
    const [atStation, atDevice] = link === "downlink" ? ends : ends.reverse();
    for (const [pose, angles] of [[stations[path.station ?? 0], atStation], [result, atDevice]]) {
      if (!pose.position_m || pose.orientation_rad == null || angles[0] == null) continue;
      const from = toPixels(pose.position_m);
      const kind = path.kind === "unexplained" ? "unexplained" : "untraced";
      yield line(`ray ${kind}`, from, step(from, bearing(pose, ...angles), STUB_PX));
    }
  }
}

function* estimate(result, frame) {
  if (result.uncertainty) yield ellipse(frame.toPixels(result.position_m), result.uncertainty, frame.scale);
  for (const other of result.alternatives) yield pose("alternative", other, 7, frame);
  yield pose("estimate device", result, 5.5, frame, "estimate");
}

/** A pose that lies off the map becomes an arrowhead at the edge, which points to it. */
function pose(name, { position_m, orientation_rad }, radius, frame, note) {
  const at = frame.toPixels(position_m);
  const [x, y] = at;
  if (x >= 0 && x <= frame.width && y >= 0 && y <= frame.height) {
    const arrow = orientation_rad == null ? [] : [array(at, orientation_rad, ARROW_PX)];
    return svg("g", { class: name }, ...arrow, dot(at, radius));
  }
  const edge = frame.inside(at);
  const toward = Math.atan2(edge[1] - y, x - edge[0]);
  const parts = [polygon("", step(edge, toward, 12), step(edge, toward + 2.3, 11), step(edge, toward - 2.3, 11))];
  if (note) {
    const beside = [clamp(edge[0], HALF_NOTE_PX, frame.width - HALF_NOTE_PX), edge[1] + (edge[1] < frame.height / 2 ? 28 : -18)];
    parts.push(label(beside, `${note}, ${length(distance(at, edge) / frame.scale)} off the map`, "middle", "note"));
  }
  return svg("g", { class: `${name} off-map` }, ...parts);
}
