// The day picker. `view` holds the system, the day, one of its markets, and the chosen step, bus and device.

const MOST_LIMITS = 18;
const MINUTE_MS = 60_000;
const inStep = (rows, step) => rows.filter((row) => row[0] === step);
const clock = (minute) => [Math.floor(minute / 60), minute % 60].map((part) => String(part).padStart(2, "0")).join(":");
const when = ({ minutes }, step) => (minutes === 60 ? `in hour ${step}` : `at ${clock(step * minutes)}`);
const timeChoice = (minute) => ({ hour: Math.floor(minute / 60), minute: minute % 60 });

// Plotly has no axis for the time of day, so every day is drawn as the same date.
const stamp = (minute) => (minute < 1440 ? `2001-01-01 ${clock(minute)}` : "2001-01-02 00:00");
const stepsOf = (minutes) => [...Array(1440 / minutes).keys()];
const timeAxis = () => axis("Time", {
  type: "date", range: [stamp(0), stamp(1440)], tickformat: "%H:%M", hoverformat: "%H:%M", showgrid: false, zeroline: false,
});
// A value stands in the middle of its step, and is labelled with the step's start.
const over = (minutes, steps = stepsOf(minutes)) => ({ x: steps.map((step) => stamp(step * minutes)), xperiod: minutes * MINUTE_MS, xperiodalignment: "middle" });
const dayLine = (name, minutes, y, colour, more = {}) => line(name, over(minutes).x, y, colour, { ...over(minutes), ...more });
const dayLayout = ({ market: { minutes }, step }) => ({
  xaxis: timeAxis(),
  shapes: [{
    type: "rect", x0: stamp(step * minutes), x1: stamp((step + 1) * minutes), yref: "paper", y0: 0, y1: 1,
    fillcolor: INK, opacity: minutes < 30 ? 0.25 : 0.07, line: { width: 0 },
  }],
});

function drawDay(view, goTo) {
  const onTime = ({ x }) => {
    const [hour = 0, minute = 0] = x.slice(11).split(":").map(Number);
    goTo(timeChoice(60 * hour + minute - (minute % view.market.minutes)));
  };
  drawDayPrices(view, onTime);
  explain(view);
  drawDayNetwork(view, (bus) => goTo({ bus }));
  drawLimits(view, onTime);
  if (view.system.devices.length) drawStorage(view, onTime);
  drawSupply(view, onTime);
  if (view.system.farmBuses.length) drawWind(view.day.wind);
}

function drawDayPrices(view, onTime) {
  const { system, day, market, bus } = view, { minutes } = market;
  if (market.observed) return drawObservedPrices(view, onTime);
  const across = (pick) => stepsOf(minutes).map((step) => pick(market.lmp.map((prices) => prices[step])));
  const edge = { line: { width: 0.5, shape: "hvh" }, showlegend: false };
  const traces = [
    dayLine("cheapest bus", minutes, across(smallest), GREY, edge),
    dayLine("dearest bus", minutes, across(largest), GREY, { ...edge, fill: "tonexty", fillcolor: "#b9c1cb55" }),
    dayLine("load-weighted", minutes, market.mean, INK, { line: { width: 1, shape: "hvh" } }),
    ...day.markets.map((each, place) => {
      const name = `bus ${brief(system.buses[bus])}${day.markets.length > 1 ? `, ${MARKETS[place]}` : ""}`;
      return dayLine(name, each.minutes, each.lmp[bus], place ? GREEN : RED, { line: { shape: "hvh" } });
    }),
  ];
  const which = day.markets.length > 1 ? ` It and the load-weighted price are ${MARKETS[day.markets.indexOf(market)]}.` : "";
  drawPrices("day-prices", traces, dayLayout(view), `The grey band spans all the buses.${which}`, onTime);
}

function drawObservedPrices(view, onTime) {
  const { day, market } = view;
  const traces = day.markets.flatMap((each, place) => {
    const which = day.markets.length > 1 ? `${MARKETS[place]}, ` : "";
    const after = dayLine(`${which}after the devices' trades`, each.minutes, each.lmp[0], place ? GREEN : RED, { line: { shape: "hvh" } });
    return each === market ? [after, dayLine(`${which}observed`, each.minutes, each.observed, INK, { line: { width: 1, dash: "dot", shape: "hvh" } })] : [after];
  });
  const note = day.unpriced.length ? `The file lacks a price in hour ${day.unpriced.join(", ")}. A missing price is drawn as 0.` : "";
  drawPrices("day-prices", traces, dayLayout(view), note, onTime);
}

