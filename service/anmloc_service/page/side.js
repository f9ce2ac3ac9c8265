// The side view of a scene in space. It looks along +y, so that its x is the map's above it.

import { byId, svg } from "./dom.js";
import { frameOf } from "./frame.js";
import { rays } from "./rays.js";
import { isInSpace } from "./scene.js";
import { dot, label, line, square } from "./shapes.js";

const TOP_PX = 12;
const GROUND_PX = 14;
const STEP_M = 5;

export function drawSide(scene, answer) {
  const side = byId("side");
  side.toggleAttribute("hidden", !isInSpace(scene));
  if (!isInSpace(scene)) return;
  const frame = frameOf(scene);
  const heights = [scene.device, ...scene.stations].map(({ position_m }) => position_m[2]);
  const topM = STEP_M * Math.ceil(Math.max(...heights) / STEP_M);
  const ground = side.clientHeight - GROUND_PX;
  const toPixels = (point) => [frame.toPixels(point)[0], ground - (point[2] * (ground - TOP_PX)) / topM];
  const estimate = answer?.result.position_m;
  side.replaceChildren(
    svg("rect", { class: "behind", y: ground, width: frame.width, height: GROUND_PX }),
    line("grid", [0, TOP_PX], [frame.width, TOP_PX]),
    label([4, TOP_PX + 4], `${topM} m`, "start"),
    label([4, ground + 11], "0 m", "start"),
    label([frame.width - 4, ground + 11], "from the side, along y", "end"),
    ...(answer ? rays(answer, toPixels) : []),
    ...scene.stations.map(({ position_m }) => {
      const at = toPixels(position_m);
      return svg("g", { class: "station" }, line("", at, [at[0], ground]), square(at, 9));
    }),
    dot(toPixels(scene.device.position_m), 7, "truth ring"),
    ...(estimate ? [dot(toPixels(estimate), 4, "estimate")] : []),
  );
}
