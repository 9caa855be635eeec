// What a map can be shaded by. A scale is fitted to all periods and both sides, so that colours can be compared.

const NO_RESIDENTS = "#d5d9dd";
const NO_VALUE = "#f4f3ef";
const SHADES = 49; // odd, to give zero its own colour

function ramp(...stops) {
  const channels = stops.map((stop) => [1, 3, 5].map((at) => parseInt(stop.slice(at, at + 2), 16)));
  return Array.from({ length: SHADES }, (_, shade) => {
    const place = (shade / (SHADES - 1)) * (stops.length - 1);
    const from = Math.min(Math.floor(place), stops.length - 2);
    const mixed = channels[from].map((start, at) => start + (place - from) * (channels[from + 1][at] - start));
    return `rgb(${mixed.map(Math.round).join(" ")})`;
  });
}

const ramps = {
  people: ramp("#faf7f0", "#ddd5c6", "#b3a894", "#7d7260"),
  surplus: ramp("#fdf8e1", "#dde8c0", "#a5cdb0", "#62a59e", "#33707d"),
  trip: ramp("#f8f5fb", "#d9d0ea", "#ab9acd", "#75609f"),
  change: ramp("#a84600", "#f0a35e", "#f7f6f2", "#7db4d8", "#14568f"),
};

const scales = new Map();

function scaleOf(name, fit) {
  if (!scales.has(name)) scales.set(name, fit());
  return scales.get(name);
}

/** A shading by numbers. `open` says that larger ones share the last colour. */
function graded(title, colours, [low, high], valueOf, { signed = false, open = false } = {}) {
  const shade = (value) => (high > low ? Math.round(clamp((value - low) / (high - low), 0, 1) * (SHADES - 1)) : SHADES >> 1);
  const labels = [low, (low + high) / 2, high].map((value) => short(Number(value.toPrecision(3)), signed));
  if (open) labels[2] += " or more";
  const colour = (cell) => (valueOf(cell) === null ? NO_VALUE : colours[shade(valueOf(cell))]);
  return high > low ? { title, colour, colours, labels } : { title: `${title}: ${labels[1]} everywhere`, colour };
}

const inZone = (values) => (cell) => values[data.map.cellZone[cell]];

/** In a comparison, the zones' means over the runs; else the cells of the one run. */
function residents(name, title, side) {
  const all = comparing
    ? data.policies.flatMap((policy) => [policy[name].baseline, policy[name].policy])
    : [historyOf(side).cells[name]];
  const { people } = historyOf(side).cells;
  const inhabited = (values) => values.filter((_, cell) => comparing || people.values.some((one) => one[cell] > 0));
  const range = scaleOf(name, () => extent(all.flatMap((series) => series.values.map(inhabited))));
  const values = now(comparing ? effect()[name][side] : all[0]);
  return graded(title, ramps[name], range, comparing ? inZone(values) : (cell) => values[cell]);
}

const surplus = (side) => residents("surplus", `Surplus per person, in ${units.money} a ${units.period}`, side);

function change(side) {
  if (side === "baseline") return surplus(side);
  const series = effect().surplus.change;
  const reach = scaleOf(`change ${chosen.policy}`, () => Math.max(...extent(series.values).map(Math.abs)));
  const [low, high] = [effect().surplus.low, effect().surplus.high].map((ends) => inZone(now(ends)));
  const title = `Change in surplus per person, in ${units.money} a ${units.period}`;
  const unclear = (cell) => low(cell) < high(cell) && low(cell) <= 0 && high(cell) >= 0;
  return { ...graded(title, ramps.change, [-reach, reach], inZone(now(series)), { signed: true }), unclear };
}

function population(side) {
  const density = (people, cell) => (data.map.cellArea[cell] > 0 ? people / data.map.cellArea[cell] : null);
  const top = scaleOf("people", () => {
    const all = data.histories.flatMap((history) => history.cells.people.values.flatMap((one) => one.map(density)));
    const sorted = Float64Array.from(all.filter(Boolean)).sort();
    return sorted[Math.floor(0.98 * (sorted.length - 1))]; // a few tiny zones would leave the rest pale
  });
  const people = now(historyOf(side).cells.people);
  const title = `People per square ${units.distance.replace(/^units$/, "unit")}`;
  return graded(title, ramps.people, [0, top], (cell) => density(people[cell], cell), { open: true });
}

function favoured(side) {
  const firm = now(historyOf(side).cells.firm);
  return { title: "Areas take the colour of the chain that sells most there", colour: (cell) => firms[firm[cell]]?.tint ?? NO_VALUE };
}

/** `sample` marks those that a comparison takes from one run. */
const layers = {
  ...(comparing && { change: { name: "Gain or loss", shading: change } }),
  surplus: { name: "Consumer surplus", shading: surplus },
  people: { name: "Population", shading: population, sample: true },
  firm: { name: "Favoured chain", shading: favoured, sample: true },
  trip: { name: "Distance travelled", shading: (side) => residents("trip", `Mean trip to a store, in ${units.trip}`, side) },
};

function shadingOf(side) {
  const shading = layers[chosen.layer].shading(side);
  const people = now(historyOf(side).cells.people);
  return { ...shading, colour: (cell) => (people[cell] > 0 ? shading.colour(cell) : NO_RESIDENTS) };
}
