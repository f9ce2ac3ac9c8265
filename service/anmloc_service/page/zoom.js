// The ellipse and the truth from close by: on the map, both hide under the estimate's dot.

import { byId, svg } from "./dom.js";
import { dot, ellipse, label, line } from "./shapes.js";
import { distance, length } from "./units.js";

// Within the picture's viewBox.
const CENTRE = [120, 60];
const RADIUS_PX = 54;
const SCALE_BAR = [8, 116];

export function drawZoom({ position_m, uncertainty }, truth) {
  const reach = Math.max(uncertainty.semi_major_m, truth ? distance(position_m.slice(0, 2), truth.position_m) : 0);
  const scale = RADIUS_PX / (reach || 1);
  const shapes = [ellipse(CENTRE, uncertainty, scale), dot(CENTRE, 3.5, "estimate"), ...scaleBar(scale)];
  const { confidence, semi_major_m, semi_minor_m, vertical_m } = uncertainty;
  let caption = `${100 * confidence} % ellipse: ±${length(semi_major_m)} by ±${length(semi_minor_m)}.`;
  if (truth) {
    const offset = truth.position_m.map((value, axis) => value - position_m[axis]);
    shapes.push(cross([CENTRE[0] + offset[0] * scale, CENTRE[1] - offset[1] * scale]));
    caption += ` The truth (+) is ${holds(uncertainty, offset) ? "inside" : "outside"}.`;
  }
  if (vertical_m) caption += ` Height: ±${length(vertical_m)}.`;
  byId("zoom").replaceChildren(...shapes);
  byId("ellipse").textContent = caption;
}

function holds({ semi_major_m, semi_minor_m, major_axis_rad }, [x, y]) {
  const [cos, sin] = [Math.cos(major_axis_rad), Math.sin(major_axis_rad)];
  return Math.hypot((x * cos + y * sin) / semi_major_m, (y * cos - x * sin) / semi_minor_m) <= 1;
}

function cross([x, y]) {
  const strokes = [line("", [x - 7, y], [x + 7, y]), line("", [x, y - 7], [x, y + 7])];
  return svg("g", { class: "cross truth" }, ...strokes);
}

function scaleBar(scale) {
  const longest = RADIUS_PX / scale;
  const power = 10 ** Math.floor(Math.log10(longest));
  const metres = power * ([5, 2].find((factor) => factor * power <= longest) ?? 1);
  const [left, y] = SCALE_BAR;
  const right = left + metres * scale;
  return [
    line("scale", [left, y - 4], [left, y], [right, y], [right, y - 4]),
    label([left, y - 9], length(metres), "start"),
  ];
}
