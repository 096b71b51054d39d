// The timing diagram: a lane for each ship, with its activations and the messages between them.

const AXIS_HEIGHT = 22;
const MOST_MESSAGES_DRAWN = 3000;
// A larger fleet shows only the chosen ship and its neighbours.
const SMALL_FLEET = 16;
const MOST_LANES = 50;
const THINNEST_LANE = 6;

/** Shows `span` seconds from `start`, and follows the player's time. */
class Timeline extends Surface {
  constructor(player) {
    super("timeline", player);
    const { run } = this;
    this.nodes = run.coordinator ? [0, ...run.ships] : run.ships;
    this.isLarge = this.nodes.length > SMALL_FLEET;
    // The height is fixed, so that the controls below stay put when the lanes change.
    this.lanesHeight = this.isLarge
      ? MOST_LANES * THINNEST_LANE
      : this.nodes.length * clamp(Math.floor(200 / this.nodes.length), 18, 56);
    this.canvas.style.height = `${this.lanesHeight + AXIS_HEIGHT + 6}px`;
    this.measure();
    this.names = run.nodes.map(({ name }) => shortened(name, 16));
    this.left = 16 + 7 * Math.max(...this.nodes.map((node) => this.names[node].length));
    this.neighbours = new Map();
    this.show(run.start, this.usualSpan());
  }

  /** A few periods, and enough for a message to be seen from its sending to its arrival. */
  usualSpan() {
    const { ships, nodes, messages } = this.run;
    const period = median(ships.map((ship) => nodes[ship].period));
    const delays = messages.arrived.map((time, row) => time - messages.sent[row]);
    const delay = median(delays.filter(Number.isFinite)) ?? 0;
    return Math.max((ships.length > 12 ? 3 : 6) * period, 3 * delay);
  }

  /** Choose the nodes that get a lane, and say which they are if some are left out. */
  chooseLanes() {
    const { ship, concerned } = this.player;
    const showsAll = !this.isLarge || byId("all-messages").checked;
    if (!this.neighbours.has(ship)) this.neighbours.set(ship, this.run.neighboursOf(ship));
    const others = showsAll ? this.nodes.filter((node) => node !== ship) : this.neighbours.get(ship);
    // If they do not fit, the server and a moment's ships come first, then the nearest numbers.
    const rank = (node) => (node === 0 || concerned.includes(node) ? 0 : Math.abs(node - ship));
    const shown = others.toSorted((a, b) => rank(a) - rank(b)).slice(0, MOST_LANES - 1);
    this.lanes = [ship, ...shown].sort((a, b) => a - b);
    this.laneOf = new Map(this.lanes.map((node, lane) => [node, lane]));
    this.laneHeight = this.lanesHeight / this.lanes.length;
    this.bar = clamp(this.laneHeight / 4, 2, 7);
    byId("lanes").textContent =
      this.lanes.length < this.nodes.length
        ? lanesText(this.names[ship], shown.length, others.length, showsAll)
        : "";
  }

  show(start, span) {
    const { run } = this;
    this.span = Math.min(Math.max(span, 1e-6), run.end - run.start);
    this.start = clamp(start, run.start, run.end - this.span);
  }

  showAll() {
    this.show(0, Infinity);
  }

  /** Scroll just enough to keep the time in view, with more of its past than of its future. */
  follow(time) {
    const outside = time < this.start || time > this.start + this.span;
    const start = clamp(this.start, time - 0.75 * this.span, time - 0.25 * this.span);
    this.show(outside ? time - 0.6 * this.span : start, this.span);
  }

  x(time) {
    return this.left + ((time - this.start) / this.span) * this.plotWidth;
  }

  y(node) {
    return 6 + (this.laneOf.get(node) + 0.5) * this.laneHeight;
  }

  timeAt(x) {
    return this.start + ((x - this.left) / this.plotWidth) * this.span;
  }

  pan(dx) {
    this.show(this.timeAt(this.left - dx), this.span);
  }

  zoom(factor, x) {
    const about = clamp(
      x === undefined ? this.player.time : this.timeAt(x),
      this.start,
      this.start + this.span,
    );
    this.show(about - (about - this.start) / factor, this.span / factor);
  }

