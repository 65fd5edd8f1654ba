// Explains one price of the day picker.

// What each full line adds to the price at this bus. Factors come in millionths.
function congestionParts({ system, market, step, bus }) {
  const part = (key, branch, flow, shadow, centre, state) => {
    const factor = market.factors[key]?.[bus] ?? null;
    if (factor === null) return [];
    const [name, ...ends] = system.branches[branch];
    const [from, to] = (flow < 0 ? ends.reverse() : ends).map((end) => system.buses[end]);
    const label = `Line ${name} ${state}, with ${figure(Math.abs(flow), 0)} MW from ${from} to ${to}`;
    return [[label, (shadow * Math.sign(flow) * (centre - factor)) / 1e6]];
  };
  return [
    ...inStep(market.lines, step).flatMap(([, branch, flow, , centre, shadow]) => part(branch, branch, flow, shadow, centre, "is full")),
    ...inStep(market.outages, step).flatMap(([, branch, lost, ...rest]) =>
      part(`${branch}/${lost}`, branch, ...rest, `would be full after the loss of ${system.branches[lost][0]}`)),
  ].sort((a, b) => Math.abs(b[1]) - Math.abs(a[1]));
}

function explain(view) {
  const { system, day, market, step, bus } = view;
  const price = market.lmp[bus][step], parts = congestionParts(view);
  element("why-title").textContent = `Why ${figure(price)} $/MWh at bus ${system.buses[bus]}, on day ${day.day} ${when(market, step)}?`;
  const table = document.createElement("table");
  const energy = parts.reduce((rest, [, usd]) => rest - usd, price);
  const felt = parts.filter(([, usd]) => Math.abs(usd) >= 0.005);
  const rows = market.observed
    ? [["The price that was observed", market.observed[step]], ["What the devices' trades did to it", price - market.observed[step]]]
    : [["Energy: the load-weighted price of this bus's island", energy], ...felt];
  for (const [label, usd] of [...rows, ["Price, $/MWh", price]]) {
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

const unitAt = (system, index) => `${system.units[index][0]} at bus ${system.buses[system.units[index][1]]}`;

function atTheMargin({ system, market, step }) {
  const units = inStep(market.marginal, step).map(([, index, offer, first, last]) => {
    const unit = unitAt(system, index), beyond = market.lmp[system.units[index][1]][step] - offer;
    if (index >= system.generators) return `${unit}, curtailed, at ${figure(offer)}`;
    const gap = `${figure(Math.abs(beyond))} ${beyond > 0 ? "above" : "below"}`;
    if (first < last) {
      const span = market.minutes === 60 ? `hours ${first} to ${last}` : `${clock(first * market.minutes)} to ${clock(last * market.minutes)}`;
      return `${unit}, offering ${figure(offer)}: its ramp limit ties ${span} together, so it breaks even over them, with its bus's price now ${gap} its offer`;
    }
    return `${unit}, offering ${figure(offer)}${Math.abs(beyond) < 0.015 ? "" : `, with its bus's price ${gap} that for the limits that hold it`}`;
  });
  const devices = inStep(market.storing, step).map(([, device, usd]) => {
    const { name } = system.devices[device], word = market.award[device][step] > 0 ? "offer" : "bid";
    return market.dispatched[device] ? `${name}, which moves energy between this hour and others` : `${name}, whose ${word} at ${figure(usd)} is partly accepted`;
  });
  return [...units, ...devices];
}

// How a step of real time differs from the hour that was cleared a day ahead.
function surprises({ day, market, step }) {
  const [ahead] = day.markets, hour = Math.floor((step * market.minutes) / 60);
  if (market === ahead || market.observed) return [];
  const available = (each, place) => each.renewable[place] + each.curtailed[place];
  return [["wind and other free output", available(market, step) - available(ahead, hour)], ["load", market.load[step] - ahead.load[hour]]]
    .filter(([, mw]) => Math.abs(mw) >= 0.5)
    .map(([what, mw]) => `${what} is ${figure(Math.abs(mw), 0)} MW ${mw > 0 ? "higher" : "lower"}`);
}

function reasons(view) {
  const { system, day, market, step } = view;
  const now = (rows) => inStep(rows, step), period = market.minutes === 60 ? "hour" : "step";
  const marginal = atTheMargin(view);
  const slack = (column) => now(market.unserved).filter((row) => row[column] > 0).map((row) => `${figure(row[column])} MW at bus ${system.buses[row[1]]}`);
  const ramps = (into) => inStep(market.ramps, into).map(([, index, usd]) => `${unitAt(system, index)} cannot ${usd > 0 ? "rise" : "fall"} faster (${figure(Math.abs(usd))} $/MWh)`);
  const links = now(market.lines).filter((row) => row[4] === null).map(([, branch, , usd]) => `${system.branches[branch][0]} (${figure(usd)} $/MWh)`);
  const cuts = now([...market.sell, ...market.buy]).filter(([, , mw, , open]) => open < mw);
  return [
    ["Against the day-ahead market", surprises(view)],
    ["Out of service", now(market.unavailable).map(([, index, mw]) => `${figure(mw, 0)} MW of ${unitAt(system, index)}`)],
    ["Lost load, which sets the price there", slack(2)],
    ["Reserve that fell short, whose scarcity price adds to it", now(market.scarce).map(([, product, mw]) => `${figure(mw)} MW of ${market.products[product]}`)],
    ["Flexible load that stayed away", slack(3)],
    ["Surplus that nothing can absorb, which sets the price there", slack(4)],
    ["At the margin", marginal.length || market.observed || now(market.unserved).length ? marginal : ["no offer: each is taken in full or not at all"]],
    ["Reserve prices, which a unit gives up to make energy with its headroom",
      now(market.reservePrices).map(([, product, usd]) => `${market.products[product]}, ${figure(usd)} $/MW`)],
    [`Ramp limits into this ${period}`, ramps(step)],
    [`Ramp limits into the next ${period}`, ramps(step + 1)],
    ["Full DC links", links],
    ["Orders that the ISO cut", cuts.map(([, device, mw, , open]) => `${system.devices[device].name}, from ${figure(mw)} to ${figure(open)} MW`)],
    ["Committed", market.committed ? [`${market.committed[step]} of ${system.generators} generators; start-up and no-load costs are not in the price`] : []],
    ["The ISO's notes on this day", day.events.map(([kind, name]) => kind.replaceAll("_", " ") + (name ? ` (${name})` : ""))],
  ];
}
