// The tables that follow the slider, and the lists of events.

/** Each column is a title, and whether it holds figures. */
function tableOf(columns, rows, empty) {
  if (!rows.length) return html("p", {}, empty);
  const look = (place) => ({ class: columns[place][1] ? "figure" : "" });
  const head = columns.map(([title], place) => html("th", { scope: "col", ...look(place) }, title));
  const cell = (content, place) => (place ? html("td", look(place), content) : html("th", { scope: "row" }, content));
  const body = rows.map((row) => html("tr", {}, ...row.map(cell)));
  return html("table", {}, html("thead", {}, html("tr", {}, ...head)), html("tbody", {}, ...body));
}

function showStores() {
  const open = [...now(historyOf(comparing ? "policy" : "baseline").stores)].sort((one, other) => other.sales - one.sales);
  const before = new Map(now(historyOf("baseline").stores).map((store) => [storeKey(store), store.price]));
  const name = (store) => html("span", { class: "named" }, firmIcon(firms[store.firm]), `${firms[store.firm].name}, ${storeSite(store)}`);
  const columns = [
    ["Store", false, name],
    ["Price", true, (store) => figure(store.price)],
    ...(comparing ? [["Baseline price", true, (store) => figure(before.get(storeKey(store)))]] : []),
    ["Units sold", true, (store) => figure(store.sales)],
    ["Variable profit", true, (store) => figure(store.profit)],
    ["Diversion to its owner", true, (store) => percent(store.toOwner)],
    ["To buying nothing", true, (store) => percent(store.toNothing)],
    ["To its closest substitute", true, (store) => percent(store.toClosest)],
    ["Closest substitute", false, closestTo],
  ];
  const rows = open.map((store) => columns.map(([, , content]) => content(store)));
  find("#stores h2").textContent = `Stores in ${periodName()}`;
  find("#stores .scroll").replaceChildren(tableOf(columns, rows, "No store is open."));
}

function showSites() {
  const columns = [["Site"], ["Baseline", true], ["With the policy", true], ["Change, points", true], ["95% interval", true]];
  const rows = sitesInPlay().map((site) => [sites[site].name, ...chancesAt(site)]);
  find("#sites h2").textContent = `Each site's chance of having a store in ${periodName()}`;
  find("#sites .scroll").replaceChildren(tableOf(columns, rows, "No site is in play."));
}

function eventList(side, goTo) {
  const items = historyOf(side).events.map((event) => {
    const shows = event.period + data.lag;
    const button = html("button", { type: "button" }, capitalised(periodName(event.period)));
    button.addEventListener("click", () => goTo(Math.min(shows, data.periods - 1)));
    const what = `${firms[event.firm].name} ${event.action}s at ${sites[event.site].name}`;
    const chance = html("span", { class: "aside" }, `${percent(event.probability)} chance`);
    return html("li", { "data-shows": shows }, button, html("span", { class: "named" }, firmIcon(firms[event.firm]), what), chance);
  });
  const list = items.length ? html("ol", { class: "scroll tall" }, ...items) : html("p", {}, "No store opens or closes.");
  return html("div", {}, comparing && html("h3", {}, side === "policy" ? effect().name : "Baseline"), list);
}

function markEvents() {
  for (const item of document.querySelectorAll("#events li")) {
    item.className = ["past", "present", "future"][1 + Math.sign(item.dataset.shows - chosen.period)];
  }
}
