// The day picker. `view` holds the system, the day, one of its markets, and the chosen hour, bus and device.

const MOST_LIMITS = 18;
const inHour = (rows, hour) => rows.filter((row) => row[0] === hour);
const hourMark = (hour) => [{
  type: "rect", x0: hour - 0.5, x1: hour + 0.5, yref: "paper", y0: 0, y1: 1,
  fillcolor: INK, opacity: 0.07, line: { width: 0 },
}];

function drawDay(view, goTo) {
  const onHour = (point) => goTo({ hour: point.x });
  drawDayPrices(view, onHour);
  explain(view);
  drawDayNetwork(view, (bus) => goTo({ bus }));
  drawLimits(view, onHour);
  if (view.system.devices.length) drawStorage(view, onHour);
  drawSupply(view, onHour);
  if (view.system.farmBuses.length) drawWind(view.day.wind);
}

function drawDayPrices({ system, day, market, hour, bus }, onHour) {
  const across = (pick) => HOURS.map((each) => pick(market.lmp.map((prices) => prices[each])));
  const edge = { line: { width: 0.5 } };
  const traces = [
    line("cheapest bus", HOURS, across(smallest), GREY, { ...edge, showlegend: false }),
    line("dearest bus", HOURS, across(largest), GREY, { ...edge, showlegend: false, fill: "tonexty", fillcolor: "#b9c1cb55" }),
    line("load-weighted", HOURS, market.mean, INK, { line: { width: 1.5 } }),
    ...day.markets.map((each, place) => {
      const name = `bus ${brief(system.buses[bus])}${day.markets.length > 1 ? `, ${MARKETS[place]}` : ""}`;
      return line(name, HOURS, each.lmp[bus], place ? GREEN : RED, { mode: "lines+markers", marker: { size: 5 } });
    }),
  ];
  drawPrices("day-prices", traces, { xaxis: hourAxis(), shapes: hourMark(hour) }, "The grey band spans all the buses.", onHour);
}

// What each full line adds to the price at this bus. Factors come in millionths.
function congestionParts({ system, market, hour, bus }) {
  return inHour(market.lines, hour).flatMap(([, branch, flow, shadow, centre]) => {
    const factor = market.factors[branch]?.[bus] ?? null;
    if (factor === null) return [];
    const [name, ...ends] = system.branches[branch];
    const [from, to] = (flow < 0 ? ends.reverse() : ends).map((end) => system.buses[end]);
    const label = `Line ${name} is full, with ${figure(Math.abs(flow), 0)} MW from ${from} to ${to}`;
    return [[label, (shadow * Math.sign(flow) * (centre - factor)) / 1e6]];
  }).sort((a, b) => Math.abs(b[1]) - Math.abs(a[1]));
}

function explain(view) {
  const { system, day, market, hour, bus } = view;
  const price = market.lmp[bus][hour], parts = congestionParts(view);
  element("why-title").textContent = `Why ${figure(price)} $/MWh at bus ${system.buses[bus]}, on day ${day.day} in hour ${hour}?`;
  const table = document.createElement("table");
  const energy = parts.reduce((rest, [, usd]) => rest - usd, price);
  const felt = parts.filter(([, usd]) => Math.abs(usd) >= 0.005);
  for (const [label, usd] of [["Energy: the load-weighted price of this bus's island", energy], ...felt, ["Price, $/MWh", price]]) {
    const row = table.insertRow();
    Object.assign(row.insertCell(), { textContent: label, className: "label" });
    row.insertCell().textContent = figure(usd);
  }
  const paragraphs = reasons(view).filter(([, items]) => items.length).map(([title, items]) => {
    const paragraph = document.createElement("p");
    const more = items.length > 8 ? `; and ${items.length - 8} more` : "";
    paragraph.append(Object.assign(document.createElement("b"), { textContent: `${title}: ` }), `${items.slice(0, 8).join("; ")}${more}.`);
    return paragraph;
  });
  element("why").replaceChildren(table, ...paragraphs);
}

