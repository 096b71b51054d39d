// The map: north is up, and hulls and domains are to scale.

const LEAST_HULL_PIXELS = 14;
const MOST_TRACK_POINTS = 1500;

/** The sine and the cosine of a course in degrees. */
function direction(course) {
  const angle = (course * Math.PI) / 180;
  return { sin: Math.sin(angle), cos: Math.cos(angle) };
}

/** Shows the ships where they are, with the plans that the chosen ship holds of them. */
class SeaMap extends Surface {
  constructor(player) {
    super("map", player);
    // The way to the encounter, without the long way on from it.
    const met = Math.max(...this.run.moments.map(({ time }) => time));
    this.showAll(met > this.run.start ? met : this.run.end);
  }

  showAll(until = this.run.end) {
    const { run } = this;
    const plans = run.frozen ? [...new Set(run.paths.path)].map((path) => run.pathFrom(path)) : [];
    const span = run.frozen ? [-Infinity, Infinity] : [run.start, until];
    const tracks = run.ships.map((ship) => run.trackBetween(ship, ...span));
    this.frame([...tracks, ...plans].flat(), run.ships, 1.5);
  }

  /** Show the points, with a margin of so many of these ships' lengths. */
  frame(points, ships, lengths) {
    const sizes = ships.map((ship) => this.run.nodes[ship].length);
    const margin = lengths * Math.max(...sizes, this.run.safeDistance ?? 0);
    const [north, east] = ["north", "east"].map((axis) => {
      const values = points.length ? points.map((point) => point[axis]) : [0];
      const low = values.reduce((a, b) => Math.min(a, b));
      const high = values.reduce((a, b) => Math.max(a, b));
      return { middle: (low + high) / 2, extent: high - low + 2 * margin };
    });
    this.centre = { north: north.middle, east: east.middle };
    this.scale = Math.min(this.height / north.extent, this.width / east.extent);
  }

  /** The x and y of a place, in pixels. */
  project({ north, east }) {
    const { centre, scale } = this;
    return [
      this.width / 2 + (east - centre.east) * scale,
      this.height / 2 - (north - centre.north) * scale,
    ];
  }

  pan(dx, dy) {
    if (dx || dy) byId("follow").checked = false;
    this.shift(dx, dy);
  }

  shift(dx, dy) {
    const { north, east } = this.centre;
    this.centre = { north: north + dy / this.scale, east: east - dx / this.scale };
  }

  zoom(factor, x = this.width / 2, y = this.height / 2) {
    const dx = x - this.width / 2;
    const dy = y - this.height / 2;
    this.shift(-dx, -dy);
    this.scale = clamp(this.scale * factor, 1e-6, 1e3);
    this.shift(dx, dy);
  }

  shipAt(x, y) {
    const gaps = this.afloat.map(({ ship, pose }) => {
      const [px, py] = this.project(pose);
      return { ship, gap: Math.hypot(px - x, py - y) };
    });
    const reach = (ship) => Math.max(10, (this.run.nodes[ship].length * this.scale) / 2);
    return gaps.filter(({ ship, gap }) => gap < reach(ship)).sort((a, b) => a.gap - b.gap)[0]?.ship;
  }

  tipAt(x, y) {
    const ship = this.shipAt(x, y);
    return ship && shipTip(this.run, ship, this.player.ship, this.player.time);
  }

  click(x, y) {
    const ship = this.shipAt(x, y);
    if (ship) this.player.choose(ship);
  }

  paint() {
    const { run } = this;
    const { time, ship: chosen, known } = this.player;
    if (byId("follow").checked) this.centre = run.pose(chosen, time) ?? this.centre;
    this.afloat = run.ships
      .map((ship) => ({ ship, pose: run.pose(ship, time) }))
      .filter((s) => s.pose);
    this.paintGuides();
    for (const { ship } of this.afloat) {
      this.trace(run.trackBetween(ship, run.start, time), ship, { alpha: 0.25 });
    }
    for (const { ship } of this.afloat) this.paintClaims(ship);
    this.paintPlan(chosen, known.ownPlan, DASHED);
    for (const { source, points, guessed } of known.others) {
      this.paintPlan(source, points, guessed ? DOTTED : DASHED);
    }
    for (const each of this.afloat) this.paintDomain(each);
    for (const each of this.afloat) this.paintHull(each);
    for (const { source, expected } of known.others) this.paintExpected(source, expected);
    this.paintNames();
    this.paintScale();
  }

  /** A line through places in the ship's colour, thinned if they are many. */
  trace(points, ship, look) {
    const stride = Math.ceil(points.length / MOST_TRACK_POINTS);
    const shown = points.filter((_, i) => i % stride === 0 || i === points.length - 1);
    this.line(
      shown.map((point) => this.project(point)),
      this.run.nodes[ship].colour,
      look,
    );
  }

  paintGuides() {
    for (const ship of this.run.ships) {
      const route = this.run.nodes[ship].waypoints ?? [];
      this.line(
        route.map(([north, east]) => this.project({ north, east })),
        "#e1e8ec",
      );
    }
  }

