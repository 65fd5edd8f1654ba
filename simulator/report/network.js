// The network, with buses coloured by price.

const NARROW = matchMedia("(max-width: 600px)");

// `stress` is 0 for a branch that does not bind, and up to 1. `notes` describe each branch.
function drawNetwork(id, system, prices, stress, notes, onBus) {
  const { buses, branches } = system;
  const few = buses.length <= 80, narrow = NARROW.matches;
  const positions = narrow && !system.mapped ? system.positions.map(([x, y]) => [y, -x]) : system.positions;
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
  const size = (buses.length <= 40 ? 22 : few ? 13 : 5) * (narrow ? 0.8 : 1);
  const ring = (name, chosen, symbol, colour, wider) => ({
    ...at(chosen), name, mode: "markers", hoverinfo: "skip",
    marker: { symbol, size: size + wider * (narrow ? 0.7 : 1), color: colour, line: { width: narrow ? 1.5 : 2 } },
  });
  traces.push(ring("storage", system.devices.map((device) => device.bus), "square-open", INK, 7));
  traces.push(ring("wind", system.farmBuses, "circle-open", GREEN, 9));
  const [low, high] = [smallest(prices), largest(prices)];
  const inside = buses.length <= 40 && buses.every((bus) => bus.length <= 3);
  const dark = (price) => Math.abs(price - (low + high) / 2) > 0.38 * Math.max(high - low, 0.2);
  const below = { orientation: "h", y: 0, yanchor: "top", len: 1, title: { text: "$/MWh", side: "right" } };
  traces.push({
    ...at([...buses.keys()]), customdata: [...buses.keys()], showlegend: false,
    mode: few ? "markers+text" : "markers", text: buses.map(brief),
    textposition: inside ? "middle center" : "top center",
    textfont: { size: inside && !narrow ? 11 : 10, color: prices.map((price) => (inside && dark(price) ? "white" : INK)) },
    hovertext: buses.map((bus, place) => `Bus ${plain(bus)}: ${figure(prices[place])} $/MWh`), hoverinfo: "text",
    marker: {
      size, color: prices, colorscale: PRICE_COLOURS, line: { color: "#5b6775", width: few ? 1 : 0 }, opacity: 1,
      cmin: Math.min(low, (low + high) / 2 - 0.1), cmax: Math.max(high, (low + high) / 2 + 0.1),
      colorbar: { title: { text: "$/MWh" }, thickness: 12, outlinewidth: 0, len: 0.8, ...(narrow && below) },
    },
  });
  const tables = () => [
    [["Line", "From", "To", "Congestion"], ...branches.flatMap(([name, from, to], branch) =>
      (stress[branch] ? [[plain(name), plain(buses[from]), plain(buses[to]), notes[branch]]] : []))],
    [["Bus", "Price, $/MWh"], ...buses.map((bus, place) => [plain(bus), prices[place]])],
  ].filter((rows) => rows.length > 1);
  const hidden = () => ({ visible: false });
  const yaxis = { ...hidden(), ...(system.mapped && { scaleanchor: "x" }) };
  draw(id, traces, { xaxis: hidden(), yaxis, hovermode: "closest", showlegend: true }, (point) => {
    if (point.customdata !== undefined) onBus(point.customdata);
  }, tables);
}
