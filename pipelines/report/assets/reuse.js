// Findings in two files, and the family of files that hold one picture. A finding's `files` are the
// earlier and the later, as its `ends` are.

const wholeFamily = ({ findings }) => findings.at(-1).others && findings.at(-1);

/** Every file that a line of the list names. */
const filesNamed = (file) => [file, ...file.findings.flatMap(({ files, others }) => files ?? others ?? [])];

/** The findings that two files have on the same two frames. */
function pairSection(shown) {
  const [{ finding, pictures }] = shown;
  const sides = finding.files.map((file, end) => {
    const view = pictures?.views[end];
    const place = view?.place ?? finding.ends[end].place;
    const role = `${capitalised(endName(finding, end))} file${place ? `, ${legible(place)}` : ""}`;
    return html(
      "div",
      { class: "side" },
      html("h3", {}, html("small", {}, role), html("bdi", { class: "name" }, ...nameParts(file.name))),
      html(
        "div",
        {},
        html("p", { class: "path" }, html("bdi", {}, legible(file.uri))),
        file.output && html("p", { class: "path" }, "From the output ", html("bdi", {}, legible(file.output))),
        entriesElement(file),
        file.problem && notice(problemText(file.problem, view)),
      ),
      overviewFigure(view, finding.sizes[end], shown.map((each) => [each, end])),
    );
  });
  return html(
    "section",
    { class: "place across", "data-kind": finding.kind },
    html("div", { class: "sides" }, ...sides),
    html("div", { class: "findings" }, ...shown.map(findingSection)),
  );
}

/** What the two documents call a finding's ends, as a finding within one file has it. */
function labelsOfPair({ pictures }) {
  const views = pictures?.views.filter(Boolean) ?? [];
  return {
    figures: views.length > 1 && views.every(({ figure }) => figure) && views.map(({ figure }) => figure).join(" and "),
    captions: [...new Set(views.map(({ caption }) => caption).filter(Boolean))],
  };
}

function changeBoxes(boxes) {
  const d = boxes.map(boxPath).join("");
  return svg("g", { class: "changes" }, svg("path", { d, class: "halo" }), svg("path", { d }));
}

/** For the whole picture of one end: the later one shows where it was changed. */
function changesOn([{ finding }, end]) {
  if (!end || !finding.changes?.length) return null;
  const gap = Math.max(...finding.sizes[1]) / 100; // or the line would cover a small change
  const boxes = finding.changes.map(([x, y, width, height]) => [x - gap, y - gap, width + 2 * gap, height + 2 * gap]);
  return svg("g", ofFinding(finding), changeBoxes(boxes));
}

function alignedFigures({ pair }) {
  const figure = (src, ...rest) => cropFigure(src, pair.size, changeBoxes(pair.changes), ...rest);
  return [
    figure(pair.source, "Earlier"),
    figure(pair.alignedCopy, "Later, aligned with it", pair.source),
    cropFigure(pair.difference, pair.size, null, "What differs, in red"),
  ];
}

function closeupsElement(closeups) {
  const figures = closeups.map(({ pictures: [earlier, later], size }, index) =>
    html(
      "div",
      {},
      cropFigure(earlier, size, null, `Difference ${index + 1}: earlier`),
      cropFigure(later, size, null, "later", earlier),
    ),
  );
  return html("div", { class: "closeups" }, ...figures);
}

/** Takes a mark for all of a family that is too large to draw, and names some of the rest. */
function familySection(finding) {
  const { file, others } = finding;
  const drawn = new Set(file.findings.flatMap(({ files }) => files?.map(({ uri }) => uri) ?? []));
  const line = ({ uri, entries }) =>
    html("li", {}, html("bdi", {}, legible(uri)), html("span", {}, legible(entries.flat().map(([, value]) => value).join(", "))));
  const section = html(
    "section",
    { ...ofFinding(finding), class: "finding" },
    findingHeading(finding),
    html("p", { class: "sentence" }, `${count(file.fileCount)} files share this picture, and ${count(drawn.size)} of them are shown above.`),
    html("p", { class: "kind" }, "A mark here holds for each of their pairs that you have not marked. To list them all, use cmfd export."),
    html("details", { class: "others" }, html("summary", {}, `${count(others.length)} of the others`), html("ul", {}, ...others.map(line))),
    markControls(finding),
    html("ul", { class: "marks" }),
  );
  return html("section", { class: "place across" }, section);
}
