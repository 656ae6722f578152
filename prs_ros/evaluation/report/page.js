// The time slider. A frame's points are relative to the robot, which is at `frame.at` on the map.
"use strict";

const byId = (id) => document.getElementById(id);
const scene = JSON.parse(byId("scene").textContent);
const COLOURS = ["#46327e", "#2f6c9e", "#1f9a8a", "#5ab552", "#c9a400"];
const MARGIN = 28;

function draw(svg, tag, attributes) {
  const element = document.createElementNS(svg.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return svg.appendChild(element);
}

function bounds(points) {
  const range = (axis) => points.reduce(
    ([low, high], point) => [Math.min(low, point[axis]), Math.max(high, point[axis])],
    [Infinity, -Infinity],
  );
  const [[left, right], [bottom, top]] = [range(0), range(1)];
  return { x: (left + right) / 2, y: (bottom + top) / 2, width: right - left, height: top - bottom };
}

// A round length that takes at most 120 pixels.
function rulerLength(scale) {
  const decade = 10 ** Math.floor(Math.log10(120 / scale));
  return +[5, 2, 1].map((n) => n * decade).find((n) => n * scale <= 120).toPrecision(1);
}

// Clears `svg`, draws rulers, and returns the map from points to pixels that shows all of `box`.
function frameOn(svg, box, least) {
  const { clientWidth: width, clientHeight: height } = svg;
  let across = Math.max(width - 2 * MARGIN, 1) / Math.max(box.width, least.width);
  let up = Math.max(height - 2 * MARGIN, 1) / Math.max(box.height, least.height);
  if (!scene.timeline) across = up = Math.min(across, up);
  const ruler = (d, y, label) => {
    draw(svg, "path", { class: "ruler", d });
    draw(svg, "text", { x: 20, y }).textContent = label;
  };
  const [wide, tall] = [across, up].map(rulerLength);
  svg.replaceChildren();
  ruler(`M14,${height - 18}v5h${wide * across}v-5`, height - 20, wide + (scene.timeline ? " s" : scene.unit));
  if (scene.timeline) ruler(`M19,14h-5v${tall * up}h5`, 32, tall + scene.unit);
  return ([x, y]) => [width / 2 + (x - box.x) * across, height / 2 - (y - box.y) * up];
}

const trace = (lines, toPixels) => lines.map((line) => "M" + line.map(toPixels).join("L")).join("");
const extent = (frame) => bounds([[0, 0], ...frame.future, ...frame.sets.flatMap((set) => set.rings.flat())]);

function drawFrame(svg, frame, toPixels, detailed) {
  const dot = (point, attributes) => {
    const [cx, cy] = toPixels(point);
    draw(svg, "circle", { cx, cy, ...attributes });
  };
  for (const [i, set] of [...frame.sets.entries()].reverse()) {
    draw(svg, "path", { class: "set", color: COLOURS[i], d: trace(set.rings, toPixels) });
  }
  if (detailed) {
    draw(svg, "path", { class: "trail", d: trace([frame.trail], toPixels) });
    draw(svg, "path", { class: "future", d: trace([[[0, 0], ...frame.future]], toPixels) });
    frame.sets.forEach((set, i) => {
      const point = frame.future[scene.steps[i] - 1];
      if (set.missed) {
        draw(svg, "path", { class: "miss", d: `M${toPixels(point)}m-5,-5l10,10m-10,0l10,-10` });
      } else if (point) {
        dot(point, { class: "hit", color: COLOURS[i], r: 5 });
      }
    });
  }
  dot([0, 0], { class: "robot", r: detailed ? 7 : 5 });
}

function start() {
  const [slider, play, close, side, map] = ["slider", "play", "close", "side", "map"].map(byId);
  const world = bounds(scene.paths.flat());
  // Most frames share one scale, so that a set which grows is seen to grow.
  const boxes = scene.frames.map(extent);
  const usual = (key) => boxes.map((box) => box[key]).sort((a, b) => a - b)[Math.floor(0.6 * boxes.length)] || 1;
  const least = { width: usual("width"), height: usual("height") };
  let onMap, timer;

  function show() {
    const frame = scene.frames[slider.value];
    const views = [[close, frame, "From above"], ...(frame.side ? [[side, frame.side, "From the side, along the way"]] : [])];
    // Both views share a scale, so that a set's height can be compared with its width.
    const largest = (key) => Math.max(least[key], ...views.map(([, view]) => extent(view)[key]));
    for (const [svg, view, title] of views) {
      drawFrame(svg, view, frameOn(svg, extent(view), { width: largest("width"), height: largest("height") }), true);
      if (frame.side) draw(svg, "text", { x: 14, y: 22 }).textContent = title;
    }
    onMap = frameOn(map, world, least);
    draw(map, "path", { class: "paths", d: trace(scene.paths, onMap) });
    drawFrame(map, frame, ([x, y]) => onMap([x + frame.at[0], y + frame.at[1]]), false);
    const warning = frame.familiar ? "" : ", unfamiliar";
    const height = frame.side ? `, z = ${frame.z.toFixed(2)} m` : "";
    byId("moment").textContent = `${frame.time.toFixed(1)} s into episode ${frame.episode}${height}${warning}`;
  }

  function goTo(index) {
    slider.value = index % scene.frames.length;
    show();
  }

  play.onclick = () => {
    timer = timer ? clearInterval(timer) : setInterval(() => goTo(+slider.value + 1), 250);
    play.textContent = timer ? "Pause" : "Play";
  };
  map.onclick = (event) => {
    const distances = scene.frames
      .map((frame) => onMap(frame.at))
      .map(([x, y]) => Math.hypot(x - event.offsetX, y - event.offsetY));
    goTo(distances.indexOf(Math.min(...distances)));
  };
  slider.oninput = window.onresize = show;
  slider.max = scene.frames.length - 1;
  scene.ahead.forEach((seconds, i) => {
    const entry = byId("legend").appendChild(document.createElement("span"));
    entry.style.setProperty("--colour", COLOURS[i]);
    entry.textContent = `${+seconds.toPrecision(3)} s ahead`;
  });
  close.parentNode.classList.toggle("solid", "side" in scene.frames[0]);
  byId("viewer").hidden = false;
  goTo(scene.opening);
}

start();