  click(x, y) {
    const lane = this.lanes[Math.floor((y - 6) / this.laneHeight)];
    if (x >= this.left - 4) this.player.seek(this.timeAt(x), { scroll: false });
    else if (lane) this.player.choose(lane);
  }

  tipAt(x, y) {
    if (x < this.left - 4) return null;
    const onMark = (mark) =>
      x >= mark.x0 - 3 && x <= mark.x1 + 3 && Math.abs(y - mark.y) <= this.bar;
    const mark = this.marks.findLast(onMark);
    if (mark) return activationTip(this.run, mark.row);
    const gaps = this.arrows.map(({ row, from, to }) => ({
      row,
      gap: gapToSegment(x, y, from, to),
    }));
    const nearest = gaps.filter(({ gap }) => gap < 5).sort((a, b) => a.gap - b.gap)[0];
    return nearest && messageTip(this.run, nearest.row);
  }

  paint() {
    const { pen } = this;
    this.plotWidth = this.width - this.left - 16;
    this.bottom = this.height - AXIS_HEIGHT;
    this.chooseLanes();
    this.paintLanes();
    this.paintAxis();
    pen.save();
    pen.beginPath();
    pen.rect(this.left - 5, 0, this.plotWidth + 10, this.bottom);
    pen.clip();
    this.paintMessages();
    this.paintActivations();
    pen.restore();
    const now = this.x(this.player.time);
    pen.fillStyle = "#ffffff58";
    pen.fillRect(Math.max(now, this.left - 5), 0, this.width, this.bottom);
    if (now >= this.left - 5) this.segment(now, 0, now, this.bottom, INK, { width: 1.5 });
  }

  paintLanes() {
    const chosen = this.player.ship;
    const stride = Math.ceil(13 / this.laneHeight);
    this.pen.fillStyle = `${this.run.nodes[chosen].colour}1c`;
    this.pen.fillRect(0, this.y(chosen) - this.laneHeight / 2, this.width, this.laneHeight);
    for (const node of this.lanes) {
      const { enter = 0, leave } = this.run.nodes[node];
      const ends = [enter, leave ?? Infinity].map((time) =>
        clamp(this.x(time), this.left, this.left + this.plotWidth),
      );
      this.line(
        ends.map((x) => [x, this.y(node)]),
        "#d5d5d5",
      );
      if ((this.laneOf.get(node) - this.laneOf.get(chosen)) % stride === 0) {
        this.text(this.names[node], this.left - 10, this.y(node), {
          align: "right",
          bold: node === chosen,
        });
      }
    }
  }

  paintAxis() {
    const step = roundStep((this.span * 100) / Math.max(this.plotWidth, 100));
    for (let tick = Math.ceil(this.start / step); tick * step <= this.start + this.span; tick++) {
      const x = this.x(tick * step);
      this.segment(x, 0, x, this.bottom + 3, "#00000012");
      const words = `${decimal(tick * step, 9)} s`;
      const centre = Math.min(x, this.width - this.pen.measureText(words).width / 2);
      this.text(words, centre, this.bottom + 13, { colour: QUIET, align: "center" });
    }
  }

  /** When a message's arrow ends. A loss has no time of its own, so it is put at the sending. */
  endOf(message) {
    const { fate, arrived, sent } = this.run.messages;
    if (fate[message] === "delivered") return arrived[message];
    return fate[message] === "in_flight" ? this.run.duration : sent[message];
  }

  paintMessages() {
    const { sent, source, target } = this.run.messages;
    const all = byId("all-messages").checked;
    const chosen = this.player.ship;
    const blamed = this.run.blamedMessages;
    const rows = [];
    for (let row = 0; row < sent.length && sent[row] <= this.start + this.span; row++) {
      const wanted = all || target[row] === chosen || target[row] === 0 || blamed.has(row);
      const hasLanes = this.laneOf.has(source[row]) && this.laneOf.has(target[row]);
      if (wanted && hasLanes && this.endOf(row) >= this.start) rows.push(row);
    }
    const crowded = rows.length > MOST_MESSAGES_DRAWN;
    byId("crowded").textContent = crowded
      ? `Zoom in to see these ${rows.length.toLocaleString("en")} messages.`
      : "";
    const inUse = new Set(this.player.known.others.map(({ message }) => message));
    const shown = crowded ? rows.filter((row) => inUse.has(row) || blamed.has(row)) : rows;
    this.arrows = shown.map((row) => this.paintMessage(row, inUse.has(row), shown.length > 150));
  }

