// What all the charts share.
"use strict";

const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a51a3", "#8c6d31", "#8a94a0"];
const [BLUE, RED, GREEN, , AMBER] = COLOURS;
const INK = "#1c2530", GREY = "#b9c1cb";
const PRICE_COLOURS = [[0, "#2c5aa0"], [0.3, "#8fc1de"], [0.55, "#fbf3c4"], [0.8, "#f39b52"], [1, "#b2182b"]];
const HOURS = [...Array(24).keys()];
const MARKETS = ["day-ahead", "real-time"];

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
const hourAxis = () => axis("Hour", { range: [-0.5, 23.5], dtick: 3, showgrid: false, zeroline: false });

function line(name, x, y, colour, more = {}) {
  const mode = x.length < 3 ? "lines+markers" : "lines";
  return { name, x, y, mode, ...more, line: { color: colour, width: 2, ...more.line } };
}

function draw(id, traces, layout, onClick) {
  const shared = {
    margin: { l: 10, r: 10, t: 10, b: 10 },
    font: { family: "system-ui, Arial, sans-serif", size: 12, color: INK },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    hoverlabel: { namelength: -1 },
  };
  Plotly.react(id, traces, { ...shared, ...layout }, { responsive: true, displayModeBar: false });
  element(id).removeAllListeners("plotly_click");
  if (onClick) element(id).on("plotly_click", (event) => onClick(event.points[0]));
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

// `stress` is 0 for a branch that does not bind, and up to 1. `notes` describe each branch.
function drawNetwork(id, system, prices, stress, notes, onBus) {
  const { buses, branches, positions } = system;
  const few = buses.length <= 80;
  const at = (chosen) => ({ x: chosen.map((bus) => positions[bus][0]), y: chosen.map((bus) => positions[bus][1]) });
  const segments = (chosen, colour, width) => ({
    x: chosen.flatMap(([, from, to]) => [positions[from][0], positions[to][0], null]),
    y: chosen.flatMap(([, from, to]) => [positions[from][1], positions[to][1], null]),
    mode: "lines", line: { color: colour, width }, hoverinfo: "skip", showlegend: false,
  });
  const traces = [segments(branches, GREY, few ? 1.5 : 0.6)];
  for (const level of [1, 2, 3, 4]) {
    const chosen = branches.filter((_, branch) => Math.ceil(4 * stress[branch]) === level);
    traces.push(segments(chosen, "#7a1fa2", 1 + 1.6 * level));
  }
  const middle = (side) => branches.map(([, from, to]) => (positions[from][side] + positions[to][side]) / 2);
  traces.push({
    x: middle(0), y: middle(1), mode: "markers", marker: { opacity: 0, color: GREY }, showlegend: false,
    hovertext: branches.map(([name], branch) => `Line ${plain(name)}: ${notes[branch]}`), hoverinfo: "text",
  });
  const size = buses.length <= 40 ? 22 : few ? 13 : 5;
  const ring = (name, chosen, symbol, colour, wider) => ({
    ...at(chosen), name, mode: "markers", hoverinfo: "skip",
    marker: { symbol, size: size + wider, color: colour, line: { width: 2 } },
  });
  traces.push(ring("storage", system.devices.map((device) => device.bus), "square-open", INK, 7));
  traces.push(ring("wind", system.farmBuses, "circle-open", GREEN, 9));
  const [low, high] = [smallest(prices), largest(prices)];
  const inside = buses.length <= 40 && buses.every((bus) => bus.length <= 3);
  const dark = (price) => Math.abs(price - (low + high) / 2) > 0.38 * Math.max(high - low, 0.2);
  traces.push({
    ...at([...buses.keys()]), customdata: [...buses.keys()], showlegend: false,
    mode: few ? "markers+text" : "markers", text: buses.map(brief),
    textposition: inside ? "middle center" : "top center",
    textfont: { size: inside ? 11 : 10, color: prices.map((price) => (inside && dark(price) ? "white" : INK)) },
    hovertext: buses.map((bus, place) => `Bus ${plain(bus)}: ${figure(prices[place])} $/MWh`), hoverinfo: "text",
    marker: {
      size, color: prices, colorscale: PRICE_COLOURS, line: { color: "#5b6775", width: few ? 1 : 0 }, opacity: 1,
      cmin: Math.min(low, (low + high) / 2 - 0.1), cmax: Math.max(high, (low + high) / 2 + 0.1),
      colorbar: { title: { text: "$/MWh" }, thickness: 12, outlinewidth: 0, len: 0.8 },
    },
  });
  const hidden = () => ({ visible: false });
  draw(id, traces, { xaxis: hidden(), yaxis: hidden(), hovermode: "closest", showlegend: true }, (point) => {
    if (point.customdata !== undefined) onBus(point.customdata);
  });
}
