// A whole frame with its findings outlined. Labels stand above and below it, so they hide nothing,
// and a line leads from each to its region.

// From Okabe and Ito's colour-blind-safe palette. Labels and dashes say the same without colour.
const COLOURS = ["#56b4e9", "#e69f00", "#f0e442", "#009e73", "#cc79a7", "#d55e00"];
const LABEL_GAP = 4; // pixels

const colourOf = (finding) => `--pair: ${COLOURS[(finding.number - 1) % COLOURS.length]}`;
const endName = ({ files, confidence }, end) =>
  (files ? ["earlier", "later"] : confidence ? ["original", "pasted"] : ["solid", "dashed"])[end];
const isInOneFrame = ({ files, ends }) => !files && ends[0].frame === ends[1].frame;
const boxPath = ([x, y, width, height]) => `M${x} ${y} ${x + width} ${y} ${x + width} ${y + height} ${x} ${y + height}Z`;
const ofFinding = (finding) => ({ style: colourOf(finding), "data-finding": finding.number });

/** An SVG over a picture that covers this extent of pixels. (0, 0) is the centre of the first. */
function overlay([x, y, width, height], ...children) {
  const viewBox = `${x - 0.5} ${y - 0.5} ${width} ${height}`;
  return svg("svg", { class: "marking", viewBox, preserveAspectRatio: "none" }, ...children);
}

/** The source is solid and the copy dashed, both on a dark rim. */
function outline(finding, end, [path, matrix = [1, 0, 0, 1, 0, 0]]) {
  return svg(
    "g",
    { ...ofFinding(finding), transform: `matrix(${matrix})` },
    svg("path", { d: path, class: "rim" }),
    svg("path", { d: path, class: end ? "line dashed" : "line" }),
  );
}

/** The path around one end, and the matrix that takes it to the frame. Its box, if none is drawn. */
function shapeOf({ finding, pair }, end) {
  if (pair?.outline) return [pair.outline, end ? pair.toCopy : pair.toSource];
  return [boxPath(finding.ends[end].box)];
}

/** A frame's `view`, if it was drawn, with the `ends` in it: each a shown finding, and 0 or 1. */
function overviewFigure(view, size, ends, caption) {
  const extent = view?.extent ?? [0, 0, ...size];
  const labels = ends.map(([each, end]) => labelOf(each, end, extent));
  const margin = (side) => html("div", { class: `margin ${side}` }, ...labels.filter((l) => l.side === side).map((l) => l.tag));
  const picture = html(
    "div",
    { class: "frame" },
    view && html("img", { src: view.overview, alt: "The whole picture" }),
    overlay(extent, ...ends.map(([each, end]) => outline(each.finding, end, shapeOf(each, end))), ...ends.map(changesOn)),
    svg("svg", { class: "marking leaders" }, ...labels.map((label) => label.leader)),
  );
  const figure = html(
    "figure",
    { class: "overview", style: `--aspect: ${extent[2] / extent[3]}` },
    html("div", { class: "labelled" }, margin("above"), picture, margin("below")),
    caption && html("figcaption", {}, caption),
  );
  new ResizeObserver(() => requestAnimationFrame(() => spreadLabels(figure, labels))).observe(picture);
  return figure;
}

/** Of two ends in one frame the upper is labelled above, so neither line crosses the other end. */
function labelOf(shown, end, [left, top, width, height]) {
  const { finding } = shown;
  const middles = finding.ends.map(({ box }) => box[1] + box[3] / 2);
  const isAbove = isInOneFrame(finding) ? end === Number(middles[1] < middles[0]) : middles[end] < top + height / 2;
  const [across, down] = tipOf(shapeOf(shown, end), isAbove ? -1 : 1);
  const [x, y] = [(100 * (across - left)) / width, (100 * (down - top)) / height];
  const text = `${finding.files ? finding.label : `#${finding.number}`} ${endName(finding, end)}`;
  const tag = html("span", { ...ofFinding(finding), class: `tag marking${end ? " dashed" : ""}` }, text);
  tag.style.setProperty("--x", `${x}%`);
  const points = { x1: `${x}%`, y1: isAbove ? "0" : "100%", x2: `${x}%`, y2: `${y}%` };
  const lines = ["rim", "lead", "in-print"].map((name) => svg("line", { ...points, class: name }));
  return { x, tag, side: isAbove ? "above" : "below", leader: svg("g", ofFinding(finding), ...lines) };
}

/** The middle of a shape's top edge (`direction` -1) or bottom edge (1), in the frame's pixels. */
function tipOf([path, [a, b, c, d, e, f] = [1, 0, 0, 1, 0, 0]], direction) {
  const polygons = path.split("M").slice(1).map((polygon) =>
    [...polygon.matchAll(/(-?\d+) (-?\d+)/g)].map(([, x, y]) => [a * x + c * y + e, b * x + d * y + f]),
  );
  const points = polygons.reduce((most, each) => (each.length > most.length ? each : most));
  const furthest = Math.max(...points.map(([, y]) => direction * y));
  const edge = points.filter(([, y]) => direction * y > furthest - 2).map(([x]) => x);
  return [(Math.min(...edge) + Math.max(...edge)) / 2, direction * furthest];
}

/** Moves labels apart, in the order of their regions, and onto further rows if one is too short. */
function spreadLabels(figure, labels) {
  const [room, frame] = [figure, figure.querySelector(".frame")].map((each) => each.getBoundingClientRect());
  if (!frame.width) return;
  const [start, stop] = [room.left - frame.left + LABEL_GAP, room.right - frame.left];
  for (const side of ["above", "below"]) {
    const own = labels.filter((label) => label.side === side).sort((a, b) => a.x - b.x);
    for (const label of own) label.width = label.tag.offsetWidth + LABEL_GAP;
    const perRow = Math.max(1, Math.floor((stop - start) / Math.max(...own.map((label) => label.width))));
    const rows = Math.ceil(own.length / perRow);
    figure.querySelector(`.${side}`).style.setProperty("--rows", rows);
    for (let row = 0; row < rows; row++) {
      const inRow = own.filter((_, index) => index % rows === row);
      let edge = start;
      for (const label of inRow) {
        label.left = Math.max(edge, (label.x * frame.width) / 100 - label.width / 2);
        edge = label.left + label.width;
      }
      edge = stop;
      for (const label of inRow.reverse()) {
        edge = label.left = Math.min(label.left, edge - label.width);
        placeLabel(label, row, frame);
      }
    }
  }
}

function placeLabel({ tag, leader, left, side }, row, frame) {
  tag.style.setProperty("--left", `${left}px`);
  tag.style.setProperty("--row", row);
  const margin = tag.parentElement;
  const reach = side === "above" ? margin.offsetHeight - tag.offsetTop - tag.offsetHeight : tag.offsetTop;
  for (const line of leader.querySelectorAll(":not(.in-print)")) {
    line.setAttribute("x1", left + tag.offsetWidth / 2);
    line.setAttribute("y1", side === "above" ? -reach : frame.height + reach);
  }
}