  paintMessage(row, inUse, many) {
    const { source, target, sent, fate, kind } = this.run.messages;
    const { colour } = this.run.nodes[source[row]];
    const delivered = fate[row] === "delivered";
    const lost = !delivered && fate[row] !== "in_flight";
    const down = Math.sign(target[row] - source[row]);
    const from = [this.x(sent[row]), this.y(source[row]) + down * this.bar];
    const to = [this.x(this.endOf(row)), this.y(target[row]) - down * (this.bar + (lost ? 4 : 0))];
    let dashes = DOTTED;
    if (delivered) dashes = kind[row] === "update" ? [] : DASHED;
    if (this.run.blamedMessages.has(row)) this.line([from, to], BLAMED, { width: 8 });
    const strong = many ? 1.3 : 2.4;
    this.line([from, to], colour, inUse ? { width: strong } : { dashes, alpha: many ? 0.3 : 0.7 });
    const [x, y] = to;
    if (delivered) this.line(polygon(x, y, many ? 1 : 2, 8), colour, { fill: colour });
    if (lost) {
      this.segment(x - 3, y - 3, x + 3, y + 3, ALARM, { width: 1.5 });
      this.segment(x - 3, y + 3, x + 3, y - 3, ALARM, { width: 1.5 });
    }
    return { row, from, to };
  }

  paintActivations() {
    const { time, finish, ship, outcome } = this.run.activations;
    const reached = this.run.nodes.map(() => -Infinity);
    this.marks = [];
    for (let row = 0; row < time.length && time[row] <= this.start + this.span; row++) {
      const end = outcome[row] === "update" ? finish[row] : time[row];
      if (end < this.start || !this.laneOf.has(ship[row])) continue;
      const x0 = Math.max(this.x(time[row]), -10);
      // Of the marks that share two pixels, the first stands for all.
      if (x0 < reached[ship[row]] + 2) continue;
      const dense = x0 < reached[ship[row]] + 6;
      reached[ship[row]] = x0;
      const mark = { row, x0, x1: Math.min(this.x(end), this.width), y: this.y(ship[row]) };
      this.marks.push(mark);
      if (outcome[row] === "update") this.paintUpdate(mark, dense);
      else {
        const shape = polygon(x0, mark.y, Math.min(4, this.bar), outcome[row] === "skip" ? 12 : 4);
        this.line(shape, INK, { fill: "white" });
      }
    }
  }

  paintUpdate({ row, x0, x1, y }, dense) {
    const { pen, bar } = this;
    const { ship, iteration } = this.run.activations;
    const { colour } = this.run.nodes[ship[row]];
    if (this.run.blamedUpdates.has(row)) {
      pen.fillStyle = BLAMED;
      pen.fillRect(x0 - 3, y - bar - 4, x1 - x0 + 6, 2 * bar + 8);
    }
    pen.fillStyle = `${colour}88`;
    pen.fillRect(x0, y - bar, Math.max(x1 - x0, 2), 2 * bar);
    pen.fillStyle = INK;
    if (!dense) pen.fillRect(x0 - 0.75, y - bar, 1.5, 2 * bar);
    if (row === this.player.known.update) {
      this.line(
        [
          [x0, y - bar],
          [x1, y - bar],
          [x1, y + bar],
          [x0, y + bar],
        ],
        INK,
        { width: 1.5, fill: "transparent" },
      );
    }
    const label = String(iteration[row]);
    if (bar >= 6 && x1 - x0 > 7 * label.length + 5) this.text(label, x0 + 3, y + 1);
  }
}