  /** The claim that the ship holds, and the one it last asked for. Each ends where it would stop. */
  paintClaims(ship) {
    const { run } = this;
    const { time } = this.player;
    const update = run.lastUpdate(ship, "finish", time);
    if (update === undefined) return;
    const width = Math.max(6, run.nodes[ship].beam * this.scale);
    for (const [state, dashes] of Object.entries({ committed: [], pending: [3, 2 * width] })) {
      const points = run.pathFrom(run.activations[state][update], time);
      if (!points.length) continue;
      this.trace([...points].reverse(), ship, { width, alpha: 0.22, dashes });
      const stop = polygon(...this.project(points.at(-1)), 5, 4);
      this.line(stop, run.nodes[ship].colour, dashes.length ? {} : { fill: run.nodes[ship].colour });
    }
  }

  /** The plan, and the real track over the same times. */
  paintPlan(ship, points, dashes) {
    if (!points.length) return;
    const real = this.run.frozen
      ? []
      : this.run.trackBetween(ship, points[0].time, points.at(-1).time);
    this.trace(real, ship, { width: 1 });
    // From the far end, or the dashes would crawl as the plan gets shorter.
    this.trace([...points].reverse(), ship, { width: 2.2, dashes });
  }

  /** A ring where the plan held has the ship now, unless that is where it is. */
  paintExpected(ship, expected) {
    const pose = this.run.pose(ship, this.player.time);
    if (!expected || (pose && distance(expected, pose) * this.scale < 6)) return;
    const ring = polygon(...this.project(expected), 4, 16);
    this.line(ring, this.run.nodes[ship].colour, { width: 1.5, fill: "white" });
  }

  /** Turn an outline, given in metres to starboard and ahead, into pixels around a pose. */
  placed(outline, pose, course) {
    const { sin, cos } = direction(course);
    return outline.map(([aside, ahead]) =>
      this.project({
        north: pose.north + ahead * cos - aside * sin,
        east: pose.east + ahead * sin + aside * cos,
      }),
    );
  }

  isIntruded(ship, pose) {
    const { length, beam } = this.run.nodes[ship];
    const { safeDistance } = this.run;
    const { sin, cos } = direction(pose.pathCourse);
    return this.afloat.some(({ ship: other, pose: theirs }) => {
      if (other === ship) return false;
      if (safeDistance !== null) return distance(pose, theirs) < safeDistance;
      const north = theirs.north - pose.north;
      const east = theirs.east - pose.east;
      return (
        Math.abs(cos * north + sin * east) <= length && Math.abs(cos * east - sin * north) <= beam
      );
    });
  }

  paintDomain({ ship, pose }) {
    const { nodes } = this.run;
    const outline = this.placed(nodes[ship].domain, pose, pose.pathCourse);
    const intruded = this.isIntruded(ship, pose);
    const colour = intruded ? ALARM : nodes[ship].colour;
    this.line(outline, colour, {
      fill: `${colour}22`,
      ...(intruded ? { width: 2 } : { alpha: 0.5 }),
    });
  }

  paintHull({ ship, pose }) {
    const { colour, length, hull } = this.run.nodes[ship];
    const edge = ship === this.player.ship ? INK : "white";
    // A hull too small to see gets a dot in its place.
    const outline =
      length * this.scale < LEAST_HULL_PIXELS
        ? polygon(...this.project(pose), 4.5, 16)
        : this.placed(hull, pose, pose.course);
    this.line(outline, edge, { fill: colour });
  }

  /** Name each ship in a corner that is still free, if any; the chosen ship has first pick. */
  paintNames() {
    const isChosen = ({ ship }) => ship === this.player.ship;
    const overlap = (a, b) => a.x < b.x + b.width && b.x < a.x + a.width && Math.abs(a.y - b.y) < 13;
    const taken = this.afloat
      .map(({ pose }) => this.project(pose))
      .map(([x, y]) => ({ x: x - 5, y, width: 10 }));
    for (const each of [...this.afloat].sort((a, b) => isChosen(b) - isChosen(a))) {
      const { name, beam, colour } = this.run.nodes[each.ship];
      const words = shortened(name, 20);
      const [x, y] = this.project(each.pose);
      const width = this.pen.measureText(words).width + 6;
      const gap = 7 + (beam * this.scale) / 2;
      const corners = [
        [gap, -gap - 6],
        [-gap - width, gap + 6],
        [gap, gap + 6],
        [-gap - width, -gap - 6],
      ];
      const spot = [...corners, [gap, 0], [-gap - width, 0]]
        .map(([dx, dy]) => ({ x: x + dx, y: y + dy, width }))
        .filter((box) => box.x >= 0 && box.x + box.width <= this.width)
        .find((box) => !taken.some((other) => overlap(box, other)));
      if (!spot) continue;
      taken.push(spot);
      this.text(words, spot.x, spot.y, { colour, bold: isChosen(each), halo: true });
    }
  }

  paintScale() {
    const length = roundStep(50 / this.scale);
    const left = 12;
    const right = left + length * this.scale;
    const y = this.height - 12;
    this.line(
      [
        [left, y - 4],
        [left, y],
        [right, y],
        [right, y - 4],
      ],
      QUIET,
    );
    this.text(`${decimal(length, 6)} m`, right + 6, y - 2, { colour: QUIET });
    this.text("↑ N", left, 14, { colour: QUIET });
  }
}
