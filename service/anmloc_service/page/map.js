// The map: the true scene, and the service's estimate on top of it.

import { byId, svg } from "./dom.js";
import { WORLD } from "./scene.js";
import { array, dot, ellipse, label, line, step } from "./shapes.js";

const GRID_M = 5;
const X_LABELS_PX = 20;
const ARROW_PX = 32;
const UNEXPLAINED_M = 4;
export const TURN_HANDLE_PX = 46;

const pixelsPerMetre = () => byId("map").clientWidth / (WORLD.right - WORLD.left);

export function toPixels([x, y]) {
  const scale = pixelsPerMetre();
  return [(x - WORLD.left) * scale, (WORLD.top - y) * scale];
}

export function toWorld([x, y]) {
  const scale = pixelsPerMetre();
  return [WORLD.left + x / scale, WORLD.top - y / scale];
}

/** `answer` is the latest result with the link it was measured on, or null. */
export function drawMap(setup, answer) {
  const origin = toPixels([0, 0]);
  const [x, y] = origin;
  byId("map-drawing").replaceChildren(
    ...grid(),
    ...truth(setup, origin),
    ...(answer ? estimate(answer.result, answer.link, origin) : []),
    svg(
      "g",
      { class: "station" },
      array(origin, 0, ARROW_PX),
      svg("rect", { x: x - 6, y: y - 6, width: 12, height: 12 }),
    ),
  );
}

function* grid() {
  const [width, height] = toPixels([WORLD.right, WORLD.bottom]);
  yield svg("rect", { class: "behind", width: toPixels([0, 0])[0], height });
  const multiples = (low, high) => {
    const first = Math.floor(low / GRID_M) + 1;
    return Array.from({ length: Math.ceil(high / GRID_M) - first }, (_, k) => (first + k) * GRID_M);
  };
  const text = (metres) => `${metres} m`.replace("-", "−");
  for (const metres of multiples(WORLD.left, WORLD.right)) {
    const [x] = toPixels([metres, 0]);
    yield line("grid", [x, 0], [x, height]);
    yield label([x, height - 7], text(metres));
  }
  for (const metres of multiples(WORLD.bottom, WORLD.top)) {
    const [, y] = toPixels([0, metres]);
    yield line("grid", [0, y], [width, y]);
    if (height - y > X_LABELS_PX) yield label([4, y - 3], text(metres), "start");
  }
}

function* truth(setup, origin) {
  const device = toPixels(setup.device.position_m);
  yield line(setup.line_of_sight ? "ray truth" : "ray truth blocked", origin, device);
  for (const { position_m } of setup.scatterers) {
    yield line("ray truth", origin, toPixels(position_m), device);
  }
  yield line("truth", device, step(device, setup.device.orientation_rad, TURN_HANDLE_PX));
}

function* estimate(result, link, origin) {
  const device = result.position_m && toPixels(result.position_m);
  const stub = (from, angle) =>
    line("ray unexplained", from, step(from, angle, UNEXPLAINED_M * pixelsPerMetre() + ARROW_PX));
  for (const path of result.paths) {
    if (device && path.kind === "los") {
      yield line("ray estimate", origin, device);
    } else if (device && path.scatterer_m) {
      yield line("ray estimate", origin, toPixels(path.scatterer_m), device);
      yield dot(toPixels(path.scatterer_m), 3.5, "estimate");
    } else {
      const angles = [path.aod_rad, path.aoa_rad];
      const [atStation, atDevice] = link === "downlink" ? angles : angles.reverse();
      yield stub(origin, atStation);
      if (device && result.orientation_rad != null) yield stub(device, result.orientation_rad + atDevice);
    }
  }
  if (!device) return;
  if (result.uncertainty) yield ellipse(device, result.uncertainty, pixelsPerMetre());
  const pose = (name, { position_m, orientation_rad }, radius) => {
    const at = toPixels(position_m);
    const arrow = orientation_rad == null ? [] : [array(at, orientation_rad, ARROW_PX)];
    return svg("g", { class: name }, ...arrow, dot(at, radius));
  };
  for (const other of result.alternatives) yield pose("alternative", other, 7);
  yield pose("estimate device", result, 5.5);
}
