// What the map says of a zone, a store or a site: a title, and pairs of a label and a figure.

function cellFigures(cell, side) {
  const zone = data.map.cellZone[cell];
  const here = (name) => now(historyOf(side).cells[name])[cell];
  const name = data.map.zones[zone];
  const title = data.map.isGrid ? `Cell ${name}` : /^\d+$/.test(name) ? `Zone ${name}` : name;
  const rows = [[data.map.borders ? "People in this square" : "People", figure(here("people"))]];
  if (!(here("people") > 0)) return { title, rows };
  const chain = here("firm") < 0 ? "none" : `${firms[here("firm")].name}, ${percent(here("share"))}`;
  if (!comparing) {
    rows.push(["Surplus per person", figure(here("surplus"))], [`Mean trip, ${units.trip}`, figure(here("trip"))]);
    return { title, rows: [...rows, ["Favoured chain", chain]] };
  }
  const gain = (key, signed) => figure(now(effect().surplus[key])[zone], signed);
  rows.push(["Surplus per person", gain(side)]);
  if (side === "policy") rows.push(["Change", gain("change", true)], ["95% interval", `${gain("low", true)} to ${gain("high", true)}`]);
  rows.push([`Mean trip, ${units.trip}`, figure(now(effect().trip[side])[zone])], ["Favoured, in a sample run", chain]);
  return { title, rows };
}

function storeFigures(store) {
  const rows = [
    ["Price", figure(store.price)],
    ["Units sold", figure(store.sales)],
    ["Variable profit", figure(store.profit)],
    ["Closest substitute", closestTo(store)],
    ["Diversion to it", percent(store.toClosest)],
  ];
  return { title: `${firms[store.firm].name}, ${storeSite(store)}`, rows, aside: comparing && "In one sample run" };
}

/** A site's chance of having a store: the baseline's, the policy's, the change and its interval. */
function chancesAt(site) {
  const of = (key) => now(effect().sites[key])[site];
  return [percent(of("baseline")), percent(of("policy")), points(of("change")), `${points(of("low"))} to ${points(of("high"))}`];
}

function siteFigures(site) {
  const labels = ["Baseline", "With the policy", "Change, points", "95% interval"];
  const rows = chancesAt(site).map((text, place) => [labels[place], text]);
  return { title: sites[site].name, rows, aside: "Chance of having a store" };
}

function describe({ title, rows, aside }) {
  const pairs = rows.flatMap(([label, text]) => [html("dt", {}, label), html("dd", {}, text)]);
  return [html("strong", {}, title), aside ? html("span", { class: "aside" }, aside) : "", html("dl", {}, ...pairs)];
}
