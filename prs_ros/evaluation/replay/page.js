// Draws the replay. Text from the bag only ever goes into textContent.
"use strict";

const byId = (id) => document.getElementById(id);
const { moments, interventions, hold, end } = JSON.parse(byId("data").textContent);
const [timeline, above, side, slider] = ["timeline", "above", "side", "slider"].map(byId);
const flies = moments.some((m) => m.side);
const AXES = [[flies ? "x" : "forward", "m/s"], [flies ? "y" : "sideways", "m/s"], ["climb", "m/s"], ["turn", "rad/s"]];
const used = [0, 1, 2, 3].filter((i) => i === 0 || moments.some((m) => m.request[i] || m.command[i]));
const LEFT = 44, ROW = 84, GAP = 22;
let chosen = 0, timer = null, cursor = null;

function add(parent, tag, attributes, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

// The largest of 1, 2 and 5 times a power of ten that is at most `most`.
function round(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return +([5, 2, 1].find((each) => each * power <= most * 1.0001) * power).toPrecision(1);
}

const plotWidth = () => Math.max(timeline.clientWidth - LEFT - 8, 1);
const xOf = (t) => LEFT + (t / end) * plotWidth();
const until = (i) => Math.min(moments[i + 1]?.t ?? end, moments[i].t + hold);

function drawTimeline() {
  const height = used.length * (ROW + GAP);
  timeline.replaceChildren();
  timeline.style.height = `${height + 22}px`;
  for (const action of ["slow", "fault", "stop"]) {
    const held = (m) => m.action === action && m.request.some(Boolean);
    const bands = moments.map((m, i) => (held(m) ? `M${xOf(m.t)} ${GAP}V${height}H${Math.max(xOf(until(i)), xOf(m.t) + 1)}V${GAP}Z` : ""));
    add(timeline, "path", { class: `band ${action}`, d: bands.join("") });
  }
  const step = round(end / Math.max(plotWidth() / 160, 2));
  for (let i = 0; i * step <= end * 0.98; i++) {
    add(timeline, "text", { x: xOf(i * step), y: height + 18, "text-anchor": "middle" }, `${+(i * step).toFixed(3)} s`);
  }
  used.forEach((axis, row) => {
    const values = moments.flatMap((m) => [m.request[axis], m.command[axis]]);
    const low = Math.min(0, ...values), high = Math.max(low ? 0 : 0.01, ...values);
    const top = row * (ROW + GAP) + GAP, yOf = (v) => top + 4 + ((high - v) / (high - low)) * (ROW - 8);
    add(timeline, "text", { x: LEFT, y: top - 5 }, `${AXES[axis][0]} (${AXES[axis][1]})`);
    for (const v of new Set([0, low, high].filter((v) => !v || Math.abs(yOf(v) - yOf(0)) > 12))) {
      add(timeline, "path", { class: "grid", d: `M${LEFT} ${yOf(v)}H${xOf(end)}` });
      add(timeline, "text", { x: LEFT - 6, y: yOf(v) + 4, "text-anchor": "end" }, +v.toPrecision(2));
    }
    for (const kind of ["request", "command"]) {
      const steps = moments.map((m, i) => `${i && until(i - 1) >= m.t ? "L" : "M"}${xOf(m.t)} ${yOf(m[kind][axis])}H${xOf(until(i))}`);
      add(timeline, "path", { class: kind, d: steps.join("") });
    }
  });
  cursor = add(timeline, "path", { class: "cursor", d: `M0 ${GAP}V${height}` });
}

// One scale for the whole run, in mm from the robot, which holds every stopping region.
const farthest = (flat) => flat.reduce((most, each) => Math.max(most, Math.abs(each)), 0);
const reach = moments.reduce((most, m) => Math.max(most, 4 * farthest(m.footprint), 1.2 * farthest((m.region ?? []).flat())), 300);

function drawView(view, action, { trail = [], region, agents, body = [], points, contact }, label = "") {
  const width = Math.max(view.clientWidth, 1), height = view.clientHeight;
  const scale = (Math.min(width, above.clientHeight) / 2 / reach) * 2 ** byId("zoom").value;
  const pairs = (flat) => Array.from({ length: flat.length / 2 }, (_, i) => `${width / 2 + scale * flat[2 * i]} ${height / 2 - scale * flat[2 * i + 1]}`);
  const rings = (list = []) => list.map((flat) => `M${pairs(flat).join("L")}Z`).join("");
  const dots = (flat = []) => pairs(flat).map((pair) => `M${pair}h0`).join("");
  view.replaceChildren();
  view.setAttribute("class", action);
  const shapes = {
    trail: trail.length ? `M${pairs(trail).join("L")}` : "",
    region: rings(region),
    agents: rings(agents),
    footprint: rings(body),
    points: dots(points),
    contact: dots(contact),
  };
  for (const [name, d] of Object.entries(shapes)) add(view, "path", { class: name, d });
  const metres = round(width / 4 / scale / 1000);
  add(view, "path", { class: "ruler", d: `M12 ${height - 16}v5h${1000 * metres * scale}v-5` });
  add(view, "text", { x: 16, y: height - 18 }, `${metres} m`);
  if (label) add(view, "text", { x: 16, y: 22 }, label);
}

function drawAbove(moment) {
  const [x, y, yaw] = moment.pose, nose = farthest(moment.footprint);
  const past = moments.filter((m) => m.t <= moment.t && m.t > moment.t - 10 * hold - 5);
  const trail = past.flatMap((m) => [1000 * (m.pose[0] - x), 1000 * (m.pose[1] - y)]);
  drawView(above, moment.action, { ...moment, trail, body: [moment.footprint, [0, 0, nose * Math.cos(yaw), nose * Math.sin(yaw)]] });
  side.style.display = flies ? "block" : "none";
  if (moment.side) drawView(side, moment.action, { ...moment.side, body: [moment.side.footprint] }, `From the side, at a height of ${moment.height.toFixed(2)} m`);
  else side.replaceChildren();
}

function choose(index) {
  const moment = moments[(slider.value = chosen = index)];
  const speeds = (kind) => used.map((axis) => `${moment[kind][axis].toFixed(2)} ${AXES[axis][1]}`).join(", ");
  byId("caption").textContent = `${moment.t.toFixed(2)} s, ${moment.action}: ${moment.reason}\nAsked ${speeds("request")}; sent ${speeds("command")}.`;
  byId("region-key").className = moment.action;
  cursor.setAttribute("transform", `translate(${xOf(moment.t)})`);
  interventions.forEach(({ start, seconds }, i) => {
    buttons[i].setAttribute("aria-current", start - 0.001 <= moment.t && moment.t < start + seconds);
  });
  drawAbove(moment);
}

function play(on) {
  clearTimeout(timer);
  timer = null;
  on &&= chosen < moments.length - 1;
  byId("play").textContent = on ? "Pause" : "Play";
  const wait = 1000 * Math.min(until(chosen) - moments[chosen].t, 0.3);
  if (on) timer = setTimeout(() => { choose(chosen + 1); play(true); }, wait);
}

const buttons = interventions.map(({ start, seconds, moment }) => {
  const { action, reason } = moments[moment];
  const button = add(byId("interventions"), "button", { type: "button", class: action });
  for (const text of [`${start.toFixed(1)} s`, `${seconds.toFixed(2)} s`, action, reason]) add(button, "span", {}, text);
  button.onclick = () => { play(false); choose(moment); };
  return button;
});

timeline.onpointerdown = timeline.onpointermove = (event) => {
  if (!event.buttons) return;
  const x = event.clientX - timeline.getBoundingClientRect().left, away = (i) => Math.abs(xOf(moments[i].t) - x);
  choose(moments.reduce((best, _, i) => (away(i) < away(best) ? i : best), 0));
};
slider.max = moments.length - 1;
slider.oninput = () => choose(+slider.value);
byId("zoom").oninput = () => choose(chosen);
byId("play").onclick = () => {
  if (!timer && chosen === moments.length - 1) choose(0);
  play(!timer);
};
window.onresize = () => { drawTimeline(); choose(chosen); };

// It opens on the longest intervention that has something to show.
const weight = (each) => each.seconds + (moments[each.moment].region ? end : 0);
drawTimeline();
choose([...interventions].sort((a, b) => weight(b) - weight(a))[0]?.moment ?? 0);
