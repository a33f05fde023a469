"use strict";

const NARROW_PX = 600, PAPER_PX = 680, PRINTED_ROWS = 20, AXIS_PX = 120, LETTER_PX = 5.6;
const all = (selector, within = document) => [...within.querySelectorAll(selector)];

// Hours on the x axis, labelled as times of the service day at a step that suits the zoom.
function clockTicks(from, to, widthPx) {
  const steps = [1 / 6, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440];
  const most = Math.max(widthPx / 80, 4);
  const step = steps.find((minutes) => ((to - from) * 60) / minutes <= most) || 1440;
  const two = (number) => String(Math.floor(number)).padStart(2, "0");
  const values = [], texts = [];
  for (let tick = Math.max(Math.ceil((from * 60) / step), 0); tick * step <= to * 60; tick++) {
    const seconds = Math.round(tick * step * 60), days = to > 48;
    const hours = days ? (seconds / 3600) % 24 : seconds / 3600;
    values.push(seconds / 3600);
    texts.push(
      (days ? `day ${Math.floor(seconds / 86400) + 1} ` : "") +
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

function content(figure) {
  return (figure.content ??= JSON.parse(figure.querySelector("script").textContent));
}

function draw(figure) {
  return (figure.drawing ??= drawOnce(figure.querySelector(".chart"), content(figure)));
}

async function drawOnce(chart, { data, layout }) {
  if (chart.clientWidth < NARROW_PX && layout.yaxis?.ticktext) {
    layout.yaxis.tickfont = { size: 9 };
    layout.yaxis.ticktext = layout.yaxis.ticktext.map((text) => text.replace(/^([^&]{13}).+/, "$1…"));
  }
  await Plotly.newPlot(chart, data, layout, { responsive: true, displaylogo: false, showSendToCloud: false });
  chart.on("plotly_click", ({ points }) => findTrip(points[0].customdata));
  if (layout.meta?.clock) {
    chart.on("plotly_relayout", () => relabel(chart));
    await relabel(chart);
  }
  return chart;
}

function choose(choice, chosen) {
  const figures = all("figure", choice), select = choice.querySelector("select");
  for (const figure of figures) figure.hidden = figure !== chosen;
  if (select) select.selectedIndex = figures.indexOf(chosen);
  return draw(chosen);
}

// Where a figure draws a trip: at the start of its line, or of a bar for each of its units.
function placesOf(trip, figure) {
  return content(figure).data.flatMap((trace) =>
    Array.isArray(trace.customdata)
      ? trace.customdata.flatMap((id, n) => (id === trip ? [{ x: (trace.base ?? trace.x)[n], y: trace.y[n] }] : []))
      : [],
  );
}

async function showTrip(row) {
  const trip = row.cells[0].textContent;
  for (const other of all(".register .picked")) other.classList.remove("picked");
  row.classList.add("picked");
  const text = trip.replace(/[&<>%]/g, (sign) => `&#${sign.charCodeAt(0)};`);
  const arrow = { text, arrowhead: 2, arrowcolor: "#c1121f", bgcolor: "#fff8c5", ax: -50, ay: 0 };
  for (const choice of all(".choice")) {
    const figure = all("figure", choice).find((each) => placesOf(trip, each).length);
    if (!figure) continue;
    const places = placesOf(trip, figure), chart = await choose(choice, figure);
    await Plotly.relayout(chart, {
      annotations: places.map((place) => ({ ...place, ...arrow })),
      "xaxis.range": [places[0].x - 1, places[0].x + 2.5],
    });
  }
}

function findTrip(trip) {
  const register = document.querySelector(".register");
  const row = register && all("tbody tr", register).find((each) => each.cells[0].textContent === trip);
  if (!row) return;
  register.querySelector("input").value = trip;
  search(register);
  showTrip(row);
}

// Every word must be somewhere in the row. Case and accents do not count.
function search(register) {
  const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  const words = plain(register.querySelector("input").value).split(/\s+/).filter(Boolean);
  const rows = all("tbody tr", register);
  for (const row of rows) {
    row.words ??= plain([...row.cells].map((cell) => cell.textContent).join(" "));
    row.hidden = !words.every((word) => row.words.includes(word));
  }
  register.classList.toggle("searched", words.length > 0);
  const found = rows.filter((row) => !row.hidden).length;
  register.querySelector("output").textContent = words.length ? `${found} of ${rows.length}` : "";
}

for (const register of all(".register")) {
  register.querySelector("input").addEventListener("input", () => search(register));
  register.querySelector("tbody").addEventListener("click", ({ target }) => showTrip(target.closest("tr")));
}

for (const select of all(".choice select")) {
  const choice = select.closest(".choice");
  select.addEventListener("change", () => choose(choice, all("figure", choice)[select.selectedIndex]));
}

document.querySelector("#sheet")?.addEventListener("change", ({ target }) =>
  all("section").forEach((sheet, index) => {
    sheet.hidden = target.selectedIndex > 0 && index !== target.selectedIndex - 1;
  }),
);

// Charts do not follow the width of paper by themselves.
function setChartWidths(width) {
  for (const chart of all("figure:not([hidden]) .chart")) {
    if (chart.data) Plotly.relayout(chart, { width, autosize: !width });
  }
}
addEventListener("beforeprint", () => {
  setChartWidths(PAPER_PX);
  for (const folded of all("details")) folded.open ||= all("tr", folded).length <= PRINTED_ROWS;
});
addEventListener("afterprint", () => setChartWidths(null));

// One chart at a time, so that the page can be read while the rest are drawn.
(async () => {
  for (const figure of all("figure:not([hidden])")) {
    await new Promise((resume) => setTimeout(resume));
    await draw(figure);
  }
  document.body.dataset.drawn = "true";
})();
