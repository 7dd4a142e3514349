// Draws on canvases. It knows nothing of the rest of the page.

/** @import {Point, Regions} from "./types.js" */
/** @typedef {{pen: CanvasRenderingContext2D, width: number, height: number}} Surface */

// Okabe and Ito's colours, which colour-blind readers can tell apart, lightened for a dark page.
export const palette = ["#56b4e9", "#e69f00", "#2fbf92", "#f0e442", "#cc79a7", "#f0713a"];
const gridColour = "#2c3542";
const labelColour = "#96a3b4";
const brightColour = "#e3e8ef";

/**
 * Clears a canvas and fits it to its place on the screen.
 * @param {HTMLCanvasElement} canvas
 * @returns {Surface}
 */
function begin(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui, sans-serif";
  pen.textBaseline = "middle";
  return { pen, width, height };
}

/** @type {(pen: CanvasRenderingContext2D, colour: string, x0: number, y0: number, x1: number, y1: number) => void} */
function rule(pen, colour, x0, y0, x1, y1) {
  pen.fillStyle = colour;
  pen.fillRect(Math.round(x0), Math.round(y0), Math.max(x1 - x0, 1), Math.max(y1 - y0, 1));
}

/** @type {(pen: CanvasRenderingContext2D, text: string, x: number, y: number, align: CanvasTextAlign, colour?: string) => void} */
function label(pen, text, x, y, align, colour = labelColour) {
  pen.fillStyle = colour;
  pen.textAlign = align;
  pen.fillText(text.replace(/^-/, "−"), x, y);
}

/** @type {(pen: CanvasRenderingContext2D, x: number, y: number, radius: number) => void} */
function circle(pen, x, y, radius) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
}

/**
 * Returns the least of 1, 2, 5, 10 and so on that is no less than the value.
 * @param {number} value
 * @returns {number}
 */
function roundStep(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * ([1, 2, 5].find((factor) => factor * decade >= value) ?? 10);
}

/** @type {(value: number) => string} */
function tickText(value) {
  const [divisor, prefix] = Math.abs(value) >= 1e6 ? [1e6, "M"] : Math.abs(value) >= 1e3 ? [1e3, "k"] : [1, ""];
  return Number((value / divisor).toPrecision(6)) + prefix;
}

/**
 * Draws the axes of a complex plane.
 * @param {Surface} surface
 * @param {number} extent the largest real part shown
 * @param {string} colour
 * @returns {(z: {re: number, im: number}) => [number, number]} where a number lies on it
 */
function complexPlane({ pen, width, height }, extent, colour) {
  /** @type {(z: {re: number, im: number}) => [number, number]} */
  const place = ({ re, im }) => [(width / 2) * (1 + re / extent), (height / 2) * (1 - im / extent)];
  const step = roundStep(extent / 3);
  for (let i = -Math.floor(extent / step); i * step < extent; i++) {
    const [x, y] = place({ re: i * step, im: i * step });
    rule(pen, colour, x, 0, x, height);
    rule(pen, colour, 0, y, width, y);
    if (Math.abs(i * step) < 0.93 * extent) {
      label(pen, tickText(i * step), x + 3, height - 8, "left");
      label(pen, i ? `${tickText(i * step)}j` : "0", 3, y - 7, "left");
    }
  }
  return place;
}

/** @type {(canvas: HTMLCanvasElement, points: Point[]) => void} */
export function drawConstellation(canvas, points) {
  const surface = begin(canvas);
  // Few scales, so that the picture holds still, and outliers do not choose among them.
  const reach = points.map(({ re, im }) => Math.max(Math.abs(re), Math.abs(im))).sort((a, b) => a - b);
  const needed = 1.1 * (reach[Math.floor(0.98 * reach.length)] ?? 1);
  const place = complexPlane(surface, 1.6 * 1.5 ** Math.max(0, Math.ceil(Math.log(needed / 1.6) / Math.log(1.5))), gridColour);
  for (const point of points) {
    surface.pen.fillStyle = palette[point.class % palette.length];
    circle(surface.pen, ...place(point), points.length > 1024 ? 1.1 : 2);
    surface.pen.fill();
  }
}

