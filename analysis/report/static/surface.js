// What the map and the timing diagram share: a sharp canvas that pans, zooms and explains itself.

const INK = "#262626";
const QUIET = "#666666";
const ALARM = "#b2182b";
const BLAMED = "#ffd92f";
const DASHED = [7, 4];
const DOTTED = [2, 4];
const byId = (id) => document.getElementById(id);

/** The least of 1, 2, 5, 10, … times a power of ten that is at least this. */
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least);
}

/**
 * A canvas that can be dragged, zoomed and pointed at.
 *
 * A subclass has paint(), pan(dx, dy), zoom(factor, x, y), showAll(), tipAt(x, y), click(x, y).
 */
class Surface {
  constructor(id, player) {
    this.canvas = byId(id);
    this.pen = this.canvas.getContext("2d");
    this.player = player;
    this.run = player.run;
    this.listen();
    const button = (name, act) =>
      byId(`${id}-${name}`).addEventListener("click", () => {
        act();
        this.draw();
      });
    button("in", () => this.zoom(2));
    button("out", () => this.zoom(0.5));
    button("all", () => this.showAll());
    this.measure();
    new ResizeObserver(() => {
      this.measure();
      this.draw();
    }).observe(this.canvas);
  }

  listen() {
    const { canvas } = this;
    const tip = byId("tip");
    let drag = null;
    canvas.addEventListener("pointerdown", (event) => {
      if (event.button) return;
      drag = { x: event.clientX, y: event.clientY, moved: false };
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("pointermove", (event) => {
      if (!drag) return showTip(tip, this.tipAt(...this.pointer(event)), event);
      const dx = event.clientX - drag.x;
      const dy = event.clientY - drag.y;
      if (!drag.moved && Math.hypot(dx, dy) < 4) return;
      drag = { x: event.clientX, y: event.clientY, moved: true };
      tip.hidden = true;
      this.pan(dx, dy);
      this.draw();
    });
    canvas.addEventListener("pointerup", (event) => {
      if (drag && !drag.moved) this.click(...this.pointer(event));
      drag = null;
    });
    canvas.addEventListener("pointercancel", () => (drag = null));
    canvas.addEventListener("pointerleave", () => (tip.hidden = true));
    // The wheel alone scrolls the page, which these canvases almost fill.
    canvas.addEventListener(
      "wheel",
      (event) => {
        tip.hidden = true;
        if (!event.ctrlKey && !event.metaKey) return;
        event.preventDefault();
        this.zoom(Math.exp(-clamp(event.deltaY, -40, 40) / 100), ...this.pointer(event));
        this.draw();
      },
      { passive: false },
    );
  }

  pointer(event) {
    const { left, top } = this.canvas.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  }

  measure() {
    const { canvas } = this;
    this.width = canvas.clientWidth;
    this.height = canvas.clientHeight;
    canvas.width = Math.round(this.width * devicePixelRatio);
    canvas.height = Math.round(this.height * devicePixelRatio);
  }

  draw() {
    const { canvas, pen } = this;
    pen.save();
    pen.scale(canvas.width / this.width, canvas.height / this.height);
    pen.clearRect(0, 0, this.width, this.height);
    pen.font = "12px system-ui, sans-serif";
    pen.textBaseline = "middle";
    pen.lineJoin = "round";
    this.paint();
    pen.restore();
  }

  /** A line through points of x and y, or with a `fill` a closed shape. */
  line(points, colour, { width = 1, dashes = [], alpha = 1, fill } = {}) {
    const { pen } = this;
    pen.beginPath();
    for (const point of points) pen.lineTo(...point);
    if (fill) {
      pen.closePath();
      pen.fillStyle = fill;
      pen.fill();
    }
    Object.assign(pen, { strokeStyle: colour, lineWidth: width, globalAlpha: alpha });
    pen.setLineDash(dashes);
    pen.stroke();
    pen.globalAlpha = 1;
  }

  /** A single straight line. */
  segment(x0, y0, x1, y1, colour, style) {
    const from = [x0, y0];
    const to = [x1, y1];
    this.line([from, to], colour, style);
  }

  text(words, x, y, { colour = INK, align = "left", bold = false, halo = false } = {}) {
    const { pen } = this;
    pen.save();
    if (bold) pen.font = `bold ${pen.font}`;
    Object.assign(pen, { fillStyle: colour, textAlign: align });
    if (halo) {
      Object.assign(pen, { strokeStyle: "white", lineWidth: 3 });
      pen.setLineDash([]);
      pen.strokeText(words, x, y);
    }
    pen.fillText(words, x, y);
    pen.restore();
  }
}

function polygon(x, y, radius, corners) {
  const angles = range(0, corners).map((corner) => (2 * Math.PI * corner) / corners);
  return angles.map((angle) => [x + radius * Math.cos(angle), y + radius * Math.sin(angle)]);
}

/** Put the tooltip beside the pointer, on the side where it fits; hide it if there is no text. */
function showTip(tip, text, { clientX, clientY }) {
  tip.hidden = !text;
  if (!text) return;
  tip.textContent = text;
  tip.style.left = "0";
  const side = (at, size, room) => Math.max(0, at + size + 24 < room ? at + 14 : at - size - 14);
  tip.style.top = `${side(clientY, tip.offsetHeight, innerHeight)}px`;
  tip.style.left = `${side(clientX, tip.offsetWidth, innerWidth)}px`;
}

function gapToSegment(x, y, [x0, y0], [x1, y1]) {
  const dx = x1 - x0;
  const dy = y1 - y0;
  const share = clamp(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy || 1), 0, 1);
  return Math.hypot(x0 + share * dx - x, y0 + share * dy - y);
}
