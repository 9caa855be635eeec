// One side's map. Cells are painted on a canvas, as there may be very many; signs and names lie over it in SVG.

function traced(rings) {
  const shape = { path: new Path2D(), left: Infinity, right: -Infinity, top: Infinity, bottom: -Infinity };
  for (const steps of rings) {
    for (let at = 0, x = 0, y = 0; at < steps.length; at += 2) {
      [x, y] = [x + steps[at], y + steps[at + 1]];
      shape.path[at ? "lineTo" : "moveTo"](x, y);
      [shape.left, shape.right] = [Math.min(shape.left, x), Math.max(shape.right, x)];
      [shape.top, shape.bottom] = [Math.min(shape.top, y), Math.max(shape.bottom, y)];
    }
    shape.path.closePath();
  }
  return shape;
}

const cells = data.map.cells.map(traced);
const outline = traced(data.map.outline).path;
const borders = traced(data.map.isGrid ? [] : (data.map.borders ?? data.map.cells).flat()).path;
const probe = html("canvas").getContext("2d");

function cellAt(x, y) {
  const holds = (cell) => cell.left <= x && x <= cell.right && cell.top <= y && y <= cell.bottom;
  return cells.findIndex((cell) => holds(cell) && probe.isPointInPath(cell.path, x, y));
}

class MapView {
  /** `redraw` draws every side again. */
  constructor(frame, side, redraw) {
    Object.assign(this, { frame, side, element: find(".map", frame), pointer: null, stop: -1 });
    listenToGestures(this.element, {
      moved: redraw,
      point: (x, y) => this.point([x, y]),
      leave: () => this.point(null),
      next: (step) => this.visit(step, redraw),
    });
  }

  /** After the period, the layer or the policy has changed. */
  update() {
    const shading = shadingOf(this.side);
    this.paints = new Map();
    this.unclear = new Path2D();
    cells.forEach(({ path }, cell) => {
      const colour = shading.colour(cell);
      if (!this.paints.has(colour)) this.paints.set(colour, new Path2D());
      this.paints.get(colour).addPath(path);
      if (shading.unclear?.(cell)) this.unclear.addPath(path);
    });
    const caption = !comparing ? "" : this.side === "policy" ? effect().name : "Baseline";
    find("figcaption", this.frame).textContent = caption;
    this.element.setAttribute("aria-label", `${caption} ${shading.title}`.trim());
    const bar = html("div", { class: "bar" });
    bar.style.background = shading.colours ? `linear-gradient(to right, ${shading.colours})` : "none";
    const labels = html("div", { class: "ends" }, ...(shading.labels ?? []).map((label) => html("span", {}, label)));
    find(".scale", this.frame).replaceChildren(html("div", {}, shading.title), bar, labels);
    this.draw();
  }

  /** After the viewport or the size has changed. */
  draw() {
    const box = { width: this.element.clientWidth, height: this.element.clientHeight };
    this.scale = pixelsPerUnit(box);
    this.origin = [box.width / 2 - this.scale * viewport.x, box.height / 2 - this.scale * viewport.y];
    this.element.classList.toggle("zoomed", viewport.zoom > 1);
    this.paint(box);
    this.marks = marksOf(this.side, this.scale * Math.max(data.map.width, data.map.height));
    placeMarks(this.marks, (x, y) => [this.origin[0] + this.scale * x, this.origin[1] + this.scale * y]);
    const length = roundDown((0.25 * box.width * data.map.distance) / this.scale);
    const bar = svg("path", { class: "ruler", d: `M12 ${box.height - 14}v4h${(length * this.scale) / data.map.distance}v-4` });
    const label = svg("text", { class: "place start", x: 12, y: box.height - 19 }, `${figure(length)} ${units.distance}`);
    this.focus = svg("g");
    const names = siteLabels(this.marks, box.width, viewport.zoom >= 4);
    const overlay = find(":scope > svg", this.element);
    overlay.setAttribute("viewBox", `0 0 ${box.width} ${box.height}`);
    overlay.replaceChildren(this.focus, ...this.marks.map((mark) => mark.node), ...names, bar, label);
    this.point(this.pointer);
  }

