// The review: the current file and finding, and the buttons and keys that act on them.

const KEYS = {
  j: () => step(1),
  k: () => step(-1),
  arrowright: () => step(1),
  arrowleft: () => step(-1),
  n: () => stepFinding(1),
  p: () => stepFinding(-1),
  c: (event) => markByKey(event, "confirmed"),
  d: (event) => markByKey(event, "dismissed"),
  u: (event) => markByKey(event, "unmarked"),
  t: () => sectionOf(current)?.querySelector("textarea").focus(),
  b: () => toggleView("blink"),
  o: () => toggleView("outlines"),
  e: () => toggleView("enlarge"),
  z: () => report.server && current.drawnAt && openZoom(current),
};
const LIST_KEYS = { arrowdown: KEYS.j, arrowup: KEYS.k }; // elsewhere these scroll the page
const ZOOM_KEYS = {
  "+": () => setZoom(zoomFactor * 2),
  "=": () => setZoom(zoomFactor * 2),
  "-": () => setZoom(zoomFactor / 2),
  o: KEYS.o,
  z: () => byId("zoom").close(),
};

let current; // the finding that Shift and a key marks, and that is printed

function startReview() {
  loadMarks();
  if (report.server) startSyncing();
  byId("zoom-key").hidden = !report.server;
  byId("reviewer").placeholder = defaultReviewer;
  byId("reviewer").value = reviewer === defaultReviewer ? "" : reviewer;
  setUpFilters();
  listen();
  applyFilters(findingAt(location.hash));
  showMarks();
}

/** An address ends in #FILE or #FILE.NUMBER. */
function findingAt(hash) {
  const [id, number] = hash.slice(1).split(".");
  const file = report.files.find((each) => each.id === id);
  return file?.findings[number - 1] ?? file?.findings[0];
}

function listen() {
  byId("filters").oninput = ({ target }) => applyFilters(current, target.name === "mark");
  byId("filters").onsubmit = (event) => event.preventDefault();
  byId("reviewer").onchange = ({ target }) => setReviewer(target.value.trim());
  byId("export").onclick = exportMarks;
  byId("print").onclick = () => print();
  byId("previous").onclick = () => step(-1);
  byId("next").onclick = () => step(1);
  byId("previous-page").onclick = () => select(pageStart() - PAGE_LENGTH);
  byId("next-page").onclick = () => select(pageStart() + PAGE_LENGTH);
  byId("zoom-in").onclick = ZOOM_KEYS["+"];
  byId("zoom-out").onclick = ZOOM_KEYS["-"];
  byId("zoom-close").onclick = ZOOM_KEYS.z;
  for (const view of ["blink", "outlines", "enlarge"]) byId(view).onclick = () => toggleView(view);
  for (const button of byId("actions").querySelectorAll("[data-verdict]")) {
    button.onclick = () => setVerdict(current.file.findings, button.dataset.verdict);
  }
  for (const type of ["click", "focusin"]) {
    byId("evidence").addEventListener(type, ({ target }) => {
      const number = target.closest("[data-finding]")?.dataset.finding;
      if (number) selectFinding(current.file.findings[number - 1], Boolean(target.closest(".overview")));
    });
  }
  addEventListener("keydown", onKey);
  addEventListener("beforeprint", hideOtherEntries);
  addEventListener("pagehide", () => document.activeElement.closest("textarea")?.onchange());
  addEventListener("storage", ({ key, newValue }) => {
    takeStoredMark(key, newValue); // from another tab
    showMarks();
  });
  addEventListener("hashchange", () => {
    const wanted = findingAt(location.hash);
    if (matching.includes(wanted?.file)) select(matching.indexOf(wanted.file), wanted);
    else rememberPlace();
  });
}

/** A letter is a command everywhere but in a field for text: also in a menu that was just used. */
function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return;
  const { target } = event;
  const key = event.key.toLowerCase();
  let action = current && (KEYS[key] ?? (target.closest("#list") && LIST_KEYS[key]));
  if (byId("zoom").open) {
    action = ZOOM_KEYS[key];
  } else if (target.matches("textarea, input:not([type=number])")) {
    const isDone = key === "escape" || (key === "enter" && !event.shiftKey);
    action = isDone && (target.form ? focusCurrentRow : () => target.blur());
  } else if (target.matches("input, select") && key.length > 1) {
    action = key === "enter" && target.matches("input") && focusCurrentRow;
  } else if (key === "/") {
    action = () => byId("filters").elements.text.select();
  }
  if (!action) return;
  event.preventDefault();
  action(event);
}

/** A marked file stays in the list until the filters change, so a slip is easy to undo. */
function markByKey({ shiftKey }, verdict) {
  setVerdict(shiftKey ? [current] : current.file.findings, verdict);
}

/** Stays on the `wanted` finding if its file passes, or else goes to the first that needs review. */
function applyFilters(wanted, onlyItsFile = false) {
  filterFiles();
  current = undefined;
  if (matching.includes(wanted?.file)) select(matching.indexOf(wanted.file), onlyItsFile ? undefined : wanted);
  else if (matching.length) select(filterValues().mark ? 0 : matching.findIndex((file) => file.findings.some(isUnmarked)));
  rememberPlace();
}

function rememberPlace() {
  history.replaceState({ filters: filterValues() }, "", current ? `#${current.file.id}.${current.number}` : "#");
}