function drawDayNetwork({ system, market, step }, onBus) {
  const binding = inStep(market.lines, step), most = Math.max(largest(binding.map((row) => row[3])), 0.01);
  const stress = system.branches.map(() => 0), notes = system.branches.map(() => "does not bind");
  for (const [, branch, flow, shadow] of binding) {
    stress[branch] = Math.max(shadow / most, 0.01);
    notes[branch] = `held at ${figure(Math.abs(flow), 0)} MW, shadow price ${figure(shadow)} $/MWh`;
  }
  element("day-network").dataset.about = when(market, step);
  drawNetwork("day-network", system, market.lmp.map((prices) => prices[step]), stress, notes, onBus);
  caption("day-network", binding.length ? `Purple lines are full${inStep(market.outages, step).length ? ", or would be after an outage" : ""}.` : "No line binds.");
}

function drawLimits(view, onTime) {
  const { system, market } = view, limits = new Map();
  const add = (key, label, step, usd) => {
    if (!limits.has(key)) limits.set(key, { label, shadow: stepsOf(market.minutes).map(() => null) });
    limits.get(key).shadow[step] = Math.abs(usd);
  };
  for (const [step, branch, , usd] of market.lines) add(`line ${branch}`, `line ${brief(system.branches[branch][0])}`, step, usd);
  for (const [step, unit, usd] of market.ramps) add(`ramp ${unit}`, `ramp of ${brief(system.units[unit][0])}`, step, usd);
  if (!limits.size) return drawNothing("day-limits", `No line or ramp limit binds on this day.${market.rules.length ? "<br>A limit of your rules does: see the explanation of the price." : ""}`);
  const worth = ({ shadow }) => shadow.reduce((sum, usd) => sum + usd, 0);
  const rows = [...limits.values()].sort((a, b) => worth(b) - worth(a)).slice(0, MOST_LIMITS);
  const cells = {
    type: "heatmap", meta: "$/MWh", ...over(market.minutes), z: rows.map((row) => row.shadow),
    zmin: 0, zmax: Math.max(largest(rows.flatMap((row) => row.shadow)), 0.01),
    xgap: market.minutes < 30 ? 0 : 1, ygap: 1, hoverongaps: false,
    colorscale: [[0, "#dcc7e8"], [1, "#5a1080"]], colorbar: { title: { text: "$/MWh" }, thickness: 12, outlinewidth: 0 },
    hovertemplate: "%{y}, %{x}: %{z:,.2f} $/MWh<extra></extra>",
  };
  const yaxis = { ...namedRows(rows.map((row) => row.label)), autorange: false, range: [Math.max(rows.length, 6) - 0.5, -0.5] };
  draw("day-limits", [cells], { ...dayLayout(view), yaxis }, onTime);
  const part = limits.size > rows.length ? ` These are the ${rows.length} dearest of ${limits.size}.` : "";
  caption("day-limits", `Shadow prices: what one more MW of the limit would save.${part}`);
}