/**
 * Paints the regions once, a pixel for each cell.
 * @param {Regions} regions
 * @returns {HTMLCanvasElement}
 */
export function paintRegions({ rows }) {
  const picture = document.createElement("canvas");
  picture.width = picture.height = rows.length;
  const pen = /** @type {CanvasRenderingContext2D} */ (picture.getContext("2d"));
  rows.forEach((row, y) => {
    for (const run of row.matchAll(/(\d)\1*/g)) {
      pen.fillStyle = palette[Number(run[1])];
      pen.fillRect(run.index, y, run[0].length, 1);
    }
  });
  return picture;
}

/** @type {(canvas: HTMLCanvasElement, picture: HTMLCanvasElement, extent: number, ratios: Point[]) => void} */
export function drawMap(canvas, picture, extent, ratios) {
  const surface = begin(canvas);
  const { pen } = surface;
  pen.globalAlpha = 0.3;
  pen.drawImage(picture, 0, 0, surface.width, surface.height);
  pen.globalAlpha = 1;
  const place = complexPlane(surface, extent, "#ffffff18");
  ratios.forEach((ratio, i) => {
    // A ratio beyond the map is drawn hollow, at the edge.
    const shrink = Math.min(1, (0.97 * extent) / Math.max(Math.abs(ratio.re), Math.abs(ratio.im)));
    const [x, y] = place({ re: ratio.re * shrink, im: ratio.im * shrink });
    pen.globalAlpha = 0.3 + (0.7 * (i + 1)) / ratios.length;
    pen.fillStyle = pen.strokeStyle = palette[ratio.class % palette.length];
    circle(pen, x, y, 2.5);
    if (shrink < 1) pen.stroke();
    else pen.fill();
    if (i === ratios.length - 1) {
      pen.strokeStyle = brightColour;
      pen.lineWidth = 2;
      circle(pen, x, y, 7);
      pen.stroke();
    }
  });
}

/**
 * @typedef {object} Chart
 * @property {{values: (?number)[], colour: string}[]} lines each ends at the right edge; null is a gap
 * @property {number} steps how many values fill the width
 * @property {string[]} xLabels spread evenly from edge to edge
 * @property {number[]} include values that the vertical scale must cover
 * @property {boolean} [settling] scale by the later half of each line, and cut off the rest
 */

/** @type {(canvas: HTMLCanvasElement, chart: Chart) => void} */
export function drawChart(canvas, { lines, steps, xLabels, include, settling }) {
  const { pen, width, height } = begin(canvas);
  const [left, right, top, bottom] = [34, width - 2, 7, height - 17];
  const scaling = lines.flatMap(({ values }) => values.slice(settling ? values.length / 2 : 0)).filter((value) => value !== null);
  const [least, most] = [Math.min(...scaling, ...include), Math.max(...scaling, ...include)];
  const step = roundStep((most - least || 1) / 3);
  const low = Math.floor(least / step);
  const high = Math.max(Math.ceil(most / step), low + 1);
  /** @type {(value: number) => number} */
  const yOf = (value) => bottom - ((bottom - top) * (value / step - low)) / (high - low);
  for (let i = low; i <= high; i++) {
    rule(pen, gridColour, left, yOf(i * step), right, yOf(i * step));
    label(pen, tickText(i * step), left - 4, yOf(i * step), "right");
  }
  xLabels.forEach((text, i) => {
    const share = i / (xLabels.length - 1);
    label(pen, text, left + share * (right - left), height - 6, share === 0 ? "left" : share === 1 ? "right" : "center");
  });
  pen.beginPath();
  pen.rect(left, top - 2, width, bottom - top + 4);
  pen.clip();
  pen.lineWidth = 1.5;
  pen.lineJoin = pen.lineCap = "round";
  for (const { values, colour } of lines) {
    pen.strokeStyle = colour;
    pen.beginPath();
    values.forEach((value, i) => {
      if (value === null) return;
      const x = right - ((right - left) * (values.length - 1 - i)) / (steps - 1);
      if (i === 0 || values[i - 1] === null) pen.moveTo(x - 0.1, yOf(value));
      pen.lineTo(x, yOf(value));
    });
    pen.stroke();
  }
}
