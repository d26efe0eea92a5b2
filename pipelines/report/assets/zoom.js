// The two ends of a finding side by side, in the file's own pixels. It needs the server.

const ZOOM_RANGE = [1 / 8, 32]; // screen pixels for one of the file's

let zoomFactor = 1;

async function openZoom(finding) {
  const dialog = byId("zoom");
  const panes = [0, 1].map((end) => zoomPane(finding, end));
  byId("zoom-title").textContent = `${finding.label} in ${legible(finding.file.name)}`;
  byId("panes").replaceChildren(...panes.map((pane) => pane.parentElement));
  dialog.showModal();
  dialog.setAttribute("aria-busy", true);
  const largest = Math.max(...finding.ends.flatMap(({ box }) => box.slice(2)));
  const fitting = Math.min(panes[0].clientWidth, panes[0].clientHeight) / (1.2 * largest);
  setZoom(Math.max(finding.files ? 0 : 1, 2 ** Math.floor(Math.log2(fitting))));
  const shown = (await withPictures(finding.file))[finding.number - 1];
  const first = loadOriginal(finding, 0);
  const originals = [first, isInOneFrame(finding) ? first : loadOriginal(finding, 1)];
  const show = (original, end) =>
    original
      .then((file) => fillPane(panes[end], file, shown, end))
      .catch((error) => panes[end].replaceChildren(notice(`The original cannot be shown: ${error.message}`)));
  await Promise.all(originals.map(show));
  dialog.setAttribute("aria-busy", false);
}

const loadOriginal = async ({ file, number }, end) => (await ask(`original/${file.id}/${number}/${end}.png`)).blob();

function zoomPane(finding, end) {
  const pane = html("div", { class: "pane", tabindex: 0 });
  pane.onpointermove = (event) => {
    const isDragged = event.buttons && event.pointerType === "mouse" && event.target !== pane;
    if (isDragged) pane.scrollBy(-event.movementX, -event.movementY);
  };
  const where = [endName(finding, end), finding.files?.[end].name, !isInOneFrame(finding) && finding.ends[end].place];
  html("figure", {}, pane, html("figcaption", {}, capitalised(legible(where.filter(Boolean).join(", ")))));
  return pane;
}

async function fillPane(pane, file, shown, end) {
  const image = html("img", { src: URL.createObjectURL(file), alt: "", draggable: false });
  await new Promise((resolve, reject) => {
    image.onload = resolve;
    image.onerror = () => reject(new Error("it is too large for this browser"));
  }).finally(() => URL.revokeObjectURL(image.src));
  const { naturalWidth: width, naturalHeight: height } = image;
  const marking = overlay([0, 0, width, height], outline(shown.finding, end, shapeOf(shown, end)), changesOn([shown, end]));
  pane.append(html("div", { class: "frame", style: `--width: ${width}px; --aspect: ${width / height}` }, image, marking));
  const [x, y, across, down] = shown.finding.ends[end].box;
  centrePane(pane, [x + across / 2, y + down / 2]);
}

/** Keeps what is in the middle of each pane there. */
function setZoom(factor) {
  const panes = [...byId("panes").querySelectorAll(".pane")];
  const middles = panes.map((pane) => [
    (pane.scrollLeft + pane.clientWidth / 2) / zoomFactor,
    (pane.scrollTop + pane.clientHeight / 2) / zoomFactor,
  ]);
  zoomFactor = Math.min(Math.max(factor, ZOOM_RANGE[0]), ZOOM_RANGE[1]);
  byId("panes").style.setProperty("--zoom", zoomFactor);
  byId("panes").classList.toggle("magnified", zoomFactor >= 1);
  byId("zoom-factor").textContent = `${100 * zoomFactor}%`;
  panes.forEach((pane, end) => centrePane(pane, middles[end]));
}

function centrePane(pane, [x, y]) {
  pane.scrollTo(x * zoomFactor - pane.clientWidth / 2, y * zoomFactor - pane.clientHeight / 2);
}
