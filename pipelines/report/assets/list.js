// The filters, and the list of the files that pass them.

const PAGE_LENGTH = 50;
const NAME_END_LETTERS = 14; // a name that is cut short keeps these, as they tell files apart

let matching = []; // the files that pass the filters
let position = 0; // of the current file among them

const filterValues = () => Object.fromEntries(new FormData(byId("filters")));
const folded = (words) => words.normalize("NFKC").toLowerCase();
const shownScore = (file) => file.score.toFixed(3);
const runsOf = (file) => file.findings.map(({ run }) => run ?? file.run);
const pageStart = () => position - (position % PAGE_LENGTH);
const focusCurrentRow = () => byId("list").querySelector("[aria-current=true]")?.focus();

function setUpFilters() {
  const { files, flagged, families, gone, byDesign } = report;
  const form = byId("filters");
  form.hidden = byId("tally").hidden = !files.length;
  const caps = [
    [files.filter((file) => file.group === "within" && file.state === "current").length, flagged, "flagged files"],
    [files.filter((file) => file.group === "across").length, families, "reused pictures"],
  ].filter(([shown, all]) => shown < all);
  byId("cap").hidden = !caps.length;
  byId("cap").append(
    `Showing ${caps.map(([shown, all, what]) => `the ${count(shown)} most suspect of ${count(all)} ${what}`).join(", and ")}. ` +
      "Filters apply to these only. For more, build the report with a higher --max-images.",
  );
  byId("by-design").hidden = !byDesign;
  byId("by-design").append(
    `Set apart: pairs in ${plural(byDesign, "file")} that are probably repeated by design. ` +
      "To see them, choose By design under Show.",
  );
  byId("groups").hidden = files.every((file) => file.group === "within");
  byId("gone").hidden = !gone;
  byId("gone").append(
    `Set apart: ${plural(gone, "flagged file")} that an audit found to have gone. ` +
      "To see them, choose Gone under Files.",
  );
  byId("files").hidden = !files.some((file) => file.problem);
  const columns = new Set(files.flatMap(filesNamed).flatMap((file) => file.entries.flat().map(([name]) => name)));
  form.elements.text.placeholder = ["Path", ...columns].join(", ");
  form.elements.run.append(...runOptions());
  // The history keeps them through a reload. In the address, a customer's name could be printed.
  for (const [name, value] of Object.entries(history.state?.filters ?? {})) form.elements[name].value = value;
}

function runOptions() {
  const starts = new Map(report.runs.map((run) => [run.run_id, run.started_at]));
  const ids = new Set([...starts.keys(), ...report.files.flatMap(runsOf)]);
  ids.delete(null);
  const label = (id) => (starts.has(id) ? `${minute(starts.get(id))} (${id})` : id);
  return [...ids].map((id) => html("option", { value: id }, label(id)));
}

function filterFiles() {
  const { text, score, run, mark, problem, group } = filterValues();
  const part = folded(text.trim());
  const searched = (file) => filesNamed(file).flatMap(({ uri, entries }) => [uri, ...entries.flat().map(([, value]) => value)]);
  matching = report.files.filter(
    (file) =>
      (problem ? file.problem?.kind === problem : file.state !== "gone") &&
      (group ? file.group === group : file.group !== "by_design") &&
      Number(shownScore(file)) >= Number(score) &&
      (!part || searched(file).some((words) => folded(words).includes(part))) &&
      (!run || runsOf(file).includes(run)) &&
      (!mark || file.findings.some((finding) => statusOf(finding) === mark)),
  );
  byId("workspace").hidden = !matching.length;
  byId("empty").hidden = matching.length > 0;
  byId("empty").textContent = report.files.some((file) => file.group !== "by_design") || group ? "No flagged file matches these filters." : "No file was flagged.";
  byId("list").replaceChildren();
}

function showPage() {
  const start = pageStart();
  const files = matching.slice(start, start + PAGE_LENGTH);
  const end = start + files.length;
  byId("list").replaceChildren(...files.map((file, row) => listRow(file, start + row)));
  byId("range").textContent = `${count(start + 1)}–${count(end)} of ${count(matching.length)}`;
  byId("previous-page").disabled = start === 0;
  byId("next-page").disabled = end === matching.length;
  showListMarks();
}

/** The parts of a name that loses its middle, and not its end, where there is too little room. */
function nameParts(name) {
  const letters = [...new Intl.Segmenter().segment(legible(name))].map(({ segment }) => segment);
  const end = letters.splice(-NAME_END_LETTERS);
  return [letters, end].map((part) => html("span", {}, part.join("")));
}

function listRow(file, index) {
  const { key } = file.drawings[0];
  const firstValues = file.entries.map(([[, value]]) => legible(value)).join(", ");
  const button = html(
    "button",
    { type: "button", title: legible(file.uri) },
    html("span", { class: "thumbnail" }, key && html("img", { src: `${report.evidenceFolder}/${key}.jpg`, alt: "" })),
    html("bdi", { class: "name" }, ...nameParts(file.name)),
    html(
      "span",
      { class: "facts" },
      html("b", {}, shownScore(file)),
      file.group === "across" && html("span", { class: "family" }, `in ${plural(file.fileCount, "file")}`),
      firstValues && html("bdi", { class: "value" }, firstValues),
      file.problem && html("span", { class: "problem" }, file.problem.kind),
      html("span", { class: "mark" }),
      html("span", { class: "remaining" }),
    ),
  );
  button.onclick = () => {
    select(index);
    if (byId("detail").getBoundingClientRect().top < 0) byId("detail").scrollIntoView();
  };
  return html("li", {}, button);
}

function showListMarks() {
  [...byId("list").children].forEach((row, index) => {
    const file = matching[pageStart() + index];
    const [all, open] = [file.findings.length, file.findings.filter(isUnmarked).length];
    showStatus(row.querySelector(".mark"), fileStatus(file), fileStatus(file));
    row.querySelector(".remaining").textContent =
      all > 1 && open ? (open < all ? `${open} of ${all} left` : file.fileCount > 2 ? "" : plural(all, "finding")) : "";
  });
}

const isUnmarked = (finding) => statusOf(finding) === "unmarked";

function showCurrentRow() {
  const list = byId("list");
  list.querySelectorAll("button").forEach((button, row) => {
    const isCurrent = pageStart() + row === position;
    button.setAttribute("aria-current", isCurrent);
    button.tabIndex = isCurrent ? 0 : -1;
  });
  // Only the list may scroll: scrollIntoView would move the page too.
  const row = list.children[position - pageStart()].getBoundingClientRect();
  const view = list.getBoundingClientRect();
  list.scrollBy(
    Math.min(row.left - view.left, 0) + Math.max(row.right - view.right, 0),
    Math.min(row.top - view.top, 0) + Math.max(row.bottom - view.bottom, 0),
  );
}
