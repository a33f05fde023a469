"use strict";

const NARROW_PX = 600;
const PAPER_PX = 680;
const PAPER_TO_SCREEN_TEXT = 12 / 14; // the size of a table's text on paper, at most
const PRINTED_ROWS = 100; // a longer table that is folded stays so on paper
const AXIS_PX = 120;
const LETTER_PX = 5.6;
const PICKED = "#d6008f";

const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const register = document.querySelector(".register");
const tripRows = register ? all("tbody tr", register) : [];
const tripOf = (row) => row.cells[0].textContent;

// ---- Drawing

// Hours on the x axis, labelled as times of the service day at a step that suits the zoom.
function clockTicks(from, to, widthPx) {
  const steps = [1 / 6, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440];
  const most = Math.max(widthPx / 80, 4);
  const step = steps.find((minutes) => ((to - from) * 60) / minutes <= most) || 1440;
  const two = (number) => String(Math.floor(number)).padStart(2, "0");
  const hasDays = to > 48;
  const values = [];
  const texts = [];
  for (let tick = Math.max(Math.ceil((from * 60) / step), 0); tick * step <= to * 60; tick++) {
    const seconds = Math.round(tick * step * 60);
    const hours = hasDays ? (seconds / 3600) % 24 : seconds / 3600;
    values.push(seconds / 3600);
    texts.push(
      (hasDays ? `day ${Math.floor(seconds / 86400) + 1} ` : "") +
        `${two(hours)}:${two((seconds / 60) % 60)}` + (step < 1 ? `:${two(seconds % 60)}` : ""),
    );
  }
  return { "xaxis.tickvals": values, "xaxis.ticktext": texts };
}

// A bar carries its trip with stations and times, or else a short label, as far as there is room.
function relabel(chart) {
  const [from, to] = chart.layout.xaxis.range;
  const lettersPerHour = (chart.clientWidth - AXIS_PX) / (to - from) / LETTER_PX;
  for (const trace of chart.data.filter((each) => each.type === "bar" && each.customdata)) {
    trace.shortText ??= trace.text;
    trace.text = trace.x.map((hours, n) =>
      [trace.hovertext[n], trace.shortText[n], ""].find((text) => text.length <= hours * lettersPerHour),
    );
  }
  const ticks = clockTicks(from, to, chart.clientWidth);
  return Plotly.update(chart, { text: chart.data.map((trace) => trace.text) }, ticks);
}

function content(holder) {
  return (holder.content ??= JSON.parse(holder.querySelector("script").textContent));
}

function draw(figure) {
  return (figure.drawing ??= drawOnce(figure.querySelector(".chart"), content(figure)));
}

async function drawOnce(chart, { data, layout }) {
  if (chart.clientWidth < NARROW_PX && layout.yaxis?.ticktext) {
    layout.yaxis.tickfont = { size: 9 };
    layout.yaxis.ticktext = layout.yaxis.ticktext.map((text) => text.replace(/^([^&]{13}).+/, "$1…"));
  }
  // A chart that can be dragged takes the swipe that was meant to scroll the page.
  if (innerWidth < NARROW_PX || matchMedia("(any-pointer: coarse)").matches) layout.dragmode = false;
  await Plotly.newPlot(chart, data, layout, { responsive: true, displaylogo: false, showSendToCloud: false });
  chart.on("plotly_click", ({ points }) => findTrip(points[0].customdata));
  chart.on("plotly_afterplot", () => openLegendToKeys(chart));
  openLegendToKeys(chart);
  if (layout.meta?.clock) {
    chart.on("plotly_relayout", () => relabel(chart));
    await relabel(chart);
  }
  return chart;
}

// Plotly's legend shows and hides traces only for the mouse.
function openLegendToKeys(chart) {
  for (const entry of all(".legend .traces", chart)) {
    const { index, legendgroup, name, visible } = entry.__data__[0].trace;
    const traces = chart.data.flatMap((trace, n) =>
      n === index || (legendgroup && trace.legendgroup === legendgroup) ? [n] : [],
    );
    entry.setAttribute("tabindex", 0);
    entry.setAttribute("role", "switch");
    entry.setAttribute("aria-label", name);
    entry.setAttribute("aria-checked", visible === true);
    entry.onkeydown = (event) => {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      Plotly.restyle(chart, { visible: visible === true ? "legendonly" : true }, traces);
    };
  }
}

// Each takes the ends and the length of the time that is shown.
const MOVES = {
  Earlier: (from, to, span) => [from - span / 2, to - span / 2],
  Later: (from, to, span) => [from + span / 2, to + span / 2],
  "Zoom in": (from, to, span) => [from + span / 4, to - span / 4],
  "Zoom out": (from, to, span) => [from - span / 2, to + span / 2],
};

