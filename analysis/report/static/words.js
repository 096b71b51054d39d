// All that the player says. It is plain text, and reaches the page only through textContent.

const MOST_INPUTS_LISTED = 12;
const decimal = (value, places) => String(Number(value.toFixed(places)));
const seconds = (value) =>
  `${Math.abs(value) < 0.1 ? Number(value.toPrecision(3)) : decimal(value, 3)} s`;
const metres = (value) => (Number.isNaN(value) ? "–" : `${value.toFixed(value < 10 ? 1 : 0)} m`);
const shortened = (text, most) =>
  [...text].length > most ? `${[...text].slice(0, most - 1).join("")}…` : text;

/** A folder of format 1 does not say for whom. */
function awaitedText(run, row) {
  const ships = run.activations.waited_for[row].split(" ").filter(Boolean);
  const names = ships.map((ship) => run.nodes[ship].name).join(", ");
  return names ? `waiting for ${names}` : "a version was missing";
}

/** The skips since the ship's last update, if there are any. */
function skipsText(run, ship, update, time) {
  const { ship: ships, outcome, time: times } = run.activations;
  const later = range(update + 1, firstWhere(update, times.length, (row) => times[row] > time));
  const skips = later.filter((row) => ships[row] === ship && outcome[row] === "skip");
  if (!skips.length) return "";
  return ` Skipped activations since: ${skips.length}; at the last, ${awaitedText(run, skips.at(-1))}.`;
}

function doingText(run, { ship, time, present, update }) {
  const { enter, leave, silent } = run.nodes[ship];
  if (!present)
    return time < enter ? `It enters at ${seconds(enter)}.` : `It left at ${seconds(leave)}.`;
  if (silent) return "It is silent: it neither sends nor listens.";
  if (update === undefined) return "It has made no update yet.";
  const { iteration, time: begun, finish } = run.activations;
  const ending = finish[update] > time ? "is computing until" : "finished at";
  return (
    `Update ${iteration[update]} read its inputs at ${seconds(begun[update])} ` +
    `and ${ending} ${seconds(finish[update])}.${skipsText(run, ship, update, time)}`
  );
}

function versionText({ version, basis, guessed }) {
  const why = { silent: basis, unheard: basis, gone: basis, expired: `${version} expired` }[basis];
  return guessed ? `guess (${why ?? `no plan in ${version}`})` : (why ?? String(version));
}

/** The cells of a row of the table, each with whether it calls for attention. */
function heldCells(run, held) {
  const { source, version, basis, age, newest } = held;
  const news = newest?.version === version ? "the same" : `${newest?.version}, ${newest?.state}`;
  return [
    [run.nodes[source].name, false],
    [versionText(held), basis === "expired"],
    [Number.isNaN(age) ? "–" : seconds(age), false],
    [newest ? news : "none", newest?.state === "lost"],
    [`${metres(held.offNow)} / ${metres(held.offLater)}`, false],
  ];
}

function activationTip(run, row) {
  const { activations: table, inputs } = run;
  const [name, time] = [run.nodes[table.ship[row]].name, seconds(table.time[row])];
  if (table.outcome[row] === "skip") {
    return `${name}: skipped at ${time}\n${awaitedText(run, row)}`;
  }
  if (table.outcome[row] === "busy") return `${name}: busy at ${time}\nit was still computing`;
  const lines = [
    `${name}: update ${table.iteration[row]}`,
    `computed from ${time} to ${seconds(table.finish[row])}`,
  ];
  if (table.finish[row] >= run.endOf(table.ship[row])) lines.push("cut short, so it had no effect");
  for (const kind of ["primal", "dual"]) {
    const value = table[`${kind}_residual`][row];
    if (!Number.isNaN(value)) lines.push(`${kind} residual ${Number(value.toPrecision(4))}`);
  }
  const used = run.inputsOf(row).filter((input) => !["silent", "gone"].includes(inputs.basis[input]));
  const age = (input) => (inputs.version[input] ? inputs.age[input] : Number.MAX_VALUE);
  if (used.length > MOST_INPUTS_LISTED) used.sort((a, b) => age(b) - age(a));
  for (const input of used.slice(0, MOST_INPUTS_LISTED)) {
    const version = inputs.version[input];
    const detail = version
      ? `age ${seconds(inputs.age[input])}, staleness ${seconds(inputs.staleness[input])}`
      : "nothing yet";
    const expired = inputs.basis[input] === "expired" ? ", expired" : "";
    lines.push(`${run.nodes[inputs.source[input]].name}: version ${version}, ${detail}${expired}`);
  }
  if (used.length > MOST_INPUTS_LISTED) {
    lines.push(`and ${used.length - MOST_INPUTS_LISTED} more, none of them older`);
  }
  return lines.join("\n");
}

function messageTip(run, row) {
  const { messages: table, nodes } = run;
  const [source, fate, kind] = [table.source[row], table.fate[row], table.kind[row]];
  const lines = [
    `${nodes[source].name} → ${nodes[table.target[row]].name}: ` +
      `${source ? "version" : "call"} ${table.version[row]}${kind === "update" ? "" : ` (${kind})`}`,
    `sent at ${seconds(table.sent[row])}, ${table.bytes[row]} bytes`,
  ];
  if (fate === "delivered") {
    const delay = table.arrived[row] - table.sent[row];
    lines.push(`delivered at ${seconds(table.arrived[row])}, after ${seconds(delay)}`);
    if (source) lines.push(useText(run, row));
  } else {
    lines.push(fate === "in_flight" ? "still in flight at the end" : `not delivered: ${fate}`);
  }
  return lines.join("\n");
}

function useText(run, message) {
  const input = firstUse(run, message);
  const whole = run.start === 0 && run.end === run.duration;
  if (input < 0) return whole ? "never used" : "not used in this part of the run";
  const update = run.inputs.update[input];
  const { ship, iteration, time } = run.activations;
  const first = whole || run.messages.sent[message] >= run.start ? "first " : "";
  const copy = time[update] < run.messages.arrived[message] ? "an earlier copy was " : "";
  return (
    `${copy}${first}used by update ${iteration[update]} of ${run.nodes[ship[update]].name} ` +
    `at ${seconds(time[update])}, age ${seconds(run.inputs.age[input])}`
  );
}

function shipTip(run, ship, chosen, time) {
  const [pose, own] = [run.pose(ship, time), run.pose(chosen, time)];
  const lines = [
    run.nodes[ship].name,
    `north ${decimal(pose.north, 1)} m, east ${decimal(pose.east, 1)} m`,
    `course ${decimal((pose.course + 360) % 360, 1)}°, speed ${decimal(pose.speed, 2)} m/s`,
  ];
  if (own && ship !== chosen) {
    lines.push(`${decimal(distance(pose, own), 1)} m from ${run.nodes[chosen].name}`);
  }
  return lines.join("\n");
}