function step(by, pick) {
  if (!matching[position + by]) return;
  select(position + by, pick?.(matching[position + by].findings));
  const { top, bottom } = byId("detail").getBoundingClientRect();
  if (top < 0 || bottom > innerHeight) byId("detail").scrollIntoView();
}

/** Goes on into the next file. Under a filter on marks, it passes over the other findings. */
function stepFinding(by) {
  const { mark } = filterValues();
  const inOrder = (findings) => (by > 0 ? findings : findings.toReversed());
  const fits = (finding) => !mark || statusOf(finding) === mark;
  const next = inOrder(current.file.findings).find((each) => by * (each.number - current.number) > 0 && fits(each));
  if (next) selectFinding(next, true);
  else step(by, (findings) => inOrder(findings).find(fits));
}

/** Without a `finding`, it is the first that the filter on marks asks for, or that needs review. */
function select(index, finding) {
  const earlierPage = pageStart();
  const listHadFocus = byId("list").contains(document.activeElement);
  position = Math.max(0, Math.min(index, matching.length - 1));
  const file = matching[position];
  const wantedStatus = filterValues().mark || "unmarked";
  current = finding ?? file.findings.find((each) => statusOf(each) === wantedStatus) ?? file.findings[0];
  if (pageStart() !== earlierPage || !byId("list").children.length) showPage();
  showCurrentRow();
  if (listHadFocus) focusCurrentRow();
  rememberPlace();
  showFile(file);
}

const isDrawn = () => byId("evidence").getAttribute("aria-busy") === "false";
const sectionOf = (finding) => isDrawn() ? byId("evidence").querySelector(`.finding[data-finding="${finding.number}"]`) : null;

function selectFinding(finding, scroll) {
  current = finding;
  rememberPlace();
  for (const element of byId("evidence").querySelectorAll("[data-finding]")) {
    element.classList.toggle("current", Number(element.dataset.finding) === finding.number);
  }
  if (scroll) sectionOf(finding)?.scrollIntoView({ block: "nearest" });
}

async function showFile(file) {
  const several = file.findings.length > 1;
  byId("score").textContent = shownScore(file);
  byId("name").replaceChildren(...nameParts(file.name));
  byId("uri").textContent = legible(file.uri);
  byId("entries").replaceChildren(entriesElement(file));
  byId("facts").textContent = factsOf(file).filter(Boolean).join(" · ");
  byId("detail").dataset.group = file.group;
  byId("detail").classList.toggle("several", several);
  byId("previous").disabled = position === 0;
  byId("next").disabled = position === matching.length - 1;
  byId("evidence").setAttribute("aria-busy", true);
  showFileMarks();

  const shown = await withPictures(file);
  if (file !== current?.file) return; // the reviewer has moved on
  byId("evidence").replaceChildren(...evidenceElements(file, shown));
  byId("evidence").setAttribute("aria-busy", false);
  showFileMarks();
  selectFinding(current, current.number > 1 && !byId("filters").contains(document.activeElement));
  loadDrawing(matching[position + 1]?.drawings[0].key);
}

function factsOf({ group, fileCount, format, drawings: [{ size }], findings, repeatedPanels, scannedAt }) {
  if (group === "across") return [`in ${plural(fileCount, "file")}`, `found ${minute(scannedAt)} UTC`];
  const isDocument = findings[0].ends.some(({ place }) => place && !place.startsWith("frame"));
  return [
    isDocument ? format : `${size.join(" × ")} px`,
    plural(findings.length, group === "by_design" ? "repeat" : "finding"),
    repeatedPanels && plural(repeatedPanels, "repeated panel"),
    `scanned ${minute(scannedAt)} UTC`,
  ];
}

/** Of a file in several claims, a printout shows those that the search found, if it found any. */
function hideOtherEntries() {
  const part = folded(filterValues().text.trim());
  for (const { children } of byId("detail").querySelectorAll(".entries")) {
    const found = [...children].filter((entry) => [...entry.querySelectorAll("dd")].some((value) => folded(value.textContent).includes(part)));
    for (const entry of children) entry.classList.toggle("unasked", found.length > 0 && !found.includes(entry));
  }
}

function toggleView(view) {
  byId(view).setAttribute("aria-pressed", document.body.classList.toggle(view));
}

/** The tally has every finding on the page, also those of files that have gone, but none by design. */
function showMarks() {
  const findings = allFindings();
  const tally = { confirmed: 0, dismissed: 0, unmarked: 0, disputed: 0 };
  for (const finding of findings) tally[statusOf(finding)] += finding.file.group !== "by_design";
  const parts = Object.entries(tally).filter(([status, number]) => number || status !== "disputed");
  byId("progress").textContent = `Findings: ${parts.map(([status, n]) => `${count(n)} ${status}`).join(" · ")}`;
  byId("disputes").hidden = !tally.disputed;
  byId("disputes").textContent = `Reviewers disagree on ${plural(tally.disputed, "finding")}. To list them, choose Disputed under Mark.`;
  byId("export").disabled = !findings.some((finding) => finding.marks.length || finding.own.size);
  showListMarks();
  if (current) showFileMarks();
}

function showFileMarks() {
  const { findings } = current.file;
  pressVerdict(byId("actions"), findings);
  if (isDrawn()) for (const finding of findings) showFindingMarks(sectionOf(finding), finding);
}