async function zoom(button) {
  const chart = await draw(button.closest("figure"));
  const [from, to] = chart.layout.xaxis.range;
  const move = MOVES[button.textContent];
  await Plotly.relayout(chart, move ? { "xaxis.range": move(from, to, to - from) } : { "xaxis.autorange": true });
}

function choose(choice, chosen) {
  const figures = all("figure", choice);
  const select = choice.querySelector("select");
  for (const figure of figures) figure.hidden = figure !== chosen;
  if (select) select.selectedIndex = figures.indexOf(chosen);
  return draw(chosen);
}

// ---- Marking a trip

// How a figure draws a trip: as a line, or as a bar for each of its units.
function marksOf(trip, figure) {
  const marks = [];
  for (const trace of content(figure).data) {
    if (!Array.isArray(trace.customdata)) continue;
    trace.customdata.forEach((id, n) => {
      if (id !== trip) return;
      if (trace.meta?.paths) marks.push(lineMark(trace.meta.paths[n]));
      if (trace.type === "bar") marks.push(barMark(trace.base[n], trace.x[n], trace.y[n]));
    });
  }
  return marks;
}

function lineMark(path) {
  const points = path.split(" ").map((point) => point.split(",").map(Number));
  const line = { color: PICKED, width: 6 };
  const shape = { type: "path", path: `M${path.replaceAll(" ", "L")}`, line, opacity: 0.6 };
  return { from: points[0][0], to: points.at(-1)[0], y: points[0][1], shape };
}

function barMark(from, hours, y) {
  const to = from + hours;
  const shape = { type: "rect", x0: from, x1: to, y0: y - 0.5, y1: y + 0.5, line: { color: PICKED, width: 3 } };
  return { from, to, y, shape };
}

async function markTrip(trip) {
  const text = trip.replace(/[&<>%]/g, (sign) => `&#${sign.charCodeAt(0)};`);
  const arrow = { text, arrowhead: 2, arrowcolor: PICKED, bgcolor: "#fff8c5", ax: -30, ay: 0, xanchor: "right" };
  for (const figure of all("figure")) {
    const marks = marksOf(trip, figure);
    if (!marks.length && !figure.isMarked) continue;
    figure.isMarked = marks.length > 0;
    const choice = figure.closest(".choice");
    const chart = await (choice && figure.isMarked ? choose(choice, figure) : draw(figure));
    const change = {
      annotations: marks.map((mark) => ({ x: mark.from, y: mark.y, ...arrow })),
      shapes: marks.map((mark) => mark.shape),
    };
    if (figure.isMarked) change["xaxis.range"] = [marks[0].from - 1, marks[0].to + 1];
    await Plotly.relayout(chart, change);
  }
}

// One after the other, or a slow mark of the last trip could land on top of this one's.
let marking = Promise.resolve();

function pick(row) {
  for (const other of tripRows) other.classList.toggle("picked", other === row);
  makeTabStop(row);
  remember();
  return (marking = marking.then(() => markTrip(tripOf(row))));
}

async function pickAndShow(row) {
  await pick(row);
  register.closest("section").querySelector("figure:not([hidden])")?.scrollIntoView({ block: "nearest" });
}

function findTrip(trip) {
  const row = tripRows.find((each) => tripOf(each) === trip);
  if (!row) return;
  register.querySelector("input").value = trip;
  search();
  pick(row);
}

// ---- Searching

const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const isTime = (word) => /^\d+:\d*$/.test(word);

function callsOf(row, index) {
  const { stations, calls } = content(register);
  return (row.calls ??= (calls[index] ?? []).map(([station, times]) => {
    const text = `${stations[station]} ${times}`;
    return { text, words: plain(text) };
  }));
}

// The calls that hold the words which the row's cells lack, or null if some word is nowhere.
function callsWith(words, row, index) {
  row.words ??= plain([...row.cells].map((cell) => cell.textContent).join(" "));
  const lacking = words.filter((word) => !row.words.includes(word));
  if (!lacking.length) return [];
  const calls = callsOf(row, index);
  // With a time, the words are about one call. Without, they may name several on the way.
  const times = words.filter(isTime);
  const wanted = times.length ? [[...lacking, ...times]] : lacking.map((word) => [word]);
  const found = wanted.map((group) => calls.find((call) => group.every((word) => call.words.includes(word))));
  return found.every(Boolean) ? [...new Set(found)] : null;
}

// Every word must be in the row or among its calls. Case and accents do not count.
function search() {
  const typed = plain(register.querySelector("input").value).split(/\s+/).filter(Boolean);
  const words = typed.map((word) => word.replace(/^\d:/, "0$&"));
  tripRows.forEach((row, index) => {
    const calls = callsWith(words, row, index);
    row.hidden = !calls;
    row.cells[0].dataset.calls = (calls ?? []).map((call) => call.text).join(", ");
  });
  const found = tripRows.filter((row) => !row.hidden);
  register.classList.toggle("searched", words.length > 0);
  register.querySelector("output").textContent = words.length ? `${found.length} of ${tripRows.length}` : "";
  makeTabStop(found[0]);
}

