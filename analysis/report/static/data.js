// The run's tables as columns, and look-ups in them. player.py packs what this unpacks.

/** Inflate one column. Its bytes come by rank: the first of every double, then the second, … */
async function unpackColumn({ packed, words }) {
  const text = atob(packed);
  const zipped = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) zipped[i] = text.charCodeAt(i);
  const stream = new Response(zipped).body.pipeThrough(new DecompressionStream("deflate"));
  const ranks = new Uint8Array(await new Response(stream).arrayBuffer());
  const bytes = new Uint8Array(ranks.length);
  const length = ranks.length / 8;
  for (let rank = 0; rank < 8; rank++) {
    for (let row = 0; row < length; row++) bytes[8 * row + rank] = ranks[rank * length + row];
  }
  const values = new Float64Array(bytes.buffer);
  return words ? Array.from(values, (code) => words[code]) : values;
}

async function unpackRun(data) {
  const tables = {};
  for (const [name, columns] of Object.entries(data.tables)) {
    const unpack = async ([key, column]) => [key, await unpackColumn(column)];
    tables[name] = Object.fromEntries(await Promise.all(Object.entries(columns).map(unpack)));
  }
  return new Run(data, tables);
}

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const range = (low, high) => Array.from({ length: high - low }, (_, i) => low + i);

