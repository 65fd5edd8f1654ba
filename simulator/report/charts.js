// What all the charts share.
"use strict";

const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a51a3", "#8c6d31", "#8a94a0"];
const [BLUE, RED, GREEN, , AMBER] = COLOURS;
const INK = "#1c2530", GREY = "#b9c1cb";
const PRICE_COLOURS = [[0, "#2c5aa0"], [0.3, "#8fc1de"], [0.55, "#fbf3c4"], [0.8, "#f39b52"], [1, "#b2182b"]];
const HOURS = [...Array(24).keys()];
const MARKETS = ["day-ahead", "real-time"];
const DOUBLE_CLICK_MS = 400;

const element = (id) => document.getElementById(id);
const figure = (value, digits = 2) =>
  (Math.abs(value) < 0.5 / 10 ** digits ? 0 : value).toLocaleString("en-US", {
    minimumFractionDigits: digits,
    maximumFractionDigits: digits,
  });
const largest = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
const smallest = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);

// Plotly reads tags, entities and %{fields} in its labels. Every name goes through here.
const plain = (name) => name.replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`);
const unescaped = (label) => label.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));
const brief = (name) => plain(name.length > 28 ? `${name.slice(0, 27)}…` : name);

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

function fill(id, labels, values = [...labels.keys()]) {
  element(id).replaceChildren(...labels.map((label, place) => new Option(label, values[place])));
}

function caption(id, text) {
  element(`${id}-caption`).textContent = text;
}

function axis(title, more = {}) {
  return { title: { text: title, standoff: 8, font: { size: 12 } }, gridcolor: "#edf0f3", zerolinecolor: GREY, automargin: true, ...more };
}

const dayAxis = (run) => axis("Day", { showgrid: false, zeroline: false, ...(run.days.length < 12 && { tickvals: run.days }) });

function line(name, x, y, colour, more = {}) {
  const mode = x.length < 3 ? "lines+markers" : "lines";
  return { name, x, y, mode, ...more, line: { color: colour, width: 2, ...more.line } };
}

// `tables` gives the chart's values as lists of rows, where they cannot be read off its traces.
function draw(id, traces, layout, onClick, tables) {
  const shared = {
    margin: { l: 10, r: 10, t: 10, b: 10 },
    font: { family: "system-ui, Arial, sans-serif", size: 12, color: INK },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    hoverlabel: { namelength: -1 },
  };
  const chart = element(id), fresh = !chart.data;
  Plotly.react(id, traces, { ...shared, ...layout }, { responsive: true, displayModeBar: false, doubleClickDelay: DOUBLE_CLICK_MS });
  if (fresh) {
    listen(chart);
    addTools(chart);
  }
  chart.onPoint = onClick;
  chart.tables = tables ?? (() => [tableOf(traces, layout)]);
  chart.tools.hidden = !traces.length;
  showValues(chart);
}

function listen(chart) {
  // A click counts only once it is clear that it is no half of a double click, which resets the zoom.
  let waiting, doubled = false;
  chart.addEventListener("mousedown", () => {
    clearTimeout(waiting);
    doubled = false;
  }, true);
  chart.on("plotly_doubleclick", () => {
    clearTimeout(waiting);
    doubled = true;
  });
  chart.on("plotly_click", ({ points }) => {
    if (!doubled) waiting = setTimeout(() => chart.onPoint?.(points[0]), DOUBLE_CLICK_MS);
  });
  // Plotly never sees a finger, so a swipe scrolls the page. A tap still arrives, as a click.
  chart.addEventListener("touchstart", (event) => event.stopPropagation(), { capture: true, passive: true });
  // Paper has another width than the screen, and a drawing needs a view box to shrink to it.
  addEventListener("beforeprint", () => {
    for (const svg of chart.querySelectorAll(".main-svg")) {
      const size = ["width", "height"].map((side) => svg.getAttribute(side));
      svg.setAttribute("viewBox", `0 0 ${size.join(" ")}`);
      chart.style.setProperty("--shape", size.join(" / "));
    }
  });
  addEventListener("afterprint", () => chart.querySelectorAll(".main-svg").forEach((svg) => svg.removeAttribute("viewBox")));
}

function addTools(chart) {
  const title = () => chart.closest("figure").querySelector("h3").textContent;
  const button = (text, label, onclick) => Object.assign(document.createElement("button"), { textContent: text, ariaLabel: `${label}: ${title()}`, onclick });
  chart.values = Object.assign(document.createElement("div"), { className: "values", hidden: true, tabIndex: 0, role: "region", ariaLabel: `Values: ${title()}` });
  const toggle = button("Table", "Table", () => {
    toggle.ariaExpanded = chart.values.hidden;
    chart.values.hidden = !chart.values.hidden;
    showValues(chart);
  });
  toggle.ariaExpanded = false;
  chart.tools = Object.assign(document.createElement("div"), { className: "tools" });
  chart.tools.append(toggle, ...["png", "svg"].map((format) => button(format.toUpperCase(), `Save as ${format.toUpperCase()}`, () => save(chart, title(), format))));
  chart.before(chart.tools);
  chart.closest("figure").append(chart.values);
}

// A row for each place along the x axis. A trace's `meta` names its column where its name does not.
function tableOf(traces, { xaxis, yaxis }) {
  const across = (x) => (xaxis.type === "date" ? x.slice(11) : x);
  if (traces[0].type === "heatmap") {
    const { x, y, z, meta } = traces[0];
    const names = yaxis.ticktext ?? y.map((place) => `${yaxis.title.text} ${place}`);
    return [[`${xaxis.title.text} (values: ${meta})`, ...names], ...x.map((at, column) => [String(across(at)), ...z.map((row) => row[column])])];
  }
  const columns = traces.flatMap((trace) => {
    const name = [trace.meta ?? trace.name, trace.yaxis ? "" : yaxis.title.text].filter(Boolean).join(", ");
    const own = [[name, trace.x, trace.customdata ?? trace.y]];
    return trace.error_y?.visible ? [...own, [`± ${name}`, trace.x, trace.error_y.array]] : own;
  });
  const places = [...new Set(traces.flatMap((trace) => trace.x))];
  if (xaxis.type !== "category") places.sort((a, b) => (a > b) - (a < b));
  const rows = new Map(places.map((x) => [x, columns.map(() => [])]));
  columns.forEach(([, x, y], column) => x.forEach((at, place) => rows.get(at)[column].push(y[place])));
  return [[xaxis.title.text, ...columns.map(([name]) => name)], ...[...rows].map(([x, cells]) => [String(across(x)), ...cells])];
}

function showValues(chart) {
  if (chart.values.hidden) return;
  const text = (cell) => (typeof cell === "number" ? cell.toLocaleString("en-US", { maximumFractionDigits: 4 }) : unescaped(cell ?? ""));
  chart.values.replaceChildren(...(chart.tools.hidden ? [] : chart.tables()).map((rows) => {
    const table = document.createElement("table");
    rows.forEach((cells, row) => table.insertRow().append(...cells.map((cell, column) => Object.assign(
      document.createElement(row && column ? "td" : "th"),
      { textContent: [cell].flat().map(text).join("; "), className: column ? "" : "label", scope: row ? "row" : "col" },
    ))));
    return table;
  }));
}

// The picture stands alone: it has the title, what the chart is of, and the caption.
function save(chart, title, format) {
  const about = [document.querySelector("h1").textContent];
  for (let part = chart; part; part = part.parentElement) if (part.dataset.about) about.splice(1, 0, part.dataset.about);
  const lines = (text) => (text.match(/\S.{0,120}(?=\s|$)|\S+/g) ?? []).map(plain);
  const below = [...lines(about.join(" · ")), ...lines(element(`${chart.id}-caption`)?.textContent ?? "")];
  const layout = structuredClone(chart.layout), top = 44 + 16 * below.length;
  const legend = chart.querySelector(".legend") ? 44 : 0;
  layout.title = {
    text: `<b>${plain(title)}</b>`, subtitle: { text: below.join("<br>"), font: { size: 12, color: "#5b6775" } },
    font: { size: 17 }, x: 0.015, xanchor: "left", y: 1, yanchor: "top", pad: { t: 26 },
  };
  layout.margin = { l: 20, r: 20, t: top, b: 16 };
  // At the foot, it can wrap to any number of rows without reaching the caption.
  layout.legend = { ...layout.legend, yref: "container", y: 0, yanchor: "bottom" };
  const filename = [title, ...about].join(" ").toLowerCase().match(/[\p{L}\p{N}]+/gu).join("-").slice(0, 120);
  const size = { width: 900, height: top + legend + Math.max(chart.clientHeight, 360), scale: format === "png" ? 2 : 1 };
  return Plotly.downloadImage({ data: structuredClone(chart.data), layout }, { format, filename, ...size });
}

function drawNothing(id, text) {
  const hidden = { visible: false };
  draw(id, [], { xaxis: hidden, yaxis: hidden, annotations: [{ text, showarrow: false, xref: "paper", yref: "paper" }] });
  caption(id, "");
}

// Draws prices. A spike is never cut off: the axis is compressed, so that ordinary prices still show.
function drawPrices(id, traces, layout, note, onClick) {
  const prices = traces.flatMap((trace) => trace.y).sort((a, b) => a - b);
  const usual = Math.max(Math.abs(prices[prices.length >> 1]), 25);
  const spiky = Math.max(-prices[0], prices.at(-1)) > 10 * usual;
  const scale = (price) => (spiky ? Math.asinh(price / 20) : price);
  const ticks = [20, 50, 150, 500, 1500, 5000, 20000, 1e5, 1e6].flatMap((tick) => [tick, -tick]).concat(0);
  const yaxis = axis("$/MWh", spiky ? { tickvals: ticks.map(scale), ticktext: ticks.map((t) => figure(t, 0)) } : {});
  const hovertemplate = "%{customdata:,.2f} $/MWh";
  const scaled = traces.map((trace) => ({ ...trace, y: trace.y.map(scale), customdata: trace.y, hovertemplate }));
  draw(id, scaled, { hovermode: "x unified", yaxis, ...layout }, onClick);
  caption(id, note + (spiky ? " The axis is compressed far from zero." : ""));
}