// Tab stops at one row of the table, and the arrow keys move between rows.
function makeTabStop(row) {
  register.querySelector("tr[tabindex]")?.removeAttribute("tabindex");
  if (row) row.tabIndex = 0;
}

function onRowKey(event) {
  const shown = tripRows.filter((row) => !row.hidden);
  const place = shown.indexOf(event.target);
  const next = shown[{ ArrowDown: place + 1, ArrowUp: place - 1, Home: 0, End: shown.length - 1 }[event.key]];
  if (next) {
    makeTabStop(next);
    next.focus();
  } else if (event.key === "Enter" || event.key === " ") {
    pickAndShow(event.target);
  } else {
    return;
  }
  event.preventDefault();
}

// ---- What the reader has chosen is kept in the history, so that Back and Reload restore it.

function remember() {
  const state = {
    search: register?.querySelector("input").value,
    picked: tripRows.findIndex((row) => row.classList.contains("picked")),
    chosen: all("select").map((select) => select.selectedIndex),
  };
  try {
    history.replaceState(state, "");
  } catch {
    // Safari refuses more than a hundred in half a minute.
  }
}

function restore({ search: typed, picked, chosen }) {
  all("select").forEach((select, index) => {
    if (!select.options[chosen[index]] || select.selectedIndex === chosen[index]) return;
    select.selectedIndex = chosen[index];
    showChosen(select);
  });
  if (!register) return;
  register.querySelector("input").value = typed ?? "";
  search();
  if (tripRows[picked]) pick(tripRows[picked]);
}

function showChosen(select) {
  const choice = select.closest(".choice");
  if (choice) return choose(choice, all("figure", choice)[select.selectedIndex]);
  // The list of duty sheets starts with "every unit".
  all("section").forEach((sheet, index) => {
    sheet.hidden = select.selectedIndex > 0 && index !== select.selectedIndex - 1;
  });
}

// ---- Printing

// Charts do not follow the width of paper by themselves.
function setChartWidths(width) {
  for (const chart of all("figure:not([hidden]) .chart")) {
    if (chart.data) Plotly.relayout(chart, { width, autosize: !width });
  }
}

// Paper cannot scroll, so a table that is too wide even when its cells wrap is printed smaller.
function shrinkWideTables() {
  const tables = all("table");
  for (const table of tables) table.classList.add("measured");
  const widths = tables.map((table) => table.offsetWidth * PAPER_TO_SCREEN_TEXT);
  tables.forEach((table, index) => {
    table.classList.remove("measured");
    table.style.setProperty("--on-paper", Math.min(PAPER_PX / widths[index], 1));
  });
}

let unfoldedForPaper = [];

addEventListener("beforeprint", () => {
  setChartWidths(PAPER_PX);
  unfoldedForPaper = all("details:not([open])").filter((folded) => all("tbody tr", folded).length <= PRINTED_ROWS);
  for (const folded of unfoldedForPaper) folded.open = true;
  shrinkWideTables();
});

addEventListener("afterprint", () => {
  setChartWidths(null);
  for (const folded of unfoldedForPaper) folded.open = false;
});

// ---- Starting

if (register) {
  const input = register.querySelector("input");
  const body = register.querySelector("tbody");
  input.addEventListener("input", () => {
    search();
    remember();
  });
  input.addEventListener("keydown", ({ key }) => {
    const first = tripRows.find((row) => !row.hidden);
    if (key === "Enter" && first) pickAndShow(first);
  });
  body.addEventListener("click", ({ target }) => pickAndShow(target.closest("tr")));
  body.addEventListener("keydown", onRowKey);
  makeTabStop(tripRows[0]);
}

for (const select of all("select")) {
  select.addEventListener("change", () => {
    showChosen(select);
    remember();
  });
}

for (const button of all(".zoom button")) button.addEventListener("click", () => zoom(button));

// The keyboard can scroll only what it can reach.
const overflowWatcher = new ResizeObserver((entries) => {
  for (const { target } of entries) target.tabIndex = target.scrollWidth > target.clientWidth ? 0 : -1;
});
for (const holder of all(".scrolls")) overflowWatcher.observe(holder);

// A link to a section makes a new entry in the history, which starts empty.
addEventListener("hashchange", remember);
if (history.state) restore(history.state);

// One chart at a time, so that the page can be read while the rest are drawn.
(async () => {
  for (const figure of all("figure:not([hidden])")) {
    await new Promise((resume) => setTimeout(resume));
    await draw(figure);
  }
  await marking;
  document.body.dataset.drawn = "true";
})();