function drawStorage(view, onTime) {
  const { system, market, device } = view, { minutes } = market;
  const { name, bus, energy } = system.devices[device];
  const [sell, buy] = [market.sell, market.buy].map((rows) => rows.filter((row) => row[1] === device));
  const bar = (label, steps, y, share, marker) => ({ type: "bar", name: label, ...over(minutes, steps), y, width: share * minutes * MINUTE_MS, marker });
  // Rows of (step, ordered, left open), with an order's price steps added up and buying below zero.
  const totals = [[sell, 1], [buy, -1]].flatMap(([rows, sign]) => [...new Set(rows.map((row) => row[0]))].map((step) =>
    [step, ...[2, 4].map((column) => inStep(rows, step).reduce((sum, row) => sum + sign * row[column], 0))]));
  const column = (rows, place) => rows.map((row) => row[place]);
  const cuts = totals.filter(([, mw, open]) => open !== mw);
  const hatched = { color: "white", line: { color: RED, width: 1 }, pattern: { shape: "/", fgcolor: RED, bgcolor: "white", size: 5 } };
  const bars = [
    bar("ordered", column(totals, 0), column(totals, 1), 0.85, { color: "#d5e6f2", line: { color: "#8db7d6", width: minutes < 30 ? 0 : 1 } }),
    ...(cuts.length ? [{ ...bar("cut by the ISO", column(cuts, 0), cuts.map(([, mw, open]) => mw - open), 0.85, hatched), base: column(cuts, 2) }] : []),
    bar("awarded", stepsOf(minutes), market.award[device], minutes < 30 ? 1 : 0.5, { color: BLUE }),
  ];
  const ends = [0, ...stepsOf(minutes).map((step) => (step + 1) * minutes)].map(stamp);
  const charge = line("state of charge", ends, [market.morning[device], ...market.soc[device]], AMBER, { yaxis: "y2", meta: "state of charge, MWh" });
  const yaxis2 = axis("MWh", { overlaying: "y", side: "right", range: [-0.03 * energy, 1.03 * energy], showgrid: false, zeroline: false, tickmode: "auto" });
  for (const id of ["day-awards", "day-orders"]) element(id).dataset.about = name;
  draw("day-awards", [...bars, charge], { ...dayLayout(view), showlegend: true, yaxis: axis("MW"), yaxis2, barmode: "overlay" }, onTime);

  const limit = (label, rows, symbol, color) => ({ name: label, ...over(minutes, column(rows, 0)), y: column(rows, 3), mode: "markers", marker: { symbol, color, size: minutes < 30 ? 4 : 9 } });
  // A self-schedule's price only says that it must clear, so it is drawn at the price that it got.
  const [least, most] = market.bounds ?? [-Infinity, Infinity];
  const priced = (rows) => rows.filter(([, , , usd]) => least <= usd && usd <= most);
  const scheduled = (rows) => rows.filter(([, , , usd]) => usd < least || most < usd).map(([step, , mw]) => [step, device, mw, market.lmp[bus][step]]);
  const traces = [
    dayLine(market.observed ? "price" : `price at bus ${brief(system.buses[bus])}`, minutes, market.lmp[bus], INK, { line: { shape: "hvh" } }),
    limit("offer to sell", priced(sell), "triangle-up", RED),
    limit("bid to buy", priced(buy), "triangle-down", BLUE),
    limit("sells at any price", scheduled(sell), "circle", RED),
    limit("buys at any price", scheduled(buy), "circle", BLUE),
  ].filter((trace) => trace.y.length);
  let note = "An offer clears when the price is at or above it, and a bid when the price is at or below.";
  if (market.dispatched[device]) note = "The ISO tracks this device's charge, so an order also has to be worth the energy that it uses.";
  else if (scheduled([...sell, ...buy]).length) note = "The device sent a self-schedule, made on a forecast, which clears at whatever prices come.";
  drawPrices("day-orders", traces, { ...dayLayout(view), showlegend: true }, note, onTime);
}

function drawSupply(view, onTime) {
  const { system, market } = view, steps = stepsOf(market.minutes);
  const bar = (name, y, color) => ({ type: "bar", name, ...over(market.minutes), y, marker: { color } });
  const traces = [
    bar("thermal", market.thermal, "#8a94a0"),
    bar("renewable", market.renewable, GREEN),
    bar("storage", steps.map((step) => market.award.reduce((sum, mw) => sum + mw[step], 0)), BLUE),
    bar("bids and virtual trades", market.bids, RED),
    bar("curtailed", market.curtailed, "#bfe6d9"),
  ].filter((trace) => trace.y.some((mw) => mw));
  traces.push(dayLine("load", market.minutes, market.load, INK));
  const layout = { ...dayLayout(view), yaxis: axis("MW", { hoverformat: ",.1f" }), barmode: "relative", hovermode: "x unified" };
  draw("day-supply", traces, { ...layout, bargap: market.minutes < 30 ? 0 : 0.2 }, onTime);
  caption("day-supply", system.devices.length ? "Storage is below zero while it charges." : "");
}

function drawWind(wind) {
  if (!wind) return drawNothing("day-wind", "Nobody looked ahead on this day, so no scenarios were drawn.");
  const band = (name, low, high, fillcolor) => [
    dayLine(name, 60, low, GREEN, { meta: `${name}, low`, line: { width: 0 }, showlegend: false }),
    dayLine(name, 60, high, GREEN, { meta: `${name}, high`, line: { width: 0 }, fill: "tonexty", fillcolor }),
  ];
  const kept = wind.kept.map((mw, place) => dayLine("kept scenarios", 60, mw, "#2b6f5c", {
    meta: `scenario of probability ${wind.probability[place]}`,
    line: { width: 0.5 + 5 * Math.min(wind.probability[place], 0.4) }, showlegend: !place, legendgroup: "kept",
    hovertemplate: `%{y:,.0f} MW, probability ${wind.probability[place]}<extra></extra>`,
  }));
  const traces = [...band("90% band", wind.fan[0], wind.fan[4], "#009e7322"), ...band("50% band", wind.fan[1], wind.fan[3], "#009e7338"), ...kept];
  if (wind.came) traces.push(dayLine("tomorrow's offer", 60, wind.came, RED, { line: { width: 2.5 } }));
  draw("day-wind", traces, { xaxis: timeAxis(), yaxis: axis("MW", { rangemode: "tozero" }) });
  const part = wind.count > kept.length ? ` These are the ${kept.length} likeliest of ${wind.count}.` : "";
  caption("day-wind", `All farms together. A thicker scenario is more probable.${part}`);
}
