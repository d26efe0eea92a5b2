// Marks. A finding has the `marks` that came with the page, and the `own` ones of this browser.
// Each own mark has its own key in the browser's storage, so two tabs never overwrite each other.
// The rules here are also those of transforms/results: marks/review.py and findings.py.

const MARK_PREFIX = "cmfd.finding.";
const FILE_MARK_PREFIX = "cmfd.mark."; // an earlier release's: for a whole file, with no name
const REVIEWER_KEY = "cmfd.reviewer";
const PSEUDONYM_KEY = "cmfd.pseudonym";
const MIN_OVERLAP = 0.5;
const BOX_MARGIN = 5;

const filesById = new Map(); // id → files. One that was moved also goes by its earlier ids.
const unstoredKeys = new Set(); // of the marks that the browser refused to store
let defaultReviewer, reviewer;

/** Calls `use` with the browser's storage. Gives undefined if that is blocked or full. */
function withStorage(use) {
  try {
    return use(localStorage);
  } catch {
    return undefined;
  }
}

function loadMarks() {
  for (const file of report.files) {
    for (const id of [file.id, ...file.earlierIds]) filesById.set(id, [...(filesById.get(id) ?? []), file]);
    for (const finding of file.findings) Object.assign(finding, { file, own: new Map() });
  }
  for (const [key, text] of withStorage(Object.entries) ?? []) takeStoredMark(key, text);
  defaultReviewer = report.server?.reviewer ?? pseudonym();
  reviewer = withStorage((storage) => storage.getItem(REVIEWER_KEY)) || defaultReviewer;
}

/** Stands for a reviewer who gives no name, or two of those would overrule each other unseen. */
function pseudonym() {
  const made = `Reviewer ${crypto.getRandomValues(new Uint16Array(1))[0].toString(16)}`;
  return withStorage((storage) => (storage[PSEUDONYM_KEY] ??= made)) ?? made;
}

function takeStoredMark(key, text) {
  const isOfFile = key?.startsWith(FILE_MARK_PREFIX);
  const stored = (isOfFile || key?.startsWith(MARK_PREFIX)) && withStorage(() => JSON.parse(text));
  if (!stored) return;
  const mark = { reviewer: "", note: "", ...stored };
  for (const file of filesById.get(mark.file ?? key.slice(FILE_MARK_PREFIX.length)) ?? []) {
    const findings = isOfFile ? file.findings : [matchFinding(mark.finding, file.findings)];
    for (const finding of findings) finding?.own.set(key, mark);
  }
}

/** The finding that an id stands for, though another scan may have drawn its boxes differently. */
function matchFinding(id, findings) {
  const [digest, ...places] = id.split("-");
  const [first, second] = places.map((place) => place.split(".").map(Number));
  const canBe = ({ drawnAt, digests }) => second && drawnAt && (digests?.includes(digest) ?? true);
  const overlap = ([frame, ...a], { frame: other, box: b }) => {
    const side = (i) => Math.min(a[i] + a[i + 2], b[i] + b[i + 2]) - Math.max(a[i], b[i]);
    const area = (width, height) => Math.max(width + 2 * BOX_MARGIN, 0) * Math.max(height + 2 * BOX_MARGIN, 0);
    const shared = frame === other ? area(side(0), side(1)) : 0;
    return shared / (area(a[2], a[3]) + area(b[2], b[3]) - shared);
  };
  const fit = ({ ends: [a, b] }) =>
    Math.max(...[[a, b], [b, a]].map(([x, y]) => Math.min(overlap(first, x), overlap(second, y))));
  const close = findings.filter((finding) => canBe(finding) && fit(finding) >= MIN_OVERLAP);
  return findings.find((finding) => finding.id === id) ?? close.sort((a, b) => fit(b) - fit(a))[0];
}

const reviewerKey = (name) => name.normalize("NFKC").toLowerCase();

/** Each reviewer's latest mark, by `reviewerKey`. It may be an `unmarked` that took one back. */
function latestMarks(finding) {
  const latest = new Map();
  for (const mark of [...finding.marks, ...finding.own.values()]) {
    const known = latest.get(reviewerKey(mark.reviewer))?.at;
    if (!(known && mark.at && mark.at < known)) latest.set(reviewerKey(mark.reviewer), mark);
  }
  const whole = wholeFamily(finding.file); // its marks stand in for those that a pair lacks
  return whole && whole !== finding ? new Map([...latestMarks(whole), ...latest]) : latest;
}

