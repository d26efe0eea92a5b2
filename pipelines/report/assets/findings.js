// The findings of one file, page by page: where each is, its crops, and its marks.

const PROBLEMS = {
  changed: "This file has changed since the scan that flagged it.",
  gone: "This file has gone since the scan.",
  unreadable: "This file could not be read again when the report was built.",
};
const KINDS = {
  clone: "Part of a picture, pasted into that same picture.",
  panel: "Separate pictures that show the same thing.",
  identical: "One picture in two files, pixel for pixel.",
  whole: "One picture in two files, saved again or altered.",
  part: "Two files that share a part of a picture.",
};
const BY_DESIGN = "These pairs were not flagged, as they are probably repeated by design.";
const VERDICT_BUTTONS = { confirmed: "Confirm", dismissed: "Dismiss", unmarked: "Unmark" };
const LEGEND = "A solid and a dashed outline of one colour show the same thing.";
const NOTE_MILLISECONDS = 1000; // of no typing, after which a note is kept
const NOTE_LETTERS = 2000;

const notice = (text) => html("p", { class: "notice" }, text);

/** The elements that show a file, given its findings `withPictures`. */
function evidenceElements(file, shown) {
  const byPlace = new Map();
  for (const each of shown.filter(({ finding }) => finding.drawnAt)) {
    const { ends, files } = each.finding;
    const place = files ? JSON.stringify([files, ends.map(({ frame }) => frame)]) : String(framesOf(each.finding));
    byPlace.set(place, [...(byPlace.get(place) ?? []), each]);
  }
  const sections = [...byPlace.values()].map(file.group === "across" ? pairSection : placeSection);
  const whole = wholeFamily(file);
  return [...fileNotices(file, shown).map(notice), ...sections, ...(whole ? [familySection(whole)] : [])];
}

const framesOf = ({ ends }) => [...new Set(ends.map(({ frame }) => frame))].sort((a, b) => a - b);

function fileNotices({ group, problem, coverage, drawings: wanted }, shown) {
  const texts = coverage ? [legible(coverage)] : [];
  if (problem && group !== "across") texts.unshift(problemText(problem, shown[0].pictures));
  if (group === "by_design") texts.unshift(BY_DESIGN);
  if (shown.some(({ finding, pictures }) => wanted[finding.drawnAt?.[0]]?.key && !pictures)) {
    const advice = report.server ? "Is cmfd report --serve still running?" : `Keep the folder “${report.evidenceFolder}” beside this page.`;
    texts.push(`The pictures are missing. ${advice}`);
  }
  return texts;
}

function problemText({ kind, cause }, hasPictures) {
  const pictures = hasPictures ? "The pictures show it as it was scanned." : "Only its boxes can be shown.";
  return [PROBLEMS[kind], cause && `${capitalised(legible(cause))}.`, pictures].filter(Boolean).join(" ");
}

/** The findings on one frame, or on the same two. */
function placeSection(shown) {
  const [{ finding: first, pictures }] = shown;
  const frames = framesOf(first);
  const overviews = frames.map((number) => {
    const view = number === first.frame ? pictures : pictures?.others[number];
    const ends = shown.flatMap((each) =>
      [0, 1].filter((end) => each.finding.ends[end].frame === number).map((end) => [each, end]),
    );
    const caption = frames.length > 1 && capitalised(first.ends.find(({ frame }) => frame === number).place ?? "frame 1");
    return overviewFigure(view, first.file.drawings[first.drawnAt[0]].size, ends, caption && legible(caption));
  });
  return html(
    "section",
    { class: "place" },
    first.heading && html("h3", {}, legible(first.heading)),
    html("div", { class: "overviews" }, ...overviews, html("p", { class: "legend" }, LEGEND)),
    html("div", { class: "findings" }, ...shown.map(findingSection)),
  );
}

function findingSection(shown) {
  const { finding, pair } = shown;
  const { files, kind, note } = finding;
  const zoom = report.server && html("button", { type: "button", class: "zoom" }, "Zoom");
  if (zoom) zoom.onclick = () => openZoom(finding);
  const { figures, captions } = files ? labelsOfPair(shown) : finding;
  const hashes = files?.map(({ sha256 }, end) => `${sha256} (${endName(finding, end)})`) ?? [finding.file.sha256];
  const crops = pair ? (files ? alignedFigures : cropFigures)(shown) : [];
  return html(
    "section",
    { ...ofFinding(finding), class: "finding" },
    findingHeading(finding, figures && html("b", { class: "figures" }, capitalised(legible(figures))), zoom),
    html("p", { class: "sentence" }, legible(finding.sentence)),
    kind && html("p", { class: "kind" }, html("b", {}, capitalised(kind)), " ", KINDS[kind]),
    note && html("p", { class: "excuse" }, !files && html("b", {}, "May be innocent: "), note),
    pair?.prints && printsElement(pair.prints),
    pair?.closeups?.length && closeupsElement(pair.closeups),
    html("div", { class: "crops" }, ...crops, findingFacts(shown)),
    ...captions.map((caption) => html("blockquote", { class: "caption", tabindex: 0 }, caption)),
    markControls(finding),
    html("ul", { class: "marks" }),
    html("p", { class: "in-print" }, `Finding id ${finding.id}`, ...hashes.flatMap((hash) => [html("br"), `SHA-256 ${hash}`])),
  );
}

