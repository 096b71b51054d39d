// All that the player says. It is plain text, and reaches the page only through textContent.

const MOST_INPUTS_LISTED = 12;
const decimal = (value, places) => String(Number(value.toFixed(places)));
const seconds = (value) =>
  `${Math.abs(value) < 0.1 ? Number(value.toPrecision(3)) : decimal(value, 3)} s`;
const metres = (value) => (Number.isNaN(value) ? "–" : `${value.toFixed(value < 10 ? 1 : 0)} m`);
const shortened = (text, most) =>
  [...text].length > most ? `${[...text].slice(0, most - 1).join("")}…` : text;

function awaitedText(run, skip) {
  const names = run.awaited(skip).map((ship) => run.nodes[ship].name);
  return names.length ? `waiting for ${names.join(", ")}` : "a version was missing";
}

/** The skips since the ship's last update, if there are any. */
function skipsText(run, skip) {
  if (skip === undefined) return "";
  const skips = run.activations.skips[skip];
  return ` Skipped activations since: ${skips}; at the last, ${awaitedText(run, skip)}.`;
}

/** Why a guarded ship slows or stops. A reason of another agent's is given in its own word. */
function waitText(run, ship, now, { reason, time, others }) {
  const names = others.map((other) => run.nodes[other].name).join(", ");
  const at = seconds(time);
  switch (reason) {
    case "grant":
      return ` It lacks the grant of ${names} for a claim that ${now < time ? "would begin" : "was to begin"} at ${at}.`;
    case "expired":
      return others.includes(ship)
        ? ` Its request expired at ${at}, before its own update had finished.`
        : ` Its request expired at ${at} without the grant of ${names}.`;
    case "begins":
      return ` Its new claim ${now < time ? "begins" : "began"} at ${at}.`;
    case "blocked":
      return ` Its plan is blocked by ${names}, and the claim that it holds stops it at ${at}.`;
    default:
      return ` It waits for ${names}: ${reason}, ${at}.`;
  }
}

/** What the chosen ship is doing, from its `knowledge`. */
function doingText(run, { ship, time, present, update, skip, waits }) {
  const { enter, leave, crash, silent } = run.nodes[ship];
  if (!present) {
    return time < enter ? `It enters at ${seconds(enter)}.` : `It left at ${seconds(leave)}.`;
  }
  if (silent) return "It is silent: it neither sends nor listens.";
  const crashed = time >= (crash ?? Infinity) ? ` Its computer crashed at ${seconds(crash)}.` : "";
  if (update === undefined) return crashed ? `It made no update.${crashed}` : "It has made no update yet.";
  const { iteration, time: begun } = run.activations;
  return (
    `Update ${iteration[update]} read its inputs at ${seconds(begun[update])} ` +
    `and ${endingText(run, ship, update, time)}.${skipsText(run, skip)}` +
    (crashed || waits.map((wait) => waitText(run, ship, time, wait)).join(""))
  );
}

function endingText(run, ship, update, time) {
  const finish = run.activations.finish[update];
  if (finish >= run.endOf(ship)) return time < run.endOf(ship) ? "will be cut short" : "was cut short";
  return `${finish > time ? "is computing until" : "finished at"} ${seconds(finish)}`;
}

/** The version that an update used, or why it had none to use. */
function versionText({ version, basis, guessed }) {
  let why = null;
  if (["silent", "unheard", "gone"].includes(basis)) why = basis;
  if (basis === "expired") why = `${version} expired`;
  if (guessed) return `guess (${why ?? `no plan in ${version}`})`;
  return why ?? String(version);
}

/** The rows of the table. A ship that has only just come near is waited for, but not yet used. */
function knowledgeRows(run, { ship, time, others, needs }) {
  const newcomers = [...needs.keys()]
    .filter((source) => !others.some((held) => held.source === source))
    .map((source) => ({
      source,
      basis: "unheard",
      age: NaN,
      ageNow: NaN,
      offNow: NaN,
      offLater: NaN,
      newest: newestSent(run, source, ship, time),
    }));
  return [...others, ...newcomers].map((held) => ({
    source: held.source,
    cells: heldCells(run, held, needs.get(held.source)),
  }));
}

/** The cells of a row of the table, each with whether it calls for attention. */
function heldCells(run, held, need) {
  const { source, version, basis, newest } = held;
  const age = (value) => ({ text: Number.isNaN(value) ? "–" : seconds(value) });
  const news = newest?.version === version ? "the same" : `${newest?.version}, ${newest?.state}`;
  return [
    { text: run.nodes[source].name },
    { text: versionText(held), alarming: basis === "expired" },
    age(held.age),
    age(held.ageNow),
    ...(["sync", "bounded"].includes(run.protocol) ? [needCell(need)] : []),
    { text: newest ? news : "none", alarming: newest?.state === "lost" },
    { text: `${metres(held.offNow)} / ${metres(held.offLater)}` },
  ];
}

function needCell(need) {
  if (!need) return { text: "–" };
  const text = need.orLater ? `${need.version} or later` : `${need.version}, ${need.state}`;
  return { text, alarming: need.state !== "arrived" };
}

/** Which of a large fleet's lanes the timing diagram shows. */
function lanesText(name, shown, total, ofFleet) {
  const group = ofFleet ? `the ${total} others` : `its ${total} neighbour${total === 1 ? "" : "s"}`;
  return `Showing ${name} and ${shown < total ? `${shown} of ` : ""}${group}.`;
}

/** An event that the explanation would repair. */
function blamedText(run, { kind, source, target, version, time, seconds: length }) {
  const name = run.nodes[source].name;
  if (target === null) return `${name}: update ${version} at ${seconds(time)}, ${seconds(length)} long`;
  const fate = kind === "lost" ? "not delivered" : `delay ${seconds(length)}`;
  return `${name} → ${run.nodes[target].name}: version ${version} at ${seconds(time)}, ${fate}`;
}

function activationTip(run, row) {
  const { activations: table, inputs } = run;
  const { name } = run.nodes[table.ship[row]];
  const time = seconds(table.time[row]);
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
  const source = table.source[row];
  const fate = table.fate[row];
  const kind = table.kind[row];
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
  const { used_by: ship, used_in: iteration, used_at: time, used_age: age, arrived } = run.messages;
  if (Number.isNaN(time[message])) return "never used";
  const copy = time[message] < arrived[message] ? "an earlier copy was " : "";
  return (
    `${copy}first used by update ${iteration[message]} of ${run.nodes[ship[message]].name} ` +
    `at ${seconds(time[message])}, age ${seconds(age[message])}`
  );
}

function shipTip(run, ship, chosen, time) {
  const pose = run.pose(ship, time);
  const own = run.pose(chosen, time);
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