function reasons({ system, day, market, hour }) {
  const now = (rows) => inHour(rows, hour);
  const unit = (index) => `${system.units[index][0]} at bus ${system.buses[system.units[index][1]]}`;
  const partly = (rows, sign, word) => now(rows)
    .filter(([, device, mw]) => sign * market.award[device][hour] > 0.01 && sign * market.award[device][hour] < mw - 0.01)
    .map(([, device, , usd]) => market.dispatched[device]
      ? `${system.devices[device].name}, which moves energy between this hour and others`
      : `${system.devices[device].name}, whose ${word} at ${figure(usd)} is partly accepted`);
  const marginal = [
    ...now(market.marginal).map(([, index, usd]) => `${unit(index)}, ${index < system.generators ? "offering" : "curtailed, at"} ${figure(usd)}`),
    ...partly(market.sell, 1, "offer"),
    ...partly(market.buy, -1, "bid"),
  ];
  const slack = (column) => now(market.unserved).filter((row) => row[column] > 0).map((row) => `${figure(row[column])} MW at bus ${system.buses[row[1]]}`);
  const ramps = (into) => inHour(market.ramps, into).map(([, index, usd]) => `${unit(index)} cannot ${usd > 0 ? "rise" : "fall"} faster (${figure(Math.abs(usd))} $/MWh)`);
  const links = now(market.lines).filter((row) => row[4] === null).map(([, branch, , usd]) => `${system.branches[branch][0]} (${figure(usd)} $/MWh)`);
  return [
    ["Lost load, which sets the price there", slack(2)],
    ["Flexible load that stayed away", slack(3)],
    ["Surplus that nothing can absorb, which sets the price there", slack(4)],
    ["At the margin", marginal.length ? marginal : ["no offer of this hour"]],
    ["Ramp limits into this hour", ramps(hour)],
    ["Ramp limits into the next hour", ramps(hour + 1)],
    ["Full DC links", links],
    ["Committed", day.committed ? [`${day.committed[hour]} of ${system.generators} generators; start-up and no-load costs are not in the price`] : []],
    ["The ISO's notes on this day", day.events.map(([kind, name]) => kind.replaceAll("_", " ") + (name ? ` (${name})` : ""))],
  ];
}

function drawDayNetwork({ system, market, hour }, onBus) {
  const binding = inHour(market.lines, hour), most = Math.max(largest(binding.map((row) => row[3])), 0.01);
  const stress = system.branches.map(() => 0), notes = system.branches.map(() => "does not bind");
  for (const [, branch, flow, shadow] of binding) {
    stress[branch] = Math.max(shadow / most, 0.01);
    notes[branch] = `full at ${figure(Math.abs(flow), 0)} MW, shadow price ${figure(shadow)} $/MWh`;
  }
  drawNetwork("day-network", system, market.lmp.map((prices) => prices[hour]), stress, notes, onBus);
  caption("day-network", `${binding.length ? "Purple lines are full." : "No line binds."} Click a bus to explain its price.`);
}

function drawLimits({ system, market, hour }, onHour) {
  const limits = new Map();
  const add = (key, label, when, usd) => {
    if (!limits.has(key)) limits.set(key, { label, shadow: HOURS.map(() => null) });
    limits.get(key).shadow[when] = Math.abs(usd);
  };
  for (const [when, branch, , usd] of market.lines) add(`line ${branch}`, `line ${brief(system.branches[branch][0])}`, when, usd);
  for (const [when, unit, usd] of market.ramps) add(`ramp ${unit}`, `ramp of ${brief(system.units[unit][0])}`, when, usd);
  if (!limits.size) return drawNothing("day-limits", "No line or ramp limit binds on this day.");
  const worth = ({ shadow }) => shadow.reduce((sum, usd) => sum + usd, 0);
  const rows = [...limits.values()].sort((a, b) => worth(b) - worth(a)).slice(0, MOST_LIMITS);
  const cells = {
    type: "heatmap", x: HOURS, z: rows.map((row) => row.shadow), zmin: 0, zmax: Math.max(largest(rows.flatMap((row) => row.shadow)), 0.01),
    xgap: 1, ygap: 1, hoverongaps: false,
    colorscale: [[0, "#dcc7e8"], [1, "#5a1080"]], colorbar: { title: { text: "$/MWh" }, thickness: 12, outlinewidth: 0 },
    hovertemplate: "%{y}, hour %{x}: %{z:,.2f} $/MWh<extra></extra>",
  };
  const yaxis = { ...namedRows(rows.map((row) => row.label)), autorange: false, range: [Math.max(rows.length, 6) - 0.5, -0.5] };
  draw("day-limits", [cells], { xaxis: hourAxis(), yaxis, shapes: hourMark(hour) }, onHour);
  const part = limits.size > rows.length ? ` These are the ${rows.length} dearest of ${limits.size}.` : "";
  caption("day-limits", `Shadow prices: what one more MW of the limit would save.${part}`);
}

