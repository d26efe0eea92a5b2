// What the page does under `cmfd report --serve`: it saves its marks, and fetches colleagues'.
// A mark waits in the browser's storage until the server has stored it.

const SYNC_MILLISECONDS = 10_000;
const TIMEOUT_MILLISECONDS = 20_000;
const MARKS_PER_REQUEST = 500;

const savedMarks = new WeakSet();
let isSaving = false;

function startSyncing() {
  takeServerMarks(report.server.marks);
  const sync = () => document.hidden || saveMarks().then(fetchMarks);
  setInterval(sync, SYNC_MILLISECONDS);
  addEventListener("focus", sync);
  byId("retry").onclick = sync;
  addEventListener("beforeunload", (event) => unsavedMarks().length && event.preventDefault());
  saveMarks();
}

/** Throws an error whose message is fit to show. */
async function ask(path, options = {}) {
  const response = await fetch(path, options).catch(() => {
    throw new Error("the server does not answer. Is cmfd report --serve still running?");
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

const askForMarks = (options) => ask("marks", { signal: AbortSignal.timeout(TIMEOUT_MILLISECONDS), ...options });

const unsavedMarks = () =>
  allFindings().flatMap(({ own, file }) =>
    [...own].filter(([, mark]) => mark.finding && !savedMarks.has(mark)).map(([key, mark]) => ({ key, mark, file })),
  );

async function saveMarks() {
  if (isSaving) return;
  isSaving = true;
  try {
    for (let batch; (batch = unsavedMarks().slice(0, MARKS_PER_REQUEST)).length; ) {
      byId("saving").textContent = "Saving…";
      const marks = batch.map(({ mark, file }) => ({ ...mark, file: file.id })); // it may have moved since
      await askForMarks({ method: "POST", body: JSON.stringify(marks) });
      for (const { key, mark } of batch) {
        savedMarks.add(mark);
        withStorage((storage) => storage[key] === JSON.stringify(mark) && storage.removeItem(key));
      }
    }
    byId("saving").textContent = "All saved";
    showServerFault("");
  } catch (error) {
    byId("saving").textContent = "Not saved";
    showServerFault(`${plural(unsavedMarks().length, "mark")} not saved: ${error.message}`);
  } finally {
    isSaving = false;
  }
}

async function fetchMarks() {
  try {
    takeServerMarks(await (await askForMarks()).json());
    showMarks();
  } catch (error) {
    if (!unsavedMarks().length) showServerFault(`Colleagues’ marks cannot be read: ${error.message}`);
  }
}

function takeServerMarks(marks) {
  for (const finding of allFindings()) finding.marks = marks[finding.file.id]?.[finding.number - 1] ?? [];
}

function showServerFault(text) {
  byId("server-fault").hidden = !text;
  byId("server-fault").firstElementChild.textContent = text;
}
