"use strict";
// Names come from users' files, so they reach the page through textContent only.
const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const number = (value) => value.toLocaleString("en");
const share = (value) => (value ? Number((100 * value).toPrecision(value < 0.1 ? 2 : 3)) : 0) + "%";
const [HOLE, COVERED] = [0, 1];

function add(parent, tag, text, attributes = {}) {
  const child = document.createElementNS(parent.namespaceURI, tag);
  child.textContent = text;
  for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
  return parent.appendChild(child);
}

function fillOptions(select, labels, chosen = 0) {
  select.replaceChildren(...labels.map((label, index) => new Option(label, index, false, index === chosen)));
}

// The closure curve

function ticks(most) {
  const power = 10 ** Math.floor(Math.log10(Math.max(most / 5, 1)));
  const step = power * [1, 2, 5, 10].find((factor) => most / (power * factor) <= 6);
  return Array.from({ length: Math.floor(most / step) + 1 }, (_, index) => index * step);
}

function drawCurve() {
  const svg = byId("curve"), [spent, covered] = data.curve, ahead = data.forecast;
  const [left, right, top, bottom] = [56, 580, 18, 192];
  const last = spent.at(-1), reached = covered.at(-1);
  const width = Math.max(last + (ahead ? (ahead.cost ?? ahead.simulations) : 0), 1), height = Math.max(data.targets, 1);
  const x = (value) => left + ((right - left) * value) / width;
  const y = (value) => bottom - ((bottom - top) * value) / height;
  const points = (pairs) => pairs.map(([across, up]) => x(across) + "," + y(up)).join(" ");
  const line = spent.map((value, index) => [value, covered[index]]);
  add(svg, "polygon", "", { class: "area", points: points([[0, 0], ...line, [last, 0]]) });
  for (const value of [...ticks(height).filter((tick) => tick < 0.92 * height), height]) {
    add(svg, "line", "", { class: "grid", x1: left, x2: right, y1: y(value), y2: y(value) });
    add(svg, "text", number(value), { x: left - 8, y: y(value) + 4, "text-anchor": "end" });
  }
  for (const value of ticks(width)) add(svg, "text", number(value), { x: x(value), y: bottom + 17, "text-anchor": "middle" });
  add(svg, "text", data.unit, { x: (left + right) / 2, y: bottom + 34, "text-anchor": "middle" });
  add(svg, "text", "targets covered", { x: left, y: top - 7 });
  add(svg, "polyline", "", { class: "line", points: points(line) });
  if (ahead) {
    const range = [[last, reached], [width, reached + ahead.low], [width, reached + ahead.high]];
    add(svg, "polygon", "", { class: "range", points: points(range) });
    add(svg, "polyline", "", { class: "ahead", points: points([[last, reached], [width, reached + ahead.expected]]) });
  }
  const dot = add(svg, "circle", "", { r: 3.5, cx: x(last), cy: y(reached) });
  const reading = byId("curve-reading"), resting = reading.textContent;
  const mark = (index, text) => {
    dot.setAttribute("cx", x(spent.at(index)));
    dot.setAttribute("cy", y(covered.at(index)));
    reading.textContent = text;
  };
  svg.onmouseleave = () => mark(-1, resting);
  svg.onmousemove = (event) => {
    const across = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse()).x;
    const index = spent.findIndex((value) => x(value) >= across);
    mark(index, `${number(covered.at(index))} covered after ${number(spent.at(index))} ${data.unit}`);
  };
}

// The event table. Only one page of it is ever in the document.

const PAGE = 20;
const table = { order: data.names.map((_, event) => event), matches: [], page: 0, key: "", sign: 1, only: null };
const lowerNames = data.names.map((name) => name.toLowerCase());
const sortKeys = {
  name: (event) => lowerNames[event].replace(/\d+/g, (digits) => digits.padStart(12, "0")),
  state: (event) => data.states[event] * (data.passing + 1) + data.hits[event],
  hits: (event) => data.hits[event],
  rate: (event) => data.hits[event],
  first: (event) => data.first[event] || Infinity,
};