function drawStorage({ system, day, market, hour, device }, onHour) {
  const { bus, energy } = system.devices[device];
  const [sell, buy] = [market.sell, market.buy].map((rows) => rows.filter((row) => row[1] === device));
  const hours = (rows) => rows.map((row) => row[0]);
  const ordered = {
    type: "bar", name: "ordered", x: hours([...sell, ...buy]), y: [...sell.map((row) => row[2]), ...buy.map((row) => -row[2])],
    width: 0.85, marker: { color: "#d5e6f2", line: { color: "#8db7d6", width: 1 } },
  };
  const awarded = { type: "bar", name: "awarded", x: HOURS, y: market.award[device], width: 0.5, marker: { color: BLUE } };
  const charge = line("state of charge", [-0.5, ...HOURS.map((each) => each + 0.5)], [day.morning[device], ...market.soc[device]], AMBER, { yaxis: "y2" });
  const yaxis2 = axis("MWh", { overlaying: "y", side: "right", range: [-0.03 * energy, 1.03 * energy], showgrid: false, zeroline: false, tickmode: "auto" });
  const layout = () => ({ xaxis: hourAxis(), shapes: hourMark(hour), showlegend: true });
  draw("day-awards", [ordered, awarded, charge], { ...layout(), yaxis: axis("MW"), yaxis2, barmode: "overlay" }, (point) => onHour({ x: Math.max(Math.floor(point.x), 0) }));

  const limit = (name, rows, symbol, color) => ({ name, x: hours(rows), y: rows.map((row) => row[3]), mode: "markers", marker: { symbol, color, size: 9 } });
  const traces = [
    line(`price at bus ${brief(system.buses[bus])}`, HOURS, market.lmp[bus], INK, { line: { shape: "hvh" } }),
    limit("offer to sell", sell, "triangle-up", RED),
    limit("bid to buy", buy, "triangle-down", BLUE),
  ];
  const note = market.dispatched[device]
    ? "The ISO minds this device's charge, so an order also has to be worth the energy that it uses."
    : "An offer clears when the price is at or above it, and a bid when the price is at or below.";
  drawPrices("day-orders", traces, layout(), note, onHour);
}

function drawSupply({ system, day, market, hour }, onHour) {
  const bar = (name, y, color) => ({ type: "bar", name, x: HOURS, y, marker: { color } });
  const stored = HOURS.map((each) => market.award.reduce((sum, mw) => sum + mw[each], 0));
  const traces = [
    bar("thermal", market.thermal, "#8a94a0"),
    bar("renewable", market.renewable, GREEN),
    bar("storage", stored, BLUE),
    bar("curtailed", HOURS.map((each) => Math.max(market.available[each] - market.renewable[each], 0)), "#bfe6d9"),
  ].filter((trace) => trace.y.some((mw) => mw));
  traces.push(line("load", HOURS, day.load, INK));
  const yaxis = axis("MW", { hoverformat: ",.1f" });
  draw("day-supply", traces, { xaxis: hourAxis(), yaxis, barmode: "relative", hovermode: "x unified", shapes: hourMark(hour) }, onHour);
  caption("day-supply", system.devices.length ? "Storage is below zero while it charges." : "");
}

function drawWind(wind) {
  if (!wind) return drawNothing("day-wind", "Nobody looked ahead on this day, so no scenarios were drawn.");
  const band = (name, low, high, fillcolor) => [
    line(name, HOURS, low, GREEN, { line: { width: 0 }, showlegend: false }),
    line(name, HOURS, high, GREEN, { line: { width: 0 }, fill: "tonexty", fillcolor }),
  ];
  const kept = wind.kept.map((mw, place) => line("kept scenarios", HOURS, mw, "#2b6f5c", {
    line: { width: 0.5 + 5 * Math.min(wind.probability[place], 0.4) }, showlegend: !place, legendgroup: "kept",
    hovertemplate: `%{y:,.0f} MW, probability ${wind.probability[place]}<extra></extra>`,
  }));
  const traces = [...band("90% band", wind.fan[0], wind.fan[4], "#009e7322"), ...band("50% band", wind.fan[1], wind.fan[3], "#009e7338"), ...kept];
  if (wind.came) traces.push(line("tomorrow's offer", HOURS, wind.came, RED, { line: { width: 2.5 } }));
  draw("day-wind", traces, { xaxis: hourAxis(), yaxis: axis("MW", { rangemode: "tozero" }) });
  const part = wind.count > kept.length ? ` These are the ${kept.length} likeliest of ${wind.count}.` : "";
  caption("day-wind", `All farms together. A thicker scenario is more probable.${part}`);
}
