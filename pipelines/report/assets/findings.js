// The findings of one file, page by page: where each is, its crops, and its marks.

const PROBLEMS = {
  changed: "This file has changed since the scan that flagged it.",
  gone: "This file has gone since the scan.",
  unreadable: "This file could not be read again when the report was built.",
};
const KINDS = {
  clone: "Part of a picture, pasted into that same picture.",
  panel: "Separate pictures that show the same thing.",
};
const VERDICT_BUTTONS = { confirmed: "Confirm", dismissed: "Dismiss", unmarked: "Unmark" };
const LEGEND = "A solid and a dashed outline of one colour show the same thing.";
const NOTE_MILLISECONDS = 1000; // of no typing, after which a note is kept
const NOTE_LETTERS = 2000;

const notice = (text) => html("p", { class: "notice" }, text);

/** The elements that show a file, given its findings `withPictures`. */
function evidenceElements(file, shown) {
  const byPlace = new Map();
  for (const each of shown) {
    const place = String(framesOf(each.finding));
    byPlace.set(place, [...(byPlace.get(place) ?? []), each]);
  }
  return [...fileNotices(file, shown).map(notice), ...[...byPlace.values()].map(placeSection)];
}

const framesOf = ({ ends }) => [...new Set(ends.map(({ frame }) => frame))].sort((a, b) => a - b);

function fileNotices({ problem, coverage, drawings: wanted }, shown) {
  const texts = coverage ? [legible(coverage)] : [];
  if (problem) {
    const pictures = shown[0].pictures ? "The pictures show it as it was scanned." : "Only its boxes can be shown.";
    const cause = problem.cause && `${capitalised(legible(problem.cause))}.`;
    texts.unshift([PROBLEMS[problem.kind], cause, pictures].filter(Boolean).join(" "));
  }
  if (shown.some(({ finding, pictures }) => wanted[finding.drawnAt[0]].key && !pictures)) {
    texts.push(`The pictures are missing. Keep the folder “${report.evidenceFolder}” beside this page.`);
  }
  return texts;
}

/** The findings on one frame, or on the same two. */
function placeSection(shown) {
  const [{ finding }] = shown;
  const frames = framesOf(finding);
  const overviews = frames.map((number) =>
    overviewFigure(shown, number, frames.length > 1 && capitalised(frameName(finding.file, number))),
  );
  const heading = placeName(finding);
  return html(
    "section",
    { class: "place" },
    heading && html("h3", {}, heading),
    html("div", { class: "overviews" }, ...overviews, html("p", { class: "legend" }, LEGEND)),
    html("div", { class: "findings" }, ...shown.map(findingSection)),
  );
}

/** Counts from 1, as viewers do. */
const frameName = ({ frameNoun }, number) => `${frameNoun} ${number + 1}`;

/** Empty for a plain photo. */
function placeName(finding) {
  const { frameNoun, frames, drawings } = finding.file;
  const numbers = framesOf(finding).map((number) => number + 1);
  const isPage = frameNoun === "page";
  const place = `${frameNoun}${numbers[1] ? "s" : ""} ${numbers.join(" and ")}${isPage ? "" : ` of ${count(frames)}`}`;
  const { channel } = drawings[finding.drawnAt[0]];
  return capitalised([(isPage || frames > 1) && place, channel && `${channel} channel`].filter(Boolean).join(", "));
}

function findingSection(shown) {
  const { finding, pair } = shown;
  const zoom = report.server && html("button", { type: "button", class: "zoom" }, "Zoom");
  if (zoom) zoom.onclick = () => openZoom(finding);
  const heading = html(
    "h4",
    {},
    html("span", { class: "tag" }, finding.label),
    html("span", { class: "own-score" }, "score ", html("b", {}, finding.score.toFixed(3))),
    html("span", { class: "mark" }),
    zoom,
  );
  const kind = finding.kind && [html("b", {}, capitalised(finding.kind)), " ", KINDS[finding.kind]];
  return html(
    "section",
    { ...ofFinding(finding), class: "finding" },
    heading,
    html("p", { class: "sentence" }, finding.sentence),
    kind && html("p", { class: "kind" }, ...kind),
    finding.note && html("p", { class: "excuse" }, html("b", {}, "May be innocent: "), finding.note),
    pair?.prints && printsElement(pair.prints),
    html("div", { class: "crops" }, ...(pair ? cropFigures(shown) : []), findingFacts(shown)),
    markControls(finding),
    html("ul", { class: "marks" }),
    html("p", { class: "in-print" }, `Finding id ${finding.id}`, html("br"), `SHA-256 ${finding.file.sha256}`),
  );
}

function findingFacts({ finding, pair }) {
  const percent = (share) => (typeof share === "number" ? `${(100 * share).toFixed(1)}%` : "");
  const facts = [
    ["Which is pasted", finding.confidence ?? "unknown"],
    ["Difference inside", percent(pair?.inside)],
    ["Difference around", percent(pair?.around)],
    ["Area", `${count(finding.area)} px`],
    ["Matched points", count(finding.matches)],
  ];
  return definitions(facts.filter(([, value]) => value));
}

function cropFigures({ finding, pair }) {
  const [source, copy] = [0, 1].map((end) => capitalised(endName(finding, end)));
  const figure = (src, end, caption, blinkWith) =>
    html(
      "figure",
      {},
      html(
        "div",
        { class: "frame" },
        html("img", { src, alt: caption }),
        blinkWith && html("img", { src: blinkWith, alt: "", class: "blinker" }),
        overlay([0, 0, pair.side, pair.side], outline(finding, end, [pair.outline])),
      ),
      html("figcaption", {}, caption),
    );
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