// The same rule as in a campaign file. Each piece takes its first place, so no pattern can be slow.
function wholeMatcher(pattern) {
  const pieces = pattern.split("*").map((piece) => piece.replace(/[\\^$.+()[\]{}|/]/g, "\\$&").replaceAll("?", "."));
  const [first, last] = [pieces.shift(), pieces.pop()];
  const middle = pieces.map((piece, index) => `(?=(.*?${piece}))(?:\\${index + 1})`).join("");
  const expression = new RegExp("^" + first + (last === undefined ? "" : middle + ".*" + last) + "$", "su");
  return (name) => expression.test(name);
}

function filterEvents() {
  const words = byId("search").value.toLowerCase().split(/\s+/).filter(Boolean);
  const tests = words.map((word) => (/[*?]/.test(word) ? wholeMatcher(`*${word}*`) : (name) => name.includes(word)));
  const named = table.only || ((event) => tests.every((test) => test(lowerNames[event])));
  const state = byId("state").value - 1;
  table.matches = table.order.filter((event) => (state < 0 || data.states[event] === state) && named(event));
  showPage(0);
}

function sortEvents(key) {
  table.sign = key === table.key ? -table.sign : 1;
  table.key = key;
  const keys = data.names.map((_, event) => sortKeys[key](event));
  table.order.sort((a, b) => table.sign * (keys[a] < keys[b] ? -1 : keys[a] > keys[b] ? 1 : 0) || a - b);
  for (const button of document.querySelectorAll("[data-sort]")) {
    button.parentNode.ariaSort = button.dataset.sort !== key ? null : table.sign > 0 ? "ascending" : "descending";
  }
  filterEvents();
}

function showPage(page) {
  table.page = page;
  const body = byId("event-table").tBodies[0], start = page * PAGE, events = table.matches.slice(start, start + PAGE);
  body.replaceChildren();
  for (const event of events) addEventRow(body, event);
  const range = `${number(start + 1)} to ${number(start + events.length)} of ${number(table.matches.length)}`;
  byId("shown").textContent = events.length ? range : "no events";
  byId("previous").disabled = page === 0;
  byId("next").disabled = start + PAGE >= table.matches.length;
}

function addEventRow(body, event) {
  const row = add(body, "tr", ""), state = data.states[event], hits = data.hits[event], first = data.first[event];
  const name = add(row, "td", data.names[event], { class: "name" });
  const stray = ["excluded", "waived"].includes(data.stateNames[state]) && hits > 0;
  const verdict = data.causes && state !== COVERED && data.verdicts[data.causes[event]];
  const words = data.stateNames[state] + (stray ? ", but hit" : verdict ? `: ${verdict}` : "");
  const proof = event in data.proven ? `proven \u2265 ${share(data.proven[event])}` : "";
  const style = stray ? "bad" : state === HOLE ? "warn" : state === COVERED ? "good" : "note";
  add(row, "td", (!stray && proof) || words, { class: style });
  add(row, "td", number(hits), { class: "num" });
  add(row, "td", data.passing ? share(hits / data.passing) : "", { class: "num" });
  add(row, "td", first || "", { class: "num" });
  row.onclick = () => {
    if (!getSelection().isCollapsed) return;
    if (name.lastElementChild) return name.lastElementChild.remove();
    const quoted = "'" + data.names[event].replaceAll("'", "'\\''") + "'";
    const explain = `cdgtool campaign explain ${data.folder} ${quoted[1] === "-" ? "-- " : ""}${quoted}`;
    add(name, "pre", explain + (first ? `\ncdgtool campaign replay ${data.folder} ${first}` : ""));
  };
}

function showEvents(label, only) {
  byId("search").value = label;
  byId("state").value = 0;
  table.only = only;
  filterEvents();
  byId("events").scrollIntoView();
}

