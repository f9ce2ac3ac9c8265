// The verdict, the pose beside its truth, and the warnings or the error.

import { byId, html, prose } from "./dom.js";
import { NANOSECOND, degrees, distance, fixed, length, point, twoDigits, wrap } from "./units.js";
import { drawZoom } from "./zoom.js";

const HEADLINES = {
  consistent: ["Consistent fix", "There are more measurements than unknowns. They agree on this position, and no other fits as well."],
  unconfirmed: ["Unconfirmed fix", "This is a best guess that the measurements do not confirm. It may be far off."],
  none: ["No fix", "These paths give no position."],
  batch: ["Track", ""],
  error: ["No result", ""],
  waiting: ["Localizing…", ""],
};

const WRONG_M = 1;
const WRONG_SEMI_AXES = 2;

export const showWaiting = () => startCard("waiting");

/** `brief` stands beside the verdict, where a narrow screen shows it with the map. */
export function showError(message, brief = "") {
  startCard("error");
  byId("error").replaceChildren(...prose(message));
  byId("miss").textContent = brief;
}

export function showBatch(results) {
  startCard("batch");
  const count = (fix) => results.filter((result) => result.fix === fix).length;
  byId("verdict-meaning").textContent =
    `Of ${results.length} snapshots, ${count("consistent")} have a consistent fix, ` +
    `${count("unconfirmed")} an unconfirmed one, and ${count("none")} none.`;
  const byCode = new Map(results.flatMap((result) => result.warnings).map((each) => [each.code, each]));
  byId("warnings").append(...[...byCode.values()].map(wholeWarning));
}

/** `truth` is undefined for a request from a file. */
export function showVerdict(result, truth) {
  startCard(result.fix);
  byId("timing").textContent = `Computed in ${twoDigits(result.diagnostics.compute_s * 1e3)} ms.`;
  byId("warnings").append(...result.warnings.map(truth ? foldedWarning : wholeWarning));
  if (!result.position_m) return;
  byId("fix").hidden = false;
  byId("pose").tBodies[0].replaceChildren(...poseRows(result, truth));
  if (!truth) return;
  byId("miss").textContent = `${length(distance(result.position_m, truth.position_m))} from the truth`;
  byId("miss").classList.toggle("wrong", isWrong(result, truth));
  byId("lesson").textContent = lesson(result, truth);
  byId("zoom").parentElement.hidden = !result.uncertainty;
  if (result.uncertainty) drawZoom(result, truth);
}

/** Whether the truth is far outside what the result claims. */
export function isWrong({ position_m, uncertainty }, truth) {
  if (!position_m) return false;
  const claimed = Math.max(uncertainty?.semi_major_m ?? 0, uncertainty?.vertical_m ?? 0);
  return distance(position_m, truth.position_m) > Math.max(WRONG_M, WRONG_SEMI_AXES * claimed);
}

/** What the page can tell from the truth, which the service does not have. */
function lesson(result, truth) {
  if (isWrong(result, truth)) {
    if (!result.line_of_sight || truth.line_of_sight) return "This fix is wrong.";
    return "This fix is wrong: a reflection was taken for the direct path. Seen from a station, the two look alike.";
  }
  const isByMap = !truth.line_of_sight && result.fix === "consistent" && result.paths.some((path) => path.bounces_m?.length);
  return isByMap ? "No station sees the device. Its reflections were followed along the map to where they meet." : "";
}

const wholeWarning = ({ code, message }) => html("li", {}, html("strong", {}, code), ...prose(message));

/** A message says what was seen, then what to change in a request. This page has other controls. */
function foldedWarning({ code, message }) {
  const [seen, ...rest] = message.split(/(?<=\.) (?=[A-Z`])/);
  const more = html("details", {}, html("summary", {}, "For a request of your own"), ...prose(rest.join(" ")));
  return html("li", {}, html("strong", {}, code), ...prose(seen), ...(rest.length ? [more] : []));
}

function startCard(state) {
  const [headline, meaning] = HEADLINES[state];
  const verdict = byId("verdict");
  // Screen readers announce every write, also of the same words.
  if (verdict.textContent !== headline) verdict.textContent = headline;
  verdict.dataset.fix = state;
  byId("verdict-meaning").textContent = meaning;
  byId("failure").hidden = state !== "error";
  byId("fix").hidden = true;
  byId("miss").classList.remove("wrong");
  for (const id of ["miss", "lesson", "timing", "warnings"]) byId(id).replaceChildren();
}

const apart = (first, second) => Math.abs(first - second);
const PLACE = { text: (place) => point(place, 3), error: distance, errorText: length };
const ANGLE = {
  text: (radians) => `${fixed(degrees(radians), 2)}°`,
  error: (first, second) => Math.abs(wrap(first - second, 2 * Math.PI)),
  errorText: (radians) => `${twoDigits(degrees(radians))}°`,
};
const DELAY = {
  text: (seconds) => `${fixed(seconds / NANOSECOND, 2)} ns`,
  error: apart,
  errorText: (seconds) => `${twoDigits(seconds / NANOSECOND)} ns`,
};

function* poseRows(result, truth) {
  const { crlb } = result;
  const covariance = crlb?.position_covariance_m2;
  const ground = (of) => of?.position_m.slice(0, 2);
  const groundBound = covariance && Math.sqrt(covariance[0][0] + covariance[1][1]);
  yield* poseRow("Position (m)", PLACE, ground(result), ground(truth), groundBound);
  if (result.position_m.length === 3) {
    const height = (of) => of?.position_m.slice(2);
    yield* poseRow("Height (m)", PLACE, height(result), height(truth), covariance && Math.sqrt(covariance[2][2]));
  }
  // A flat result has a number for its orientation even then.
  const isUnmeasured = result.position_m.length === 2 && crlb && crlb.orientation_rad == null;
  for (const [name, field] of [["Faces", "orientation_rad"], ["Tilt", "tilt_rad"], ["Roll", "roll_rad"]]) {
    if (!isUnmeasured) yield* poseRow(name, ANGLE, result[field], truth?.[field], crlb?.[field]);
  }
  yield* poseRow("Clock bias", DELAY, result.clock_bias_s, truth?.clock_bias_s, crlb?.clock_bias_s);
  if (result.clock_bias_s != null) return;
  for (const [index, { clock_bias_s }] of (result.stations ?? []).entries()) {
    yield* poseRow(`Clock ${index}`, DELAY, clock_bias_s, truth?.stations?.[index].clock_bias_s);
  }
}

function* poseRow(name, { text, error, errorText }, estimate, real, bound) {
  if (estimate == null) return;
  yield html(
    "tr",
    {},
    html("th", { scope: "row" }, name),
    html(
      "td",
      {},
      html("span", { class: "estimate" }, text(estimate)),
      html("span", { class: "true-value" }, real == null ? "" : text(real)),
    ),
    html("td", { class: "of-truth" }, real == null ? "" : errorText(error(estimate, real))),
    html("td", {}, bound ? errorText(bound) : "–"),
  );
}
