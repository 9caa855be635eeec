// The signs on a map: stores, vacant sites, moves, and each site's chance of having a store.

const [, topSales] = extent(data.histories.flatMap((one) => one.stores.values.map((open) => open.map((store) => store.sales))));
const [, mostStores] = extent(data.histories.map((one) => one.stores.values.map((open) => open.length)));

/** A comparison shows chances, unless its layer comes from one run's stores. */
const showsChances = () => comparing && chosen.layer !== "firm";

/** The sites whose store is in doubt, with the policy or without. */
function sitesInPlay() {
  const slots = new Set(["baseline", "policy"].flatMap((side) => historyOf(side).slots));
  const changed = (site) => effect().sites.change.values.some((changes) => changes[site]);
  return [...sites.keys()].filter((site) => slots.has(site) || changed(site));
}

function pie(chance, radius) {
  const [x, y] = [Math.sin, Math.cos].map((part) => radius * part(2 * Math.PI * Math.min(chance, 0.9999)));
  const slice = `M0 0V${-radius}A${radius} ${radius} 0 ${Number(chance > 0.5)} 1 ${x} ${-y}Z`;
  return svg("g", {}, svg("circle", { class: "vacant", r: radius }), svg("path", { class: "chance", d: slice }));
}

const ring = (radius) => svg("circle", { class: "opened", r: radius });
const vacancy = (radius) => svg("circle", { class: "vacant", r: radius });
const cross = (reach) => svg("path", { class: "closed", d: `M${-reach} ${-reach}L${reach} ${reach}M${reach} ${-reach}L${-reach} ${reach}` });

function storeMark(store, size, opened) {
  const firm = firms[store.firm];
  const radius = showsChances() ? 0.6 * size : Math.max(size * Math.sqrt(store.sales / topSales || 0), 3);
  const shape = svg("path", { class: "store", d: firm.path, fill: firm.colour, transform: `scale(${radius})` });
  return { site: store.site, radius, node: svg("g", {}, opened && ring(radius + 4), shape), figures: storeFigures(store) };
}

/** Each has its site, its radius in pixels, its node and its figures. `pixels` is the width of the whole market. */
function marksOf(side, pixels) {
  const history = historyOf(side);
  const size = clamp((0.13 * pixels) / Math.sqrt(mostStores + 8), 5, 14);
  const open = now(history.stores);
  if (showsChances()) {
    const inPlay = sitesInPlay();
    const radius = clamp((0.1 * pixels) / Math.sqrt(inPlay.length + 8), 5, 11);
    const chances = now(effect().sites[side]);
    return [
      ...open.filter((store) => !inPlay.includes(store.site)).map((store) => storeMark(store, size, false)),
      ...inPlay.map((site) => ({ site, radius, node: pie(chances[site], radius), figures: siteFigures(site), named: true })),
    ];
  }
  const before = now(history.stores, Math.max(chosen.period - 1, 0));
  const [were, are] = [before, open].map((stores) => new Set(stores.map(storeKey)));
  const closed = before.filter((store) => !are.has(storeKey(store)));
  const used = new Set([...open, ...closed].map((store) => store.site));
  const plain = (site, radius, node, aside) => ({ site, radius, node, figures: { title: sites[site].name, rows: [], aside } });
  const marks = [
    ...open.map((store) => storeMark(store, size, !were.has(storeKey(store)))).sort((one, other) => other.radius - one.radius),
    ...history.slots.filter((site) => !used.has(site)).map((site) => plain(site, 3.5, vacancy(3.5), "Vacant site")),
    ...closed.map((store) => plain(store.site, 6, cross(5), `${firms[store.firm].name} has just closed here`)),
  ];
  return marks.map((mark) => ({ ...mark, named: sites.length <= 20 || history.slots.includes(mark.site) }));
}

/** Give each mark its x and y. Those of one site stand in a circle, so that none hides another. */
function placeMarks(marks, toScreen) {
  const bySite = new Map();
  for (const mark of marks) bySite.set(mark.site, [...(bySite.get(mark.site) ?? []), mark]);
  for (const [site, together] of bySite) {
    const [x, y] = toScreen(sites[site].x, sites[site].y);
    const widest = Math.max(...together.map((mark) => mark.radius));
    const reach = together.length > 1 ? widest / Math.sin(Math.PI / together.length) : 0;
    together.forEach((mark, place) => {
      const angle = (2 * Math.PI * place) / together.length;
      Object.assign(mark, { x: x - reach * Math.cos(angle), y: y - reach * Math.sin(angle), above: [x, y - reach - widest - 6] });
      mark.node = svg("g", { transform: `translate(${mark.x} ${mark.y})` }, mark.shape ??= mark.node);
    });
  }
}

/** The names of sites, wherever one covers neither another nor a site in play. */
function siteLabels(marks, width, all) {
  const taken = marks.filter((mark) => mark.named).map((mark) => [mark.x, mark.y, mark.radius, mark.radius]);
  const labels = new Map();
  for (const mark of marks.filter((one) => one.named || all)) {
    const { name } = sites[mark.site];
    const text = name.length > 24 ? `${name.slice(0, 23)}…` : name;
    const [x, y, half] = [...mark.above, 3.5 * text.length];
    const covers = ([left, top, across, down]) => Math.abs(left - x) < across + half && Math.abs(top - y + 4) < down + 7;
    if (labels.has(mark.site) || x < half || x > width - half || taken.some(covers)) continue;
    taken.push([x, y - 4, half, 7]);
    labels.set(mark.site, svg("text", { class: "place", x, y }, text));
  }
  return [...labels.values()];
}

function keyEntries() {
  const square = (fill) => icon(svg("rect", { x: -8, y: -8, width: 16, height: 16, fill }));
  const inPlay = showsChances() ? sitesInPlay() : [];
  const drawn = data.histories.flatMap((one) => one.stores.values.flat()).filter((store) => !inPlay.includes(store.site));
  const present = new Set(drawn.map((store) => store.firm));
  const styles = new Map(firms.filter((_, place) => present.has(place)).map((firm) => [firm.label + firm.colour + firm.path, firm]));
  const entries = [...styles.values()].map((firm) => [firmIcon(firm), firm.label]);
  if (showsChances()) entries.push([icon(pie(0.7, 8)), "Chance of having a store"]);
  else entries.push([icon(ring(7)), "Just opened"], [icon(cross(5)), "Just closed"], [icon(vacancy(3.5)), "Vacant site"]);
  if (!showsChances()) entries.push([icon(svg("circle", { r: 7, fill: "#b9bfc5" })), "Area shows units sold"]);
  if (now(historyOf("baseline").cells.people).includes(0)) entries.push([square(NO_RESIDENTS), "No residents"]);
  if (chosen.layer === "change") entries.push([icon(svg("path", { class: "hatch", d: "M-8 0L0-8M-8 8L8-8M0 8L8 0" })), "No clear change"]);
  return entries.map(([sign, label]) => html("li", {}, sign, label));
}
