// The controls. They hold one time and one chosen ship, which every view shows.

const SPEEDS = [0.1, 1, 5, 20, 100, 1000];

/** Plays a run: it listens to the controls, and redraws the map, the diagram and the table. */
class Player {
  constructor(run) {
    this.run = run;
    this.time = run.start;
    const talkers = run.ships.filter((ship) => !run.nodes[ship].silent);
    const hearing = run.firstHearing();
    const preferred = [run.moments[0], hearing].flatMap((moment) => moment?.ships ?? []);
    this.ship = preferred.find((ship) => talkers.includes(ship)) ?? talkers[0] ?? 1;
    /** The ships of the last moment that was jumped to. */
    this.concerned = [];
    this.frame = null;
    this.map = byId("map") ? new SeaMap(this) : null;
    this.timeline = new Timeline(this);
    this.fillControls();
    this.listen();
    this.draw();
    // A map has something to show from the start, but the table only once a message is in use.
    const opening = run.opening ?? (this.map ? null : hearing);
    if (opening) this.jump(opening);
  }

  fillControls() {
    const { run } = this;
    for (const id of ["slider", "clock"]) Object.assign(byId(id), { min: run.start, max: run.end });
    byId("ship").append(...run.ships.map((ship) => new Option(run.nodes[ship].name, ship)));
    byId("speed").append(...SPEEDS.map((speed) => new Option(`×${speed}`, speed)));
    // What is in view takes a few seconds to pass.
    byId("speed").value =
      SPEEDS.findLast((speed) => speed <= this.timeline.span / 2.5) ?? SPEEDS[0];
    byId("all-messages").checked = run.ships.length <= 3;
    for (const event of run.blamed) byId("blamed").append(this.buttonFor(event));
  }

  /** Make a button that leads to an event that the explanation would repair, as its receiver saw it. */
  buttonFor(event) {
    const button = document.createElement("button");
    button.textContent = blamedText(this.run, event);
    button.disabled = event.time < this.run.start || event.time > this.run.end;
    button.addEventListener("click", () => {
      // The server, which is 0, has no view of its own.
      const ships = [event.target, event.source].filter(Boolean);
      this.ship = ships[0];
      this.jump({ time: event.time, ships });
    });
    return button;
  }

  /** Times are shown rounded, so a typed one stands for the moment that is shown as it. */
  meant(typed) {
    const { activations, updates, skips } = this.run;
    const isShownAsTyped = (time) => time > typed && seconds(time) === `${typed} s`;
    const rows = [...updates[this.ship], ...skips[this.ship]];
    const times = rows.flatMap((row) => [activations.time[row], activations.finish[row]]);
    return times.filter(isShownAsTyped).reduce((a, b) => Math.max(a, b), typed);
  }

  /** The time, with as many places as it takes to get the same update and skip by typing it. */
  clockText() {
    const { run, ship } = this;
    const stateAt = (time) => String([run.lastUpdate(ship, "time", time), run.lastSkip(ship, time)]);
    const texts = [3, 6, 9].map((places) => decimal(this.time, places));
    if (this.frame !== null) return texts[0];
    const leadsHere = (text) => stateAt(this.meant(Number(text))) === stateAt(this.time);
    return texts.find(leadsHere) ?? String(this.time);
  }

  listen() {
    const on = (id, event, act) => byId(id)?.addEventListener(event, ({ target }) => act(target));
    on("play", "click", () => (this.frame === null ? this.play() : this.pause()));
    on("slider", "input", (slider) => this.seek(slider.valueAsNumber));
    on("clock", "focus", () => this.pause());
    on("clock", "change", (clock) => this.seek(clock.value ? this.meant(clock.valueAsNumber) : this.time));
    on("ship", "change", (select) => this.choose(Number(select.value)));
    for (const id of ["previous", "next"])
      on(id, "click", () => this.stopAt(this.neighbours()[id]));
    for (const id of ["follow", "all-messages"]) on(id, "change", () => this.draw());
    document.querySelectorAll(".moment").forEach((button, index) => {
      button.addEventListener("click", () => this.jump(this.run.moments[index]));
    });
  }

  /** When the chosen ship's updates before and after this time begin, if the player has them. */
  neighbours() {
    const { run, time } = this;
    const times = run.updates[this.ship].map((row) => run.activations.time[row]);
    return {
      previous: times.findLast((each) => each < time && each >= run.start),
      next: times.find((each) => each > time),
    };
  }

  seek(time, { scroll = true } = {}) {
    this.time = clamp(time, this.run.start, this.run.end);
    if (scroll) this.timeline.follow(this.time);
    this.draw();
  }

  choose(ship) {
    this.ship = ship;
    this.draw();
  }

  stopAt(time) {
    this.pause();
    this.seek(time);
  }

  /** Stop at a moment, with its ships in view. */
  jump({ time, ships }) {
    if (ships.length && !ships.includes(this.ship)) this.ship = ships[0];
    this.concerned = ships;
    if (this.map) this.frameShips(time, ships);
    this.stopAt(time);
  }

  frameShips(time, ships) {
    byId("follow").checked = false;
    // Where it took the other to be may be the whole story.
    const held = knowledge(this.run, this.ship, time).others.find((h) => ships.includes(h.source));
    const places = [...ships.map((ship) => this.run.pose(ship, time)), held?.expected];
    if (places.some(Boolean)) this.map.frame(places.filter(Boolean), ships, 3);
  }

  play() {
    if (this.time >= this.run.end) this.time = this.run.start;
    let last = null;
    const step = (now) => {
      // A hidden tab gets no frames, and should not leap ahead on its return.
      const elapsed = Math.min(now - (last ?? now), 500) / 1000;
      last = now;
      this.frame = requestAnimationFrame(step);
      this.seek(this.time + elapsed * byId("speed").value);
      if (this.time >= this.run.end) this.pause();
    };
    this.frame = requestAnimationFrame(step);
    byId("play").textContent = "Pause";
  }

  pause() {
    if (this.frame === null) return;
    cancelAnimationFrame(this.frame);
    this.frame = null;
    byId("play").textContent = "Play";
    byId("clock").value = this.clockText();
  }

  draw() {
    this.known = knowledge(this.run, this.ship, this.time);
    byId("slider").value = this.time;
    byId("clock").value = this.clockText();
    byId("ship").value = this.ship;
    byId("doing").textContent = doingText(this.run, this.known);
    byId("tip").hidden = true;
    for (const [id, time] of Object.entries(this.neighbours()))
      byId(id).disabled = time === undefined;
    this.fillTable();
    this.map?.draw();
    this.timeline.draw();
  }

  fillTable() {
    const table = byId("knowledge");
    const columns = table.tHead.rows[0].cells.length;
    const rows = knowledgeRows(this.run, this.known).map(({ source, cells }) => {
      const row = document.createElement("tr");
      row.style.setProperty("--ship", this.run.nodes[source].colour);
      for (const { text, alarming } of cells.slice(0, columns)) {
        Object.assign(row.insertCell(), { textContent: text, className: alarming ? "alarm" : "" });
      }
      return row;
    });
    table.tBodies[0].replaceChildren(...rows);
  }
}

let player;
unpackRun(JSON.parse(byId("data").textContent)).then((run) => {
  byId("player").hidden = false;
  player = new Player(run);
  byId("status").hidden = true;
});
