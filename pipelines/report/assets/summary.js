// The parts of the page that never change: totals, scores, runs, and what was not examined.

const CAUSES = {
  corrupt: "Damaged",
  crashed: "Crashed the decoder or the detector",
  denied: "Access refused",
  detector_error: "Error in the detector",
  empty: "Empty",
  missing: "Gone before it was read",
  not_an_image: "Not an image",
  store_error: "Error in the store",
  timeout: "Ran past the time limit",
  too_large: "Too large",
  truncated: "Cut short",
  unsupported: "Unsupported format",
};
const GAPS = {
  frames_failed: "Flagged, with frames that failed",
  partly_scanned: "Scanned in part",
  without_pictures: "Documents without pictures",
  failed_without_row: "Failed, and added no row",
  skipped: "Skipped, as they are not images",
  excluded: "Left out by --include or --exclude",
  clutter: "Left out in thumbnail and recycle folders",
};

function showSummary() {
  byId("origin").append(html("bdi", {}, legible(report.output)), ` · ${minute(report.builtAt)} UTC`);
  byId("unfinished").hidden = !report.unfinished;
  for (const total of ["scanned", "flagged", "failed"]) byId(total).append(count(report[total]));
  if (report.pairs) byId("pairs").append(count(report.pairs));
  else byId("pairs").parentElement.remove();
  const repeating = report.withRepeatedPanels;
  if (repeating) byId("repeated").append(`Repeated panels in ${plural(repeating, "file")}`);
  showHistogram();
  byId("runs").append(...report.runs.map(runRow));
  byId("run-count").append(runCount());
  showUnexamined();
}

function showUnexamined() {
  const { failed, failures, unexamined } = report;
  const causes = [
    ...failures.map((cause) => causeGroup(cause, CAUSES[cause.name] ?? cause.name, html("code", {}, cause.name))),
    ...unexamined.map((cause) => causeGroup(cause, GAPS[cause.name])),
  ];
  byId("unexamined").hidden = !causes.length;
  byId("unexamined").append(...causes);
  if (failed) byId("failed").href = "#unexamined";
  const total = (unit) => [...failures, ...unexamined].reduce((sum, cause) => sum + cause[unit], 0);
  if (causes.length) byId("gaps").append(`Not examined, or only in part: ${amount(total("files"), total("folders"))}`);
}

const amount = (files, folders) =>
  [files && plural(files, "file"), folders && plural(folders, "folder")].filter(Boolean).join(" and ");

/** The scale is logarithmic because honest images outnumber the flagged by thousands. */
function showHistogram() {
  const { clearScores, flaggedScores } = report;
  const most = Math.max(1, ...clearScores, ...flaggedScores);
  const tallest = Math.log1p(most);
  const edge = (bin) => (bin / clearScores.length).toFixed(2);
  const bar = (kind, images) =>
    images && html("i", { class: kind, style: `height: ${(100 * Math.log1p(images)) / tallest}%` });
  const bins = clearScores.map((clear, bin) => {
    const flagged = flaggedScores[bin];
    const title = `${edge(bin)} to ${edge(bin + 1)}: ${count(clear)} not flagged, ${count(flagged)} flagged`;
    return html("div", { title, role: "img" }, bar("clear", clear), bar("flagged", flagged));
  });
  byId("histogram").append(...bins);
  byId("scale").append(`log scale, up to ${plural(most, "file")}`);
}

function runCount() {
  if (!report.runCount) return "none has finished";
  if (report.runCount === report.runs.length) return count(report.runCount);
  return `the latest ${count(report.runs.length)} of ${count(report.runCount)}`;
}

function runRow(run) {
  const input = legible(run.inputs);
  const seconds = (new Date(run.finished_at) - new Date(run.started_at)) / 1000;
  return html(
    "tr",
    { title: `Run ${run.run_id}` },
    html("td", {}, minute(run.started_at)),
    html("td", { class: "minor input", title: input }, html("bdi", {}, input)),
    html("td", { class: "minor" }, run.preset),
    html("td", { class: "number minor" }, duration(seconds)),
    ...[run.scanned, run.flagged, run.failed].map((n) => html("td", { class: "number" }, count(n))),
  );
}

function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

function causeGroup({ files, folders, lines, unlisted }, title, code) {
  const line = ([name, detail]) => html("li", {}, html("bdi", {}, legible(name)), html("span", {}, legible(detail)));
  return html(
    "details",
    { class: "card" },
    html("summary", {}, html("b", {}, title), code, html("span", {}, amount(files, folders))),
    unlisted && notice(`Showing ${count(files - unlisted)} of ${count(files)}.`),
    html("ul", {}, ...lines.map(line)),
  );
}
