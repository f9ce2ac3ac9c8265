// The table of paths, each beside the true path that it measures.

import { byId, html } from "./dom.js";
import { DELAY_WINDOW_S } from "./scene.js";
import { NANOSECOND, degrees, fixed, point, twoDigits, wrap } from "./units.js";

const KINDS = { los: "direct", single_bounce: "single bounce" };
const MEASURED = [
  ["toa_s", (seconds) => seconds / NANOSECOND],
  ["aod_rad", degrees],
  ["aoa_rad", degrees],
];
// About one resolution cell each. A path farther than that from every true one matches none.
const CELL_S = 10 * NANOSECOND;
const CELL_SINE = 0.25;

/** `result` is null after an error, and `truth` for a request from a file. */
export function showPaths(result, truth) {
  const [found, real] = [result?.paths ?? [], truth?.paths ?? []];
  const partners = match(found, real);
  const rows = [
    ...found.map((path, index) => row(`${index + 1}. ${KINDS[path.kind] ?? path.kind}`, path, partners.get(path))),
    ...real.filter((path) => ![...partners.values()].includes(path)).map((path) => row("not found", null, path)),
  ];
  const nothing = html("tr", {}, html("td", { colspan: 9, class: "hint" }, "No paths."));
  byId("paths").querySelector("tbody").replaceChildren(...(rows.length ? rows : [nothing]));
}

/** Pairs paths off, the closest first. Arrays measure sines, so a mirrored angle still matches. */
function match(found, real) {
  const sines = (first, second) => wrap(Math.sin(first) - Math.sin(second), 2) / CELL_SINE;
  const cellsApart = (first, second) =>
    Math.hypot(
      wrap(first.toa_s - second.toa_s, DELAY_WINDOW_S) / CELL_S,
      sines(first.aod_rad, second.aod_rad),
      sines(first.aoa_rad, second.aoa_rad),
    );
  const pairs = found.flatMap((path) => real.map((other) => [cellsApart(path, other), path, other]));
  const partners = new Map();
  for (const [apart, path, other] of pairs.sort(([first], [second]) => first - second)) {
    const isFree = !partners.has(path) && ![...partners.values()].includes(other);
    if (apart < 1 && isFree) partners.set(path, other);
  }
  return partners;
}

function row(name, path, real) {
  const cell = (text) =>
    html(
      "td",
      {},
      (path && text(path)) || "–",
      html("span", { class: "true-value" }, (real && text(real)) || ""),
    );
  const measured = MEASURED.flatMap(([field, convert]) => {
    const bound = path?.crlb[field];
    const plusMinus = bound == null ? "" : `± ${twoDigits(convert(bound))}`;
    return [cell((of) => fixed(convert(of[field]), 2)), html("td", { class: "bound" }, plusMinus)];
  });
  return html(
    "tr",
    {},
    html("th", { scope: "row" }, name),
    ...measured,
    cell(({ snr_db }) => snr_db != null && fixed(snr_db, 1)),
    cell(({ scatterer_m }) => scatterer_m && point(scatterer_m, 2)),
  );
}
