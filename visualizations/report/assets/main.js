// The controls, and what each of them brings up to date.

const [slider, playButton] = [find("#period"), find("#play")];
const sides = comparing ? ["baseline", "policy"] : ["baseline"];
const drawMaps = () => maps.forEach((map) => map.draw());
const maps = [...document.querySelectorAll("#maps figure")].map((frame, place) => new MapView(frame, sides[place], drawMaps));
let charts = [];
let timer = null;

function showMaps() {
  if (!maps.length) return; // a scenario without coordinates has none
  const { name, sample } = layers[chosen.layer];
  const { states } = historyOf("baseline");
  const shaded = chosen.period - (chosen.period % data.step);
  const remarks = [
    comparing && (sample ? "in one sample run" : "mean over the runs"),
    (!comparing || sample) && new Set(states).size > 1 && `population: ${states[chosen.period]}`,
    shaded < chosen.period && `shaded as in ${periodName(shaded)}, to keep this file small`,
  ];
  find("#map-title").replaceChildren(`${name} in ${periodName()} `, html("span", { class: "aside" }, remarks.filter(Boolean).join(" · ")));
  find("#key").replaceChildren(...keyEntries());
  maps.forEach((map) => map.update());
}

function goTo(period) {
  slider.value = chosen.period = period;
  slider.setAttribute("aria-valuetext", periodName());
  find("#when").textContent = capitalised(periodName());
  showMaps();
  charts.forEach((chart) => chart.update());
  showStores();
  if (comparing) showSites();
  markEvents();
}

function showPolicy() {
  find(".charts").replaceChildren();
  charts = data.charts[chosen.policy].map((chart) => new ChartView(chart, find(".charts"), stopAt));
  charts.forEach((chart) => chart.draw());
  find(".events").replaceChildren(...sides.map((side) => eventList(side, stopAt)));
  goTo(chosen.period);
}

function stopAt(period) {
  clearInterval(timer);
  timer = null;
  playButton.textContent = "Play";
  goTo(period);
}

function play() {
  const last = data.periods - 1;
  const advance = () => (chosen.period + 1 < last ? goTo(chosen.period + 1) : stopAt(last));
  if (chosen.period === last) goTo(0);
  timer = setInterval(advance, clamp(18000 / data.periods, 100, 600));
  playButton.textContent = "Pause";
}

playButton.addEventListener("click", () => (timer === null ? play() : stopAt(chosen.period)));
slider.addEventListener("input", () => stopAt(Number(slider.value)));
find("#policy").addEventListener("change", (event) => {
  chosen.policy = Number(event.target.value);
  showPolicy();
});
find("#layer").append(...Object.entries(layers).map(([value, { name }]) => html("option", { value }, name)));
find("#layer").addEventListener("change", (event) => {
  chosen.layer = event.target.value;
  showMaps();
});

let foldedAway = [];
addEventListener("beforeprint", () => {
  foldedAway = [...document.querySelectorAll("details:not([open])")];
  foldedAway.forEach((details) => (details.open = true));
});
addEventListener("afterprint", () => foldedAway.forEach((details) => (details.open = false)));

find("#maps")?.style.setProperty("--shape", clamp(data.map.width / data.map.height, 0.9, 1.8));
find("#explore").hidden = false;
// A comparison opens at its end, as a policy has often changed nothing yet at the start.
chosen.period = comparing ? data.periods - 1 : 0;
showPolicy();
new ResizeObserver(() => [...maps, ...charts].forEach((view) => view.draw())).observe(find(".map") ?? find(".charts"));
