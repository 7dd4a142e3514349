// Polls the server and fills in the page. Everything received is shown as text, never as markup.

/** @import {NodeView, Regions, Signal, State} from "./types.js" */
/** @import {Trend} from "./trends.js" */

import { drawChart, drawConstellation, drawMap, paintRegions, palette } from "./plots.js";
import { colours, transmitters, trends } from "./trends.js";

const pollMilliseconds = 250;
const retryMilliseconds = 1000;
const timeoutMilliseconds = 5000;
const shortestHistorySteps = 20;
const ownMapping = 12;
const mostRungs = 5;
/** @type {Record<string, string>} */
const wayColours = { aligned: palette[2], free: palette[0], turns: palette[1], paired: palette[4] };

/** @type {?State} */
let state = null;
/** @type {?(Regions & {picture: HTMLCanvasElement})} */
let regions = null;
/** The node whose constellation and spectrum are shown. */
let receiverName = "relay";

/** @type {(id: string) => HTMLElement} */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
/** @type {(id: string) => HTMLCanvasElement} */
const canvasById = (id) => /** @type {HTMLCanvasElement} */ (byId(id));
/** @type {(parent: Element, selector: string) => HTMLElement} */
const within = (parent, selector) => /** @type {HTMLElement} */ (parent.querySelector(selector));

/** @type {(tag: string, children: (string|Node)[], colour?: string) => HTMLElement} */
function element(tag, children, colour = "") {
  const made = document.createElement(tag);
  made.append(...children);
  made.style.color = colour;
  return made;
}

/** @type {(value: number|null|undefined, decimals: number) => string} */
function figure(value, decimals) {
  if (value === null || value === undefined) return "–";
  const digits = Math.abs(value).toFixed(decimals);
  return value < 0 && Number(digits) !== 0 ? `−${digits}` : digits;
}

/** @type {(hertz: number) => string} */
const frequency = (hertz) => (hertz >= 1e6 ? `${+(hertz / 1e6).toFixed(3)} MHz` : `${+(hertz / 1e3).toFixed(1)} kHz`);
/** @type {(mapping: number) => string} */
const modulation = (mapping) => (regions?.clusters[mapping] === 4 ? "QPSK" : "5QAM");
/** @type {(node: NodeView) => string} */
const place = (node) => (node.name === "relay" ? "the relay" : node.name);

/** @type {(nodes: NodeView[]) => void} */
function showNodes(nodes) {
  byId("nodes").replaceChildren(...nodes.map((node) => {
    const use = node.now.use ? `: ${node.now.use.way} ${node.now.use.rung}` : "";
    const item = element("li", [element("b", [node.name], colours[node.name]), ` ${node.state}${use}`]);
    item.className = node.state === "stopped" ? "stopped" : ["relaying", "in step"].includes(node.state) ? "working" : "";
    return item;
  }));
}

/** @type {(nodes: NodeView[]) => void} */
function showTotals(nodes) {
  byId("totals").textContent = nodes.map(({ name, counts, now }) =>
    name === "relay"
      ? `Relay: ${counts.bad} of ${counts.blocks} blocks unproven, delay ${figure(now.delaySeconds && 1e3 * now.delaySeconds, 2)} ms.`
      : `${name}: ${counts.bad} of ${counts.blocks} blocks failed, ${counts.receivedBytes} bytes received.`).join(" ");
  const faults = nodes.flatMap((node) =>
    Object.entries(node.counts.events).filter(([, count]) => count > 0).map(([event, count]) => `${count} × ${event} at ${place(node)}`));
  byId("faults").textContent = faults.length ? `Radio faults: ${faults.join(", ")}` : "";
}

/** @type {(nodes: NodeView[]) => void} */
function showInterference(nodes) {
  byId("interference").replaceChildren(...nodes.flatMap((node) =>
    (node.interference ?? []).map((text) => element("li", [`Interference at ${place(node)}: ${text}`]))));
}

