// The shell commands that do what the page has just done.

import { SIMULATIONS, hasKey } from "./api.js";

const TAKE_REQUEST = `python3 -c 'import json, sys; print(json.dumps(json.load(sys.stdin)["request"]))'`;

export function sceneCommand(route, setup) {
  return [
    `${curl(SIMULATIONS)} -d ${quoted(JSON.stringify(setup))}`,
    TAKE_REQUEST,
    `${curl(route)} --data-binary @-`,
  ].join(" \\\n  | ");
}

export function fileCommand(route, name, isSimulation) {
  if (isSimulation) return `${TAKE_REQUEST} < ${quoted(name)} \\\n  | ${curl(route)} --data-binary @-`;
  return `${curl(route)} --data-binary ${quoted(`@${name}`)}`;
}

function curl(route) {
  // The key itself stays off the screen and out of the shell's history.
  const authorization = hasKey() ? ' -H "Authorization: Bearer $ANMLOC_API_KEY"' : "";
  return `curl -sS ${quoted(new URL(route, location.href).href)}${authorization}`;
}

function quoted(word) {
  return /^[\w@:/.-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
