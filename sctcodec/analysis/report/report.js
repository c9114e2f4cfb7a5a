const CROP_SIDE = 48; // pixels of the picture
const DRAG_DISTANCE = 4; // a pointer that moves less has clicked
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

// The report's controls. A blind test calls this again, when it has added the report to its page.
function enlivenReport() {
  document.querySelectorAll(".viewer").forEach(enlivenViewer);
  document.querySelectorAll(".players").forEach(linkPlayers);
  fitTables();
}

// On a phone every table is stacked, since a heading that spans columns does not stand alone once it wraps.
function fitTables() {
  const isPhone = matchMedia("(max-width: 600px)").matches;
  for (const table of document.querySelectorAll(".table")) {
    table.classList.remove("stacked");
    table.classList.toggle("stacked", isPhone || table.scrollWidth > table.clientWidth);
  }
}

function enlivenViewer(viewer) {
  const stage = viewer.querySelector(".stage");
  const layers = viewer.querySelectorAll(".layer");
  const slider = stage.querySelector("input");
  const [left, right] = viewer.querySelectorAll("select");
  const buttons = viewer.querySelectorAll("button");
  const update = () => {
    stage.style.setProperty("--split", `${slider.value}%`);
    for (const side of [left, right]) {
      layers.forEach((layer) => layer.classList.toggle(side.name, layer === layers[side.value]));
    }
    for (const button of buttons) button.setAttribute("aria-pressed", button.value === right.value);
    for (const box of viewer.querySelectorAll("[type=checkbox]")) viewer.classList.toggle(box.value, box.checked);
  };
  for (const button of buttons) {
    button.addEventListener("click", () => {
      right.value = button.value;
      update();
    });
  }
  viewer.addEventListener("input", update);
  viewer.addEventListener("change", update);
  update(); // a browser restores the controls when the page is reloaded
  enlivenMagnifier(viewer, stage);
}

// One place for all codecs, which moves only when it is dragged, clicked or steered by keys.
function enlivenMagnifier(viewer, stage) {
  const images = [...stage.querySelectorAll("img")];
  const crops = viewer.querySelectorAll("canvas");
  const size = ["width", "height"].map((name) => Number(images[0].getAttribute(name)));
  const zoom = Number(getComputedStyle(stage).getPropertyValue("--zoom"));
  const side = Math.max(1, Math.min(CROP_SIDE, ...size.map((length) => Math.floor(length / zoom))));
  const travel = size.map((length) => Math.max(1, length - side));
  let corner; // of the crop, in pixels of the picture

  const moveTo = (place) => {
    corner = size.map((length, axis) => Math.max(0, Math.min(length - side, Math.round(place(axis)))));
    // Scaling about this point keeps the crop in view, right up to the picture's edges.
    ["x", "y"].forEach((name, axis) => {
      stage.style.setProperty(`--${name}`, corner[axis] / travel[axis]);
      stage.style.setProperty(`--side-${name}`, `${(100 * zoom * side) / size[axis]}%`);
    });
    crops.forEach((crop, index) => {
      crop.width = crop.height = side;
      crop.getContext("2d").drawImage(images[index], -corner[0], -corner[1]);
    });
  };
  // Where a pointer is in the view, in pixels of the picture.
  const inView = ({ clientX, clientY }) => {
    const { x, y, width } = stage.getBoundingClientRect();
    return [clientX - x, clientY - y].map((offset) => (offset * size[0]) / (zoom * width));
  };
  const viewPerCrop = size.map((length, axis) => (length - length / zoom) / travel[axis]); // how far each moves
  const isForMagnifier = (event) => viewer.classList.contains("zoomed") && event.target === stage;

  stage.onpointerdown = (down) => {
    if (!isForMagnifier(down) || down.button) return;
    const [start, from] = [corner, inView(down)];
    let isDrag = false;
    stage.setPointerCapture(down.pointerId);
    stage.onpointermove = (move) => {
      isDrag ||= Math.hypot(move.clientX - down.clientX, move.clientY - down.clientY) > DRAG_DISTANCE;
      if (isDrag) moveTo((axis) => start[axis] + (from[axis] - inView(move)[axis]) / viewPerCrop[axis]);
    };
    stage.onpointerup = () => isDrag || moveTo((axis) => start[axis] * viewPerCrop[axis] + from[axis] - side / 2);
  };
  stage.onlostpointercapture = () => (stage.onpointermove = stage.onpointerup = null);
  stage.onkeydown = (event) => {
    if (!isForMagnifier(event) || !ARROWS[event.key] || event.altKey || event.metaKey) return;
    event.preventDefault();
    moveTo((axis) => corner[axis] + ARROWS[event.key][axis] * Math.ceil(side / 4));
  };
  moveTo((axis) => travel[axis] / 2);
  for (const image of images) image.onload = () => moveTo((axis) => corner[axis]);
}

// The players share one position, whether they play or pause, and one plays at a time.
function linkPlayers(card) {
  const SAME_MOMENT = 0.002; // seconds
  const players = [...card.querySelectorAll("audio")];
  const placed = new Map(); // where this code put each, to tell its seeks from the listener's
  let current = players[0];
  const follow = (leader) => {
    for (const player of players.filter((each) => each !== leader)) {
      placed.set(player, leader.currentTime);
      player.currentTime = leader.currentTime;
    }
  };
  for (const player of players) {
    player.onplay = () => {
      if (player === current || player.paused) return;
      current.pause();
      follow(current);
      current = player;
    };
    player.onpause = () => player === current && follow(player);
    player.onseeking = () => {
      const isOurs = Math.abs(player.currentTime - placed.get(player)) < SAME_MOMENT;
      if (isOurs) return;
      placed.delete(player);
      follow(player);
    };
  }
}

addEventListener("resize", fitTables);
enlivenReport();