/** @type {(plots: NodeView["plots"]) => string} */
function describeBlock({ mapping, way, rung }) {
  if (way && way !== "free") return `One block, coloured by symbol: ${way} ${rung}`;
  const clusters = mapping === ownMapping ? "your own mapping" : `mapping ${mapping}, ${modulation(mapping)}`;
  return `One block, coloured by cluster: ${clusters}${rung ? `, from ${rung}` : ""}`;
}

/** @type {(nodes: NodeView[]) => void} */
function showReceiver(nodes) {
  const node = nodes.find(({ name }) => name === receiverName) ?? nodes[0];
  byId("receivers").hidden = nodes.length < 2;
  for (const button of byId("receivers").children) {
    button.setAttribute("aria-pressed", String(button.textContent === node.name));
  }
  const { points, spectrumDBFS } = node.plots;
  const uplink = ["turns", "paired"].includes(node.plots.way ?? "") ? "One source at the relay" : "Superposed constellation";
  byId("constellation-title").textContent = node.name === "relay" ? uplink : `Broadcast at ${node.name}`;
  byId("constellation-note").textContent = points ? describeBlock(node.plots) : "No block yet";
  drawConstellation(canvasById("constellation"), points ?? []);

  const edge = frequency(node.rateHz / 2);
  const peak = spectrumDBFS ? Math.max(...spectrumDBFS) : 0;
  byId("spectrum-title").textContent = `Spectrum at ${place(node)}`;
  drawChart(canvasById("spectrum"), {
    lines: [{ values: spectrumDBFS ?? [], colour: colours[node.name] }],
    steps: spectrumDBFS?.length ?? 2, xLabels: [`−${edge}`, "0", edge], include: [peak, peak - 40],
  });
}

/** @type {(node: NodeView) => void} */
function showMap(node) {
  // Only the relay knows the two uplinks.
  byId("map-panel").hidden = node.name !== "relay";
  if (node.name !== "relay" || !regions) return;
  const ratios = node.plots.ratios ?? [];
  const last = ratios.at(-1);
  byId("map-note").textContent = last
    ? `Latest frame: ${figure(20 * Math.log10(Math.hypot(last.re, last.im)), 1)} dB at ` +
      `${figure((180 / Math.PI) * Math.atan2(last.im, last.re), 0)}°`
    : "The sources have not collided yet";
  drawMap(canvasById("map"), regions.picture, regions.extent, ratios);
}

/** @type {(nodes: NodeView[]) => void} */
function showSignals(nodes) {
  /** @type {(name: string, colour: string, signal: ?Signal) => HTMLElement} */
  const row = (name, colour, signal) => element("tr", [
    element("th", [name], colour),
    ...[figure(signal?.esn0DB, 1), figure(signal?.timingSamples, 2), figure(signal?.carrierHz, 0)].map((text) => element("td", [text])),
  ]);
  const relay = transmitters.indexOf("relay");
  byId("signals").replaceChildren(
    ...transmitters.slice(0, relay).map((name, i) => row(`${name} → relay`, colours[name], nodes[0].now.signals[i])),
    ...nodes.filter(({ name }) => name !== "relay").map((node) => row(`relay → ${node.name}`, colours.relay, node.now.signals[relay])),
  );
}

/** @typedef {{name: string, colour: string, count: number}} Share */

/** @type {(id: string, shares: Share[], most: number) => void} */
function showShares(id, shares, most) {
  const counts = shares.map(({ count }) => count);
  const total = counts.reduce((sum, count) => sum + count, 0);
  byId(id).replaceChildren(...shares.slice(0, most).map(({ name, colour, count }) => {
    const bar = element("div", []);
    bar.className = "bar";
    bar.style.width = `${(100 * count) / Math.max(1, ...counts)}%`;
    bar.style.background = colour;
    const row = element("tr", [
      element("th", [name], colour),
      element("td", [bar]),
      element("td", [total ? `${figure((100 * count) / total, 1)} %` : "–"]),
    ]);
    row.title = `${count} blocks`;
    return row;
  }));
}

