// What a ship knew at a time: the inputs of its latest update, beside what was true.

function knowledge(run, ship, time) {
  const present = run.isPresent(ship, time);
  const update = present ? run.lastUpdate(ship, "time", time) : undefined;
  const finished = present ? run.lastUpdate(ship, "finish", time) : undefined;
  const rows = update === undefined ? [] : run.inputsOf(update);
  const others = rows.filter((row) => run.inputs.source[row] !== ship);
  return {
    ship,
    time,
    present,
    update,
    ownPlan: finished === undefined ? [] : run.pathFrom(run.activations.path[finished], time),
    others: others.map((row) => heldOf(run, ship, row, time, run.activations.time[update])),
  };
}

function heldOf(run, ship, row, time, used) {
  const { inputs, messages } = run;
  const [source, version, path] = [inputs.source[row], inputs.version[row], inputs.path[row]];
  const points = run.pathFrom(path, time);
  const expected = run.frozen ? null : run.pathAt(path, time);
  const pose = run.pose(source, time);
  const carriers = run.copies(source, run.coordinator ? 0 : ship, version);
  return {
    source,
    version,
    age: inputs.age[row],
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

/** Judged at the track's own steps, since a guess has only its two ends. */
function largestGap(run, ship, path, points) {
  if (run.frozen || !points.length) return NaN;
  const track = run.trackBetween(ship, points[0].time, points.at(-1).time);
  const gaps = track.map((point) => distance(point, run.pathAt(path, point.time)));
  return gaps.length ? gaps.reduce((a, b) => Math.max(a, b)) : NaN;
}

/** The source's newest version, and how far it has got on its way to the ship or the server. */
function newestSent(run, source, ship, time) {
  const { activations, messages } = run;
  const update = run.lastUpdate(source, "finish", time);
  if (update === undefined) return null;
  const version = activations.iteration[update];
  const copies = run
    .copies(source, run.coordinator ? 0 : ship, version)
    .filter((row) => messages.sent[row] <= time);
  const coming = (row) => messages.arrived[row] > time || messages.fate[row] === "in_flight";
  let state = copies.length ? "lost" : "not sent to it";
  if (copies.some(coming)) state = "under way";
  if (copies.some((row) => messages.arrived[row] <= time)) {
    state = run.coordinator ? "at server" : "arrived";
  }
  return { version, state };
}

/** The first update of the message's receiver that used its version, as a row of the inputs. */
function firstUse(run, message) {
  const { inputs, messages, activations } = run;
  const [source, target] = [messages.source[message], messages.target[message]];
  return inputs.update.findIndex(
    (update, row) =>
      inputs.source[row] === source &&
      inputs.version[row] === messages.version[message] &&
      (target === 0 ? activations.ship[update] !== source : activations.ship[update] === target),
  );
}