const markBy = (name, finding) => latestMarks(finding).get(reviewerKey(name));

function statusOf(finding) {
  if (!finding.marks.length && !finding.own.size && !finding.files) return "unmarked";
  const verdicts = new Set([...latestMarks(finding).values()].map(({ mark }) => mark));
  verdicts.delete("unmarked");
  return verdicts.size > 1 ? "disputed" : ([...verdicts][0] ?? "unmarked");
}

function fileStatus(file) {
  const statuses = file.findings.map(statusOf);
  return ["disputed", "confirmed", "unmarked", "dismissed"].find((status) => statuses.includes(status));
}

/** Nobody could take back a mark that has no name, so it gives way to whoever has it before them. */
function setVerdict(findings, mark) {
  for (const finding of findings) {
    if ((markBy("", finding)?.mark ?? "unmarked") !== "unmarked") writeMark(finding, "", { mark: "unmarked" });
    if ((markBy(reviewer, finding)?.mark ?? "unmarked") !== mark) writeMark(finding, reviewer, { mark });
  }
  marksChanged();
}

function setNote(finding, note) {
  if (note === (markBy(reviewer, finding)?.note ?? "")) return;
  writeMark(finding, reviewer, { note });
  marksChanged();
}

/** What was marked here before the reviewer gave a name is signed with that name. */
function setReviewer(name) {
  const wasUnnamed = reviewer === defaultReviewer;
  reviewer = name || defaultReviewer;
  withStorage((storage) => (name ? storage.setItem(REVIEWER_KEY, name) : storage.removeItem(REVIEWER_KEY)));
  if (wasUnnamed && reviewerKey(reviewer) !== reviewerKey(defaultReviewer)) {
    for (const finding of allFindings()) {
      const { mark, note } = finding.own.get(markKey(finding, defaultReviewer)) ?? { mark: "unmarked" };
      if (mark === "unmarked" && !note) continue;
      writeMark(finding, defaultReviewer, { mark: "unmarked", note: "" });
      writeMark(finding, reviewer, { mark, note });
    }
  }
  marksChanged();
}

const allFindings = () => report.files.flatMap((file) => file.findings);
const markKey = (finding, name) => `${MARK_PREFIX}${finding.file.id}.${finding.id}.${reviewerKey(name)}`;

/** The mark is dated after the one that it replaces, whoever's clock is wrong. */
function writeMark(finding, name, changes) {
  const { mark = "unmarked", note = "", at: before } = markBy(name, finding) ?? {};
  const at = new Date(Math.max(Date.now(), Date.parse(before) + 1 || 0)).toISOString();
  const entry = { file: finding.file.id, finding: finding.id, reviewer: name, mark, note, at, ...changes };
  const key = markKey(finding, name);
  finding.own.set(key, entry);
  if (withStorage((storage) => storage.setItem(key, JSON.stringify(entry)) ?? true)) unstoredKeys.delete(key);
  else unstoredKeys.add(key);
}

function marksChanged() {
  if (report.server) saveMarks();
  else byId("unstored").hidden = !unstoredKeys.size;
  showMarks();
}

/** A row for each finding and reviewer. Marks that were taken back are there too, for a merge. */
function exportMarks() {
  const lines = ["uri,mark,marked_at,score,sha256,run_id,finding_id,finding,findings,reviewer,note,marks_format"];
  for (const finding of allFindings()) {
    const { file, run = file.run, markedUnder: [uri, sha256] = [file.uri, file.sha256] } = finding;
    for (const { mark, at, reviewer: name, note } of latestMarks(finding).values()) {
      const cells = [uri, mark, at ?? "", finding.score, sha256, run ?? "", finding.id, finding.label];
      lines.push([...cells, file.findings.length, name, note, report.marksFormat].map(csvCell).join(","));
    }
  }
  // Without a byte-order mark, Excel reads accents in the machine's legacy code page.
  const file = new Blob(["\ufeff", lines.join("\r\n"), "\r\n"], { type: "text/csv" });
  html("a", { href: URL.createObjectURL(file), download: "cmfd-marks.csv" }).click();
}

/** Spreadsheets run a cell that starts like a formula, even in quotes. An apostrophe stops that. */
function csvCell(value) {
  if (typeof value === "number") return value;
  const text = /^('*\s*[=+\-@＝＋－＠]|[\t\r\n])/.test(value) ? `'${value}` : value;
  return `"${text.replaceAll('"', '""')}"`;
}