/** @type {(node: NodeView) => void} */
function showUse({ counts: { mappings, rungs } }) {
  byId("rungs-panel").hidden = !rungs;
  // Only free collisions have mappings.
  byId("mappings-panel").hidden = Boolean(rungs && rungs[0].way !== "free");
  showShares("rungs", (rungs ?? []).map(({ way, rung, blocks }) => ({ name: `${way} ${rung}`, colour: wayColours[way], count: blocks })), mostRungs);
  showShares("mappings", mappings.map((count, i) => ({ name: `${i} ${modulation(i)}`, colour: palette[i], count })), mappings.length);
}

/** @type {(trend: Trend, state: State) => void} */
function showTrend(trend, { nodes, steps, stepSeconds }) {
  const panel = byId(trend.id);
  const series = trend.series(nodes);
  panel.hidden = series.length === 0;
  if (panel.hidden) return;
  within(panel, ".readings").replaceChildren(...series.map(({ label, colour, node, read, text }) =>
    element("span", [...(label ? [element("small", [label])] : []), text ?? figure(read(node.now), trend.decimals)], colour)));
  // A young run fills the width sooner.
  const shown = Math.min(steps, shortestHistorySteps * Math.ceil(Math.max(1, nodes[0].history.length) / shortestHistorySteps));
  drawChart(/** @type {HTMLCanvasElement} */ (within(panel, "canvas")), {
    lines: series.map(({ colour, node, read }) => ({ colour, values: node.history.slice(-shown).map(read) })),
    steps: shown, xLabels: [`−${shown * stepSeconds} s`, "now"], include: trend.include, settling: trend.settling,
  });
}

/** @type {() => void} */
function show() {
  if (!state?.nodes.length) return;
  const { nodes } = state;
  showNodes(nodes);
  showTotals(nodes);
  showInterference(nodes);
  showMap(nodes[0]);
  showSignals(nodes);
  showUse(nodes[0]);
  for (const trend of trends) showTrend(trend, state);
  showReceiver(nodes);
}

/** @type {() => void} */
function build() {
  const template = /** @type {HTMLTemplateElement} */ (byId("trend"));
  for (const { id, title, unit } of trends) {
    const panel = /** @type {HTMLElement} */ (template.content.children[0].cloneNode(true));
    panel.id = id;
    within(panel, ".title").textContent = title;
    within(panel, ".unit").textContent = unit;
    within(panel, "canvas").ariaLabel = `${title} over time`;
    byId("trends").append(panel);
  }
  for (const name of ["relay", "A", "B"]) {
    const button = element("button", [name]);
    button.addEventListener("click", () => {
      receiverName = name;
      show();
    });
    byId("receivers").append(button);
  }
  addEventListener("resize", show);
}

/**
 * @template T
 * @param {string} path
 * @returns {Promise<T>}
 */
async function load(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(timeoutMilliseconds) });
  if (!response.ok) throw new Error(`${path}: ${response.status}`);
  return response.json();
}

/** @type {() => Promise<void>} */
async function poll() {
  let online = true;
  try {
    if (!regions) {
      /** @type {Regions} */
      const loaded = await load("regions.json");
      regions = { ...loaded, picture: paintRegions(loaded) };
    }
    if (!state || !document.hidden) state = await load("state.json");
  } catch {
    online = false;
  }
  setTimeout(poll, online ? pollMilliseconds : retryMilliseconds);
  document.body.classList.toggle("offline", !online);
  const connection = online ? "" : "twr has stopped or cannot be reached; this is its last state";
  if (byId("connection").textContent !== connection) byId("connection").textContent = connection;
  if (online) show();
}

build();
poll();
