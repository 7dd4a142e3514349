// Says which figures the page follows over time, and where each comes from.

/** @import {Means, NodeView} from "./types.js" */

/**
 * @typedef {object} Series
 * @property {string} label
 * @property {string} colour
 * @property {NodeView} node
 * @property {(means: Means) => ?number} read
 * @property {string} [text] shown in place of the current value
 */

/**
 * @typedef {object} Trend
 * @property {string} id
 * @property {string} title
 * @property {string} unit
 * @property {number} decimals
 * @property {number[]} include values that the scale always covers, so that noise looks small
 * @property {boolean} [settling] the loop starts far from where it ends
 * @property {(nodes: NodeView[]) => Series[]} series
 */

export const colours = { A: "#7cc4ff", B: "#ffb55c", relay: "#d5dbe4" };

/** @type {NodeView["name"][]} in the order of Means.signals */
export const transmitters = ["A", "B", "relay"];

/** @type {(value: ?number, factor: number) => ?number} */
const scaled = (value, factor) => (value === null ? null : value * factor);

/** @type {(read: Series["read"]) => Trend["series"]} */
const atEachNode = (read) => (nodes) => nodes.map((node) => ({ label: node.name, colour: colours[node.name], node, read }));

/** @type {(names: NodeView["name"][], node: NodeView, field: "esn0DB"|"timingSamples"|"carrierHz") => Series[]} */
const ofSignals = (names, node, field) =>
  names.map((name) => ({
    label: name,
    colour: colours[name],
    node,
    read: (means) => means.signals[transmitters.indexOf(name)]?.[field] ?? null,
  }));

/** @type {(nodes: NodeView[]) => NodeView[]} those that have met frame format 2 */
const onLadder = (nodes) => nodes.filter(({ counts }) => counts.rungs);

/** @type {Trend[]} */
export const trends = [
  {
    id: "esn0", title: "Es/N0", unit: "dB", decimals: 1, include: [0, 10],
    series: ([node]) => ofSignals(node.name === "relay" ? ["A", "B"] : ["relay"], node, "esn0DB"),
  },
  {
    id: "timing", title: "Timing offset", unit: "samples", decimals: 2, include: [-0.5, 0.5], settling: true,
    series: ([node]) => ofSignals(["A", "B"], node, "timingSamples"),
  },
  {
    id: "carrier", title: "Carrier offset", unit: "Hz", decimals: 0, include: [-50, 50], settling: true,
    series: ([node]) => ofSignals(["A", "B"], node, "carrierHz"),
  },
  {
    id: "goodput", title: "Goodput", unit: "kbit/s received", decimals: 0, include: [0, 1],
    series: (nodes) => atEachNode((means) => scaled(means.goodputBPS, 1e-3))(nodes.filter((node) => node.name !== "relay")),
  },
  {
    id: "rung", title: "Rung", unit: "bits per symbol", decimals: 2, include: [0, 2],
    series: (nodes) => atEachNode((means) => means.symbolBits)(onLadder(nodes)),
  },
  {
    id: "rate", title: "Link rate", unit: "kbit/s in good blocks", decimals: 0, include: [0, 1],
    series: (nodes) => atEachNode((means) => scaled(means.blockBPS, 1e-3))(onLadder(nodes)),
  },
  {
    id: "phase", title: "Phase error", unit: "degrees RMS, when aligned", decimals: 1, include: [0, 5],
    series: (nodes) => onLadder(nodes).slice(0, 1).map((node) => ({ label: "", colour: colours.relay, node, read: (means) => means.phaseDegrees })),
  },
  {
    id: "errors", title: "Error rate", unit: "% of blocks", decimals: 1, include: [0, 1],
    series: atEachNode((means) => scaled(means.errorRate, 100)),
  },
  {
    id: "iterations", title: "Iterations", unit: "per block", decimals: 1, include: [0, 1],
    series: atEachNode((means) => means.iterations),
  },
  {
    id: "misses", title: "Deadline misses", unit: "% of frames", decimals: 1, include: [0, 1],
    series: ([node]) =>
      node.name !== "relay"
        ? []
        : [{
            label: "", colour: colours.relay, node, read: (means) => scaled(means.missRate, 100),
            text: `${node.counts.late} late, ${node.counts.shed} shed`,
          }],
  },
];
