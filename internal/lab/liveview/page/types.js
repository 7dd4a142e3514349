// The documents that the server sends. This file holds only types.

/** @typedef {{re: number, im: number, class: number}} Point */
/** @typedef {{way: string, rung: string, bits: number, blocks: number}} Use */
/** @typedef {{esn0DB: ?number, timingSamples: number, carrierHz: number}} Signal */

/**
 * @typedef {object} Means
 * @property {(?Signal)[]} signals A, B and the relay
 * @property {?number} iterations
 * @property {?number} errorRate
 * @property {?number} missRate
 * @property {?number} delaySeconds
 * @property {?number} goodputBPS
 * @property {?number} blockBPS
 * @property {?Use} use
 * @property {?number} symbolBits
 * @property {?number} phaseDegrees
 */

/**
 * @typedef {object} NodeView
 * @property {"relay"|"A"|"B"} name
 * @property {string} state
 * @property {number} rateHz
 * @property {?string[]} interference
 * @property {Means} now
 * @property {Means[]} history
 * @property {{spectrumDBFS: ?number[], points: ?Point[], mapping: number, way: string, rung: string, ratios: ?Point[]}} plots
 * @property {{slots: number, late: number, shed: number, blocks: number, bad: number,
 *   mappings: number[], rungs: ?Use[], events: Record<string, number>, receivedBytes: number}} counts
 */

/** @typedef {{version: number, stepSeconds: number, steps: number, nodes: NodeView[]}} State */
/** @typedef {{extent: number, rows: string[], clusters: number[]}} Regions */

export {};