function setUpEvents() {
  fillOptions(byId("state"), ["all events", ...data.stateNames]);
  byId("search").oninput = () => {
    table.only = null;
    filterEvents();
  };
  byId("state").onchange = filterEvents;
  byId("previous").onclick = () => showPage(table.page - 1);
  byId("next").onclick = () => showPage(table.page + 1);
  for (const button of document.querySelectorAll("[data-sort]")) button.onclick = () => sortEvents(button.dataset.sort);
  for (const link of document.querySelectorAll("[data-search]")) {
    link.onclick = () => {
      const text = link.dataset.search;
      const matches = "whole" in link.dataset ? wholeMatcher(text) : (name) => name.startsWith(text);
      showEvents(text, (event) => matches(data.spelt[event] ?? data.names[event]));
    };
  }
  for (const link of document.querySelectorAll("[data-cause]")) {
    const cause = Number(link.dataset.cause);
    link.onclick = () => showEvents(`cause ${cause}`, (event) => data.causes[event] === cause && data.states[event] !== COVERED);
  }
  sortEvents("state");
}

// The heat map

function crossCells(cross, rows, columns) {
  const cells = rows.values.map(() => columns.values.map(() => ({ events: [], targets: 0, covered: 0, fewest: Infinity })));
  cross.events.forEach((event, index) => {
    const cell = cells[rows.codes[index]][columns.codes[index]];
    cell.events.push(event);
    cell.targets += data.states[event] <= COVERED;
    cell.covered += data.states[event] === COVERED;
    cell.fewest = Math.min(cell.fewest, data.hits[event]);
  });
  return cells;
}

// One hole must not look like none, so the scale for holes starts at a clear amber.
function cellLook(cell, measure) {
  if (measure === "hits") {
    const depth = Math.log1p(cell.fewest) / Math.log1p(Math.max(data.passing, 1));
    return [number(cell.fewest), cell.fewest ? `hsl(215 75% ${94 - 32 * depth}%)` : "hsl(14 90% 68%)"];
  }
  if (!cell.targets) return ["no target", "hsl(215 15% 88%)"];
  const missing = Math.sqrt(1 - cell.covered / cell.targets);
  const colour = missing ? `hsl(${52 - 38 * missing} 90% ${88 - 20 * missing}%)` : "hsl(155 48% 80%)";
  return [`${cell.covered}/${cell.targets}`, colour];
}

function drawHeat() {
  const cross = data.crosses[byId("cross").value], heat = byId("heat");
  const [rows, columns] = ["cross-rows", "cross-columns"].map((id) => cross.attributes[byId(id).value]);
  heat.replaceChildren();
  const head = add(heat, "tr", "");
  for (const label of [`${rows.name} \\ ${columns.name}`, ...columns.values]) add(head, "th", label);
  heat.style.setProperty("--column", 100 / columns.values.length + "%");
  crossCells(cross, rows, columns).forEach((cells, row) => {
    const line = add(heat, "tr", "");
    add(line, "th", rows.values[row]);
    cells.forEach((cell, column) => {
      if (!cell.events.length) return add(line, "td", "");
      const [text, colour] = cellLook(cell, byId("cross-measure").value);
      const title = `${rows.name}=${rows.values[row]} ${columns.name}=${columns.values[column]}`;
      add(line, "td", text, { title, style: "background: " + colour }).onclick = () => {
        const members = new Set(cell.events);
        showEvents(title, (event) => members.has(event));
      };
    });
  });
}

function chooseCross() {
  const attributes = data.crosses[byId("cross").value].attributes, names = attributes.map((each) => each.name);
  const widest = names.map((_, index) => index).sort((a, b) => attributes[b].values.length - attributes[a].values.length);
  fillOptions(byId("cross-rows"), names, widest[0]);
  fillOptions(byId("cross-columns"), names, widest[1]);
  drawHeat();
}

function setUpCrosses() {
  fillOptions(byId("cross"), data.crosses.map((cross) => cross.name));
  byId("cross").onchange = chooseCross;
  for (const id of ["cross-rows", "cross-columns", "cross-measure"]) byId(id).onchange = drawHeat;
  chooseCross();
}

drawCurve();
setUpEvents();
if (data.crosses.length) setUpCrosses();