/** The first of low … high − 1 that passes a test which, once passed, stays so; or else high. */
function firstWhere(low, high, test) {
  while (low < high) {
    const middle = (low + high) >> 1;
    if (test(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** The first row with this value in a sorted column, and the one after the last. */
function rowsOf(column, value) {
  const low = firstWhere(0, column.length, (row) => column[row] >= value);
  return [low, firstWhere(low, column.length, (row) => column[row] > value)];
}

/** Interpolate a place between the rows of a track or a path; null outside their times. */
function placeAt(table, [low, high], time) {
  if (low === high || time < table.time[low] || time > table.time[high - 1]) return null;
  const row = firstWhere(low, high, (each) => table.time[each] > time) - 1;
  const next = Math.min(row + 1, high - 1);
  const share = next > row ? (time - table.time[row]) / (table.time[next] - table.time[row]) : 0;
  const mixed = (column) => column[row] + share * (column[next] - column[row]);
  return { north: mixed(table.north), east: mixed(table.east), row, next, share };
}

const distance = (a, b) => Math.hypot(a.north - b.north, a.east - b.east);

/** A run's settings and tables. An update, a skip or a message is named by its row. */
class Run {
  constructor({ tables: _, ...settings }, tables) {
    Object.assign(this, settings, tables);
    this.ships = range(1, this.nodes.length);
    this.updates = this.nodes.map(() => []);
    this.skips = this.nodes.map(() => []);
    this.activations.outcome.forEach((outcome, row) => {
      if (outcome === "update") this.updates[this.activations.ship[row]].push(row);
      if (outcome === "skip") this.skips[this.activations.ship[row]].push(row);
    });
    this.links = new Map();
    this.messages.source.forEach((source, row) => {
      const link = source * this.nodes.length + this.messages.target[row];
      if (!this.links.has(link)) this.links.set(link, []);
      this.links.get(link).push(row);
    });
    this.blamedMessages = new Set();
    this.blamedUpdates = new Set();
    for (const { source, target, version, time } of this.blamed) {
      if (target === null) {
        const made = (row) => this.activations.iteration[row] === version;
        this.blamedUpdates.add(this.updates[source].find(made));
      } else {
        for (const row of this.copies(source, target, version)) {
          if (this.messages.sent[row] === time) this.blamedMessages.add(row);
        }
      }
    }
  }

  isPresent(ship, time) {
    const { enter, leave } = this.nodes[ship];
    return time >= enter && time < (leave ?? Infinity);
  }

  /** When the ship's computer stops, after which no computation takes effect. */
  endOf(ship) {
    const { leave, crash } = this.nodes[ship];
    return Math.min(leave ?? Infinity, crash ?? Infinity, this.duration);
  }

  /** The ship's last skip, if it has begun no update since. */
  lastSkip(ship, time) {
    const { time: times } = this.activations;
    const rows = this.skips[ship];
    const skip = rows[firstWhere(0, rows.length, (i) => times[rows[i]] > time) - 1];
    return skip > this.lastUpdate(ship, "time", time) ? skip : undefined;
  }

  /** The ships whose messages a skip lacked. A folder of format 1 does not say. */
  awaited(skip) {
    return this.activations.waited_for[skip].split(" ").filter(Boolean).map(Number);
  }

  /** The ship's last update to have reached its "time" or its "finish". One cut short has none. */
  lastUpdate(ship, column, time) {
    const rows = this.updates[ship];
    const times = this.activations[column];
    const later = (i) => times[rows[i]] > time || times[rows[i]] >= this.endOf(ship);
    return rows[firstWhere(0, rows.length, later) - 1];
  }

  inputsOf(update) {
    return range(...rowsOf(this.inputs.update, update));
  }

  /** The nodes that a ship sends to or hears from, be it through the server. */
  neighboursOf(ship) {
    const { activations, inputs } = this;
    const found = new Set();
    const add = (source, target) => {
      if (source === ship) found.add(target);
      if (target === ship) found.add(source);
    };
    for (const [row] of this.links.values()) add(this.messages.source[row], this.messages.target[row]);
    inputs.source.forEach((source, row) => add(source, activations.ship[inputs.update[row]]));
    found.delete(ship);
    return [...found];
  }

  /** When the first ship that hears another first uses a message, as a moment; null if none does. */
  firstHearing() {
    const { time, ship } = this.activations;
    const { update, source, version } = this.inputs;
    const hearing = update.filter(
      (each, row) => version[row] > 0 && source[row] !== ship[each] && time[each] >= this.start,
    );
    if (!hearing.length) return null;
    const first = hearing.reduce((a, b) => (ship[b] < ship[a] ? b : a));
    return { time: time[first], ships: [ship[first]] };
  }

  /** The rows of the messages that carried a version over a link. */
  copies(source, target, version) {
    const rows = this.links.get(source * this.nodes.length + target) ?? [];
    return rows.filter((row) => this.messages.version[row] === version);
  }

  /** Where the ship is, and its courses and speed; null if it is not on the water. */
  pose(ship, time) {
    const { tracks } = this;
    const rows = rowsOf(tracks.ship, ship);
    if (this.frozen && !this.isPresent(ship, time)) return null;
    const place = placeAt(tracks, rows, this.frozen ? tracks.time[rows[0]] : time);
    if (!place) return null;
    const { row, next, share, north, east } = place;
    const shorterTurn = (from, to) => ((to - from + 540) % 360) - 180;
    const turned = (angle) => angle[row] + share * shorterTurn(angle[row], angle[next]);
    const course = turned(tracks.course);
    const pathCourse = turned(tracks.path_course);
    return { north, east, course, pathCourse, speed: tracks.speed[row] };
  }

  pathAt(path, time) {
    return placeAt(this.paths, rowsOf(this.paths.path, path), time);
  }

  /** The points of a plan or a guess that lie ahead. Frozen ships have all of it ahead. */
  pathFrom(path, time) {
    const rows = rowsOf(this.paths.path, path);
    return pointsOf(this.paths, rows, this.frozen ? -Infinity : time, Infinity);
  }

  trackBetween(ship, start, end) {
    return pointsOf(this.tracks, rowsOf(this.tracks.ship, ship), start, end);
  }
}

/** The points of a track or a path between two times, with one interpolated at each end. */
function pointsOf(table, rows, start, end) {
  const [firstRow, endRow] = rows;
  const low = firstWhere(firstRow, endRow, (row) => table.time[row] > start);
  const high = firstWhere(low, endRow, (row) => table.time[row] >= end);
  const point = (row) => ({
    time: table.time[row],
    north: table.north[row],
    east: table.east[row],
  });
  const edge = (time) => {
    const place = placeAt(table, rows, time);
    return place ? [{ time, north: place.north, east: place.east }] : [];
  };
  return [...edge(start), ...range(low, high).map(point), ...edge(end)];
}