function findingHeading(finding, figures, zoom) {
  return html(
    "h4",
    {},
    html("span", { class: "tag" }, finding.label),
    figures,
    finding.drawnAt && html("span", { class: "own-score" }, "score ", html("b", {}, finding.score.toFixed(3))),
    html("span", { class: "mark" }),
    zoom,
  );
}

function findingFacts({ finding, pair }) {
  const percent = (share) => (typeof share === "number" ? `${(100 * share).toFixed(1)}%` : "");
  const facts = [
    ["Which is pasted", !finding.files && (finding.confidence ?? "unknown")],
    ["Difference inside", percent(pair?.inside)],
    ["Difference around", percent(pair?.around)],
    ["Area", `${count(finding.area)} px`],
    ["Matched points", finding.matches && count(finding.matches)],
  ];
  return definitions(facts.filter(([, value]) => value));
}

/** A picture of this `size` under its `marking`. Blink alternates it with `blinkWith`. */
function cropFigure(src, size, marking, caption, blinkWith) {
  const picture = html(
    "div",
    { class: "frame", style: `--aspect: ${size[0] / size[1]}` },
    html("img", { src, alt: caption }),
    blinkWith && html("img", { src: blinkWith, alt: "", class: "blinker" }),
    overlay([0, 0, ...size], marking),
  );
  return html("figure", {}, picture, html("figcaption", {}, caption));
}

function cropFigures({ finding, pair }) {
  const [source, copy] = finding.ends.map(({ figure }, end) =>
    [capitalised(endName(finding, end)), figure && `(${legible(figure)})`].filter(Boolean).join(" "),
  );
  const figure = (src, end, ...rest) => cropFigure(src, [pair.side, pair.side], outline(finding, end, [pair.outline]), ...rest);
  return [
    figure(pair.source, 0, source),
    figure(pair.alignedCopy, 1, `${copy}, aligned with it`, pair.source),
    figure(pair.difference, 0, `Difference ×${report.differenceGain}`),
  ];
}

/** One character of the copy, and two honest prints to compare it with. */
function printsElement(prints) {
  const figures = ["One character and its copy", "An honest pair from this page"].map((name, index) => {
    const { pictures, share } = prints[index];
    const images = ["first print", "second print", `difference ×${report.differenceGain}`].map((alt, place) =>
      html("img", { src: pictures[place], alt: `${name}: ${alt}`, title: capitalised(alt) }),
    );
    const amount = html("b", {}, `${Math.round(100 * share)}%`);
    return html("figure", {}, ...images, html("figcaption", {}, `${name}: they differ by `, amount, " of their contrast"));
  });
  return html("div", { class: "prints" }, ...figures);
}

/** A file's only finding needs no buttons beside the file's. */
function markControls(finding) {
  const buttons = Object.entries(VERDICT_BUTTONS).map(([verdict, text]) => {
    const button = html("button", { type: "button", "data-verdict": verdict }, text);
    button.onclick = () => setVerdict([finding], verdict);
    return button;
  });
  const note = html("textarea", { rows: 1, maxlength: NOTE_LETTERS, placeholder: "Add a note" });
  note.setAttribute("aria-label", `Note on ${finding.label}`);
  let timer;
  note.onchange = () => {
    clearTimeout(timer);
    setNote(finding, note.value.trim());
  };
  note.oninput = () => {
    clearTimeout(timer);
    timer = setTimeout(note.onchange, NOTE_MILLISECONDS);
  };
  return html("div", { class: "controls" }, ...(finding.file.findings.length > 1 ? buttons : []), note);
}

function showFindingMarks(section, finding) {
  const status = statusOf(finding);
  showStatus(section.querySelector(".mark"), status, status === "disputed" ? "reviewers disagree" : status);
  pressVerdict(section, [finding]);
  const note = section.querySelector("textarea");
  if (note !== document.activeElement) note.value = markBy(reviewer, finding)?.note ?? "";
  const marks = [...latestMarks(finding).values()].filter((each) => each.mark !== "unmarked" || each.note);
  section.querySelector(".marks").replaceChildren(...marks.map(markLine));
}

function markLine({ mark, reviewer: name, note, at }) {
  return html(
    "li",
    {},
    html("bdi", { class: "reviewer" }, legible(name) || "An unnamed reviewer"),
    mark === "unmarked" ? " noted" : ` ${mark}`,
    at && html("small", {}, `${minute(at)} UTC`),
    note && html("bdi", { class: "note" }, note),
  );
}

function showStatus(element, status, text) {
  element.dataset.mark = status;
  element.textContent = text;
}

/** Of the buttons in `parent`, presses the one that the reviewer has chosen for all `findings`. */
function pressVerdict(parent, findings) {
  for (const button of parent.querySelectorAll("[data-verdict]:not([data-verdict=unmarked])")) {
    const isChosen = (finding) => markBy(reviewer, finding)?.mark === button.dataset.verdict;
    button.setAttribute("aria-pressed", findings.every(isChosen));
  }
}
