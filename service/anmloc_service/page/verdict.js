// The card with the verdict, the pose beside its truth, and the warnings or the error.

import { byId, html } from "./dom.js";
import { NANOSECOND, degrees, distance, fixed, length, point, twoDigits, wrap } from "./units.js";
import { drawZoom } from "./zoom.js";

const HEADLINES = {
  consistent: ["Consistent fix", "Spare measurements agree, and no other position fits as well."],
  unconfirmed: ["Unconfirmed fix", "A best guess that nothing cross-checks."],
  none: ["No fix", "These paths give no position."],
  error: ["No result", ""],
  waiting: ["Localizing…", ""],
};

export const showWaiting = () => startCard("waiting");

export function showError(message) {
  startCard("error");
  byId("error").textContent = message;
}

/** `truth` is null for a request from a file. */
export function showVerdict(result, truth) {
  startCard(result.fix);
  byId("timing").textContent = `computed in ${twoDigits(result.diagnostics.compute_s * 1e3)} ms`;
  byId("warnings").append(
    ...result.warnings.map(({ code, message }) => html("li", {}, html("code", {}, code), message)),
  );
  if (!result.position_m) return;
  byId("fix").hidden = false;
  byId("pose").tBodies[0].replaceChildren(...poseRows(result, truth));
  byId("zoom").parentElement.hidden = !result.uncertainty;
  if (result.uncertainty) drawZoom(result, truth);
}

function startCard(state) {
  const [headline, meaning] = HEADLINES[state];
  const verdict = byId("verdict");
  // Screen readers announce every write, also of the same words.
  if (verdict.textContent !== headline) verdict.textContent = headline;
  verdict.dataset.fix = state;
  byId("verdict-meaning").textContent = meaning;
  byId("timing").textContent = "";
  byId("failure").hidden = state !== "error";
  byId("fix").hidden = true;
  byId("warnings").replaceChildren();
}

function* poseRows(result, truth) {
  const inDegrees = (radians) => `${twoDigits(degrees(radians))}°`;
  const quantities = [
    ["Position (m)", "position_m", (place) => point(place, 3), distance, length],
    [
      "Faces",
      "orientation_rad",
      (angle) => `${fixed(degrees(angle), 2)}°`,
      (first, second) => Math.abs(wrap(first - second, 2 * Math.PI)),
      inDegrees,
    ],
    [
      "Clock bias",
      "clock_bias_s",
      (seconds) => `${fixed(seconds / NANOSECOND, 2)} ns`,
      (first, second) => Math.abs(first - second),
      (seconds) => `${twoDigits(seconds / NANOSECOND)} ns`,
    ],
  ];
  for (const [name, field, valueText, errorOf, errorText] of quantities) {
    const [estimate, real, bound] = [result[field], truth?.[field], result.crlb?.[field]];
    if (estimate == null) continue;
    yield html(
      "tr",
      {},
      html("th", { scope: "row" }, name),
      html(
        "td",
        {},
        html("span", { class: "estimate" }, valueText(estimate)),
        html("span", { class: "true-value" }, real == null ? "" : valueText(real)),
      ),
      html("td", { class: "of-truth" }, real == null ? "" : errorText(errorOf(estimate, real))),
      html("td", {}, bound == null ? "none" : errorText(bound)),
    );
  }
}
