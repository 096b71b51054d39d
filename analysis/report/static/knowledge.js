// What a ship knew at a time: the inputs of its latest update, beside what was true.

function knowledge(run, ship, time) {
  const present = run.isPresent(ship, time);
  const update = present ? run.lastUpdate(ship, "time", time) : undefined;
  const finished = present ? run.lastUpdate(ship, "finish", time) : undefined;
  const rows = update === undefined ? [] : run.inputsOf(update);
  const others = rows.filter((row) => run.inputs.source[row] !== ship);
  const skip = present ? run.lastSkip(ship, time) : undefined;
  const isWaiting = skip !== undefined && time < (run.nodes[ship].crash ?? Infinity);
  return {
    ship,
    time,
    present,
    update,
    skip,
    needs: isWaiting ? needsOf(run, ship, skip, time) : new Map(),
    ownPlan: finished === undefined ? [] : run.pathFrom(run.activations.path[finished], time),
    waits: finished === undefined ? [] : waitsOf(run, finished),
    others: others.map((row) => heldOf(run, ship, row, time, run.activations.time[update])),
  };
}

/** What holds a guarded ship up after an update: each reason, with its time and the ships named. */
function waitsOf(run, update) {
  const { waits } = run;
  const reasons = new Map();
  for (const row of range(...rowsOf(waits.update, update))) {
    const reason = waits.reason[row];
    if (!reasons.has(reason)) reasons.set(reason, { reason, time: waits.time[row], others: [] });
    reasons.get(reason).others.push(waits.other[row]);
  }
  return [...reasons.values()];
}

/** What the ship holds of another, by a row of the inputs that it read at the time `used`. */
function heldOf(run, ship, row, time, used) {
  const { inputs, messages } = run;
  const source = inputs.source[row];
  const version = inputs.version[row];
  const path = inputs.path[row];
  const points = run.pathFrom(path, time);
  const expected = run.frozen ? null : run.pathAt(path, time);
  const pose = run.pose(source, time);
  const carriers = run.copies(source, run.coordinator ? 0 : ship, version);
  return {
    source,
    version,
    age: inputs.age[row],
    ageNow: inputs.age[row] + (time - used),
    basis: inputs.basis[row],
    guessed: inputs.basis[row] !== "plan" && path >= 0,
    points,
    expected,
    offNow: expected && pose ? distance(expected, pose) : NaN,
    offLater: largestGap(run, source, path, points),
    message: firstToArrive(
      messages,
      carriers.filter((copy) => messages.arrived[copy] <= used),
    ),
    newest: newestSent(run, source, ship, time),
  };
}

const firstToArrive = (messages, rows) =>
  rows.sort((a, b) => messages.arrived[a] - messages.arrived[b])[0];

/** How far the ship will stray from a path: at the track's steps, for a guess has only two. */
function largestGap(run, ship, path, points) {
  if (run.frozen || !points.length) return NaN;
  const track = run.trackBetween(ship, points[0].time, points.at(-1).time);
  const gaps = track.map((point) => distance(point, run.pathAt(path, point.time)));
  return gaps.length ? gaps.reduce((a, b) => Math.max(a, b)) : NaN;
}

/** The source's newest version, and what has become of it. */
function newestSent(run, source, ship, time) {
  const update = run.lastUpdate(source, "finish", time);
  if (update === undefined) return null;
  const version = run.activations.iteration[update];
  return { version, state: stateOf(run, source, ship, version, time) ?? "not sent to it" };
}

/** For each ship that a skip waited for: the version that it lacked, and what has become of that. */
function needsOf(run, ship, skip, time) {
  const version = run.activations.needs[skip];
  const need = (source) => {
    // Under bounded any later version will do.
    if (run.protocol === "bounded") return { version, orLater: true };
    return { version, state: stateOf(run, source, ship, version, time) ?? "not sent" };
  };
  return new Map(run.awaited(skip).map((source) => [source, need(source)]));
}

/** How far a version has got on its way to the ship or the server; null if no copy has left. */
function stateOf(run, source, ship, version, time) {
  const { sent, arrived, fate } = run.messages;
  const copies = run
    .copies(source, run.coordinator ? 0 : ship, version)
    .filter((row) => sent[row] <= time);
  if (copies.some((row) => arrived[row] <= time)) return run.coordinator ? "at server" : "arrived";
  if (copies.some((row) => arrived[row] > time || fate[row] === "in_flight")) return "under way";
  return copies.length ? "lost" : null;
}
