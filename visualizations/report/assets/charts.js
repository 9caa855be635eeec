// Lines over time, with a cursor and a legend that follow the slider.

const CHART_HEIGHT = 150;

/** Round levels that span the values. */
function levelsOf(chart) {
  let [low, high] = extent([chart.zero ? [0] : [], ...chart.lines.flatMap((line) => [line.values, line.low ?? [], line.high ?? []])]);
  if (high - low <= 1e-4 * Math.abs(high)) {
    const room = Math.abs(high) / 100 || 1;
    [low, high] = [low - room, high + room];
  }
  const step = Math.max(roundDown((high - low) / 2), chart.whole ? 1 : 0);
  const first = Math.floor(low / step + 1e-9);
  return Array.from({ length: Math.ceil(high / step - 1e-9) - first + 1 }, (_, place) => (first + place) * step);
}

class ChartView {
  /** `goTo` moves the slider. */
  constructor(chart, parent, goTo) {
    this.chart = chart;
    this.plot = svg("svg", { role: "img", "aria-label": `${chart.title} by ${units.period}` });
    this.readings = chart.lines.map(() => html("span", { class: "reading" }));
    const entries = chart.lines.map((line, place) =>
      html("li", {}, icon(this.stroke(line, "M-9 0H9")), html("span", {}, line.name), this.readings[place]),
    );
    const caption = html("figcaption", {}, chart.title, html("span", { class: "aside" }, chart.unit));
    parent.append(html("figure", {}, caption, this.plot, html("ul", {}, ...entries)));
    const follow = (event) => {
      const share = (event.clientX - this.plot.getBoundingClientRect().left - this.x(0)) / (this.x(1) - this.x(0));
      goTo(clamp(Math.round(share), 0, data.periods - 1));
    };
    this.plot.addEventListener("click", follow);
    this.plot.addEventListener("pointermove", (event) => event.buttons && follow(event));
  }

  stroke(line, d) {
    return svg("path", { class: line.dashed ? "line dashed" : "line", stroke: line.colour, d });
  }

  /** The path through some values, which breaks where one is missing. Counts go in steps. */
  trace(values) {
    const join = (period) => (period && values[period - 1] !== null ? (this.chart.whole ? `H${this.x(period)}L` : "L") : "M");
    return values.map((value, period) => (value === null ? "" : `${join(period)}${this.x(period)} ${this.y(value)}`)).join("");
  }

  draw() {
    const { lines, signed } = this.chart;
    const [width, levels] = [this.plot.parentNode.clientWidth, levelsOf(this.chart)];
    const labels = levels.map((level) => short(level, signed));
    const left = 10 + 7 * Math.max(...labels.map((label) => label.length));
    this.x = (period) => left + (period * (width - left - 10)) / Math.max(data.periods - 1, 1);
    this.y = (value) => 8 + ((levels.at(-1) - value) * (CHART_HEIGHT - 30)) / (levels.at(-1) - levels[0]);
    const grid = levels.flatMap((level, place) => [
      svg("path", { class: level ? "level" : "level zero", d: `M${left} ${this.y(level)}H${width - 10}` }),
      svg("text", { class: "tick end", x: left - 6, y: this.y(level) + 4 }, labels[place]),
    ]);
    const every = Math.max(roundDown(data.periods / 3), 1);
    for (let period = 0; period < data.periods; period += every) {
      grid.push(svg("text", { class: "tick", x: this.x(period), y: CHART_HEIGHT - 5 }, String(period)));
    }
    const bands = lines.filter((line) => line.low).map((line) => {
      const edge = (ends) => ends.flatMap((end, period) => (end === null ? [] : [`${this.x(period)},${this.y(end)}`]));
      return svg("polygon", { class: "band", fill: line.colour, points: [...edge(line.low), ...edge(line.high).reverse()].join(" ") });
    });
    this.cursor = svg("g");
    this.plot.setAttribute("viewBox", `0 0 ${width} ${CHART_HEIGHT}`);
    const strokes = lines.map((line, place) => {
      const nudge = this.chart.whole ? 2 * place - lines.length + 1 : 0; // or equal counts would hide each other
      return svg("g", { transform: `translate(${nudge} ${nudge})` }, this.stroke(line, this.trace(line.values)));
    });
    this.plot.replaceChildren(...grid, ...bands, ...strokes, this.cursor);
    this.update();
  }

  update() {
    const { period } = chosen;
    const { lines, signed } = this.chart;
    const dots = lines
      .filter((line) => line.values[period] !== null)
      .map((line) => svg("circle", { cx: this.x(period), cy: this.y(line.values[period]), r: 3.5, fill: line.colour }));
    this.cursor.replaceChildren(svg("path", { class: "cursor", d: `M${this.x(period)} 4V${CHART_HEIGHT - 19}` }), ...dots);
    lines.forEach(({ values, low, high }, place) => {
      const spread = low && low[period] < high[period] && ` (${figure(low[period], true)} to ${figure(high[period], true)})`;
      this.readings[place].replaceChildren(html("b", {}, figure(values[period], signed)), spread || "");
    });
  }
}