  paint({ width, height }) {
    const canvas = find("canvas", this.element);
    const sharpness = Math.max(devicePixelRatio, 2); // for print too
    Object.assign(canvas, { width: width * sharpness, height: height * sharpness });
    const pen = canvas.getContext("2d");
    const stroke = (path, colour, pixels) => {
      Object.assign(pen, { strokeStyle: colour, lineWidth: pixels / this.scale, lineJoin: "round" });
      pen.stroke(path);
    };
    pen.setTransform(...[this.scale, 0, 0, this.scale, ...this.origin].map((term) => term * sharpness));
    for (const [colour, path] of this.paints) {
      pen.fillStyle = colour;
      pen.fill(path);
      stroke(path, colour, 0.5); // or pale seams show between the cells
    }
    stroke(borders, "#ffffff90", data.map.zones.length < 50 ? 1 : 0.4);
    stroke(outline, "#66707a", 1);
    pen.clip(this.unclear);
    pen.resetTransform();
    const hatching = new Path2D();
    for (let x = 0; x < canvas.width + canvas.height; x += 6 * sharpness) {
      hatching.moveTo(x, 0);
      hatching.lineTo(x - canvas.height, canvas.height);
    }
    stroke(hatching, "#66707a80", 0.7 * sharpness * this.scale);
  }

  /** Show the figures of what lies at [x, y] in the box, or of nothing. */
  point(pointer) {
    this.pointer = pointer;
    const tip = find(".tip", this.element);
    const found = pointer && this.under(...pointer);
    this.focus.replaceChildren(found ? found.halo : "");
    tip.hidden = !found;
    if (!found) return;
    tip.replaceChildren(...describe(found.figures));
    const [x, y] = pointer;
    const fitsBelow = y + 18 + tip.offsetHeight < this.element.clientHeight || y < tip.offsetHeight + 18;
    tip.style.left = `${clamp(x - tip.offsetWidth / 2, 4, this.element.clientWidth - tip.offsetWidth - 4)}px`;
    tip.style.top = `${fitsBelow ? y + 18 : y - 18 - tip.offsetHeight}px`;
  }

  under(x, y) {
    const gap = (mark) => Math.hypot(mark.x - x, mark.y - y);
    const reach = matchMedia("(pointer: coarse)").matches ? 8 : 2;
    const [mark] = this.marks.filter((one) => gap(one) <= one.radius + reach).sort((one, other) => gap(one) - gap(other));
    if (mark) return { figures: mark.figures, halo: svg("circle", { class: "halo", cx: mark.x, cy: mark.y, r: mark.radius + 5 }) };
    const cell = cellAt((x - this.origin[0]) / this.scale, (y - this.origin[1]) / this.scale);
    if (cell < 0) return null;
    const d = data.map.cells[cell].map((steps) => `M${steps[0]} ${steps[1]}${steps.length > 2 ? "l" : ""}${steps.slice(2)}Z`).join("");
    const halo = svg("path", { class: "halo", d, transform: `translate(${this.origin}) scale(${this.scale})` });
    return { figures: cellFigures(cell, this.side), halo };
  }

  /** Go to the next store or site, for the keyboard. */
  visit(step, redraw) {
    if (!this.marks.length) return;
    this.stop = (Math.max(this.stop + step, -1) + this.marks.length) % this.marks.length;
    const { x, y } = this.marks[this.stop];
    const box = { width: this.element.clientWidth, height: this.element.clientHeight };
    panBy(box, box.width / 2 - x, box.height / 2 - y);
    redraw();
    this.point([this.marks[this.stop].x, this.marks[this.stop].y]);
  }
}
