// The page's figures, and small tools. Text only ever enters the page as text nodes, so a name cannot be markup.

const data = JSON.parse(document.getElementById("data").textContent);
const { units, firms } = data;
const { sites } = data.map;
const comparing = data.policies.length > 0;

/** What the reader has chosen. Each side of the map is "baseline" or "policy"; a single run has only the first. */
const chosen = { period: 0, policy: 0, layer: comparing ? "change" : "surplus" };

const historyOf = (side) => data.histories[side === "policy" ? chosen.policy + 1 : 0];
const effect = () => data.policies[chosen.policy];
const now = (series, period = chosen.period) => series.values[series.at[period]];
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const capitalised = (text) => text[0].toUpperCase() + text.slice(1);
const periodName = (period = chosen.period) => `${units.period} ${period}`;
const find = (selector, within = document) => within.querySelector(selector);

function build(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  for (const child of children) if (child) node.append(child);
  return node;
}
const html = (tag, attributes = {}, ...children) => build(document.createElement(tag), attributes, children);
const svgSpace = find("#svg-space").content.firstChild.namespaceURI;
const svg = (tag, attributes = {}, ...children) => build(document.createElementNS(svgSpace, tag), attributes, children);

const formats = {
  small: new Intl.NumberFormat("en-US", { maximumSignificantDigits: 4 }),
  large: new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 }),
  short: new Intl.NumberFormat("en-US", { maximumSignificantDigits: 5, notation: "compact" }),
  percent: new Intl.NumberFormat("en-US", { maximumFractionDigits: 1 }),
};

function written(value, format, signed) {
  if (value === null || value === undefined) return "–";
  const tiny = format !== formats.percent && value !== 0 && Math.abs(value) < 1e-5;
  const digits = tiny ? Math.abs(value).toExponential(1).replace("-", "−") : format.format(Math.abs(value));
  return digits === "0" ? digits : (value < 0 ? "−" : signed ? "+" : "") + digits;
}

/** Four significant digits or the whole part, whichever is longer. */
const figure = (value, signed) => written(value, Math.abs(value) >= 1000 ? formats.large : formats.small, signed);
const short = (value, signed) => written(value, formats.short, signed);
const percent = (share) => (share === null ? "–" : `${written(100 * share, formats.percent)}%`);
const points = (share) => written(100 * share, formats.percent, true);

/** The largest of 1, 2 or 5 times a power of ten that is not above a positive number. */
function roundDown(number) {
  const power = 10 ** Math.floor(Math.log10(number));
  return power * ([5, 2].find((step) => step * power <= number) ?? 1);
}

/** The least and the greatest of some lists of numbers that may have gaps. */
function extent(lists) {
  let [low, high] = [Infinity, -Infinity];
  for (const list of lists) {
    for (const value of list) if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return low > high ? [0, 0] : [low, high];
}

const storeKey = (store) => `${store.firm} ${store.site} ${store.number}`;
const storeSite = (store) => sites[store.site].name + (store.number > 1 ? ` #${store.number}` : "");
const closestTo = (store) =>
  store.closestFirm < 0 ? "–" : `${firms[store.closestFirm].name}, ${sites[store.closestSite].name}`;

const icon = (...shapes) => svg("svg", { class: "icon", viewBox: "-10 -10 20 20", "aria-hidden": true }, ...shapes);
const firmIcon = (firm) => icon(svg("path", { d: firm.path, fill: firm.colour, transform: "scale(6)" }));
