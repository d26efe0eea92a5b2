// Loading the pictures, which evidence.py has written as scripts.

const KEPT_DRAWINGS = 20;

const drawings = new Map(); // key → promise of the pictures, or of null if their file is missing
const awaitedDrawings = new Map(); // key → that promise's resolve

/** Called by each script in the evidence folder. */
function receiveEvidence(key, drawing) {
  awaitedDrawings.get(key)?.(drawing);
}

function loadDrawing(key) {
  if (!key) return null;
  if (!drawings.has(key)) {
    if (drawings.size >= KEPT_DRAWINGS) drawings.delete(drawings.keys().next().value);
    const script = html("script", { src: `${report.evidenceFolder}/${key}.js` });
    const loaded = new Promise((resolve) => {
      awaitedDrawings.set(key, resolve);
      script.onload = script.onerror = () => {
        resolve(null); // no effect if the script has delivered
        if (awaitedDrawings.get(key) === resolve) awaitedDrawings.delete(key);
        script.remove();
      };
    });
    drawings.set(key, loaded);
    loaded.then((drawing) => drawing || drawings.delete(key)); // a server may be back by next time
    document.head.append(script);
  }
  return drawings.get(key);
}

/** Gives each of a file's findings its `pictures`, and the `pair` in them, or nulls. */
async function withPictures(file) {
  const loaded = await Promise.all(file.drawings.map(({ key }) => loadDrawing(key)));
  return file.findings.map((finding) => {
    const [drawing, position] = finding.drawnAt ?? []; // a whole family has none
    return { finding, pictures: loaded[drawing], pair: loaded[drawing]?.pairs[position] };
  });
}
