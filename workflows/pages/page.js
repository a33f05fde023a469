"use strict";

// Hours on the x axis, labelled as times of the service day at a step that suits the zoom.
function clockTicks(from, to) {
  const steps = [1 / 6, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440];
  const step = steps.find((minutes) => ((to - from) * 60) / minutes <= 14) || 1440;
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

async function draw(figure) {
  const chart = figure.querySelector(".chart");
  if (chart.data) return;
  const { data, layout } = JSON.parse(figure.querySelector("script").textContent);
  await Plotly.newPlot(chart, data, layout, { responsive: true, displaylogo: false, showSendToCloud: false });
  if (!layout.meta || !layout.meta.clock) return;
  const relabel = () => Plotly.relayout(chart, clockTicks(...chart.layout.xaxis.range));
  chart.on("plotly_relayout", (change) => "xaxis.tickvals" in change || relabel());
  await relabel();
}

for (const choice of document.querySelectorAll(".choice select")) {
  choice.addEventListener("change", () =>
    choice.closest(".choice").querySelectorAll("figure").forEach((figure, index) => {
      figure.hidden = index !== choice.selectedIndex;
      if (!figure.hidden) draw(figure);
    }),
  );
}

// One chart at a time, so that the page can be read while the rest are drawn.
(async () => {
  for (const figure of document.querySelectorAll("figure:not([hidden])")) {
    await new Promise((resume) => setTimeout(resume));
    await draw(figure);
  }
  document.body.dataset.drawn = "true";
})();
