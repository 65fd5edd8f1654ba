// Explains one price of the day picker.

const LEAST_USD_MWH = 0.005; // less would print as 0.00
const ROUNDING_USD_MWH = 0.03; // of a sum of five prices in cents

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

const DAY_MS = 86_400_000;
const dateOf = (start, day) => new Date(Date.parse(start) + day * DAY_MS).toISOString().slice(0, 10);

function explain(view) {
  const { system, day, market, step, bus } = view;
  const price = market.lmp[bus][step], parts = congestionParts(view);
  const where = market.observed ? "" : ` at bus ${system.buses[bus]},`, date = system.start ? ` (${dateOf(system.start, day.day)})` : "";
  element("why-title").textContent = `Why ${figure(price)} $/MWh${where} on day ${day.day}${date} ${when(market, step)}?`;
  const unpriced = day.unpriced.includes(Math.floor((step * market.minutes) / 60));
  const table = document.createElement("table");
  const energy = parts.reduce((rest, [, usd]) => rest - usd, price);
  const felt = parts.filter(([, usd]) => Math.abs(usd) >= LEAST_USD_MWH);
  const rows = market.observed
    ? [[unpriced ? "The file lacks a price in this hour, so no device trades. A missing price stands as 0" : "The price that was observed", market.observed[step]], ["What the devices' trades did to it", price - market.observed[step]]]
    : [[market.zonal ? "The price of this bus's zone" : "Energy: the load-weighted price of this bus's island", energy], ...felt];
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

// What stands between an offer and the price at its bus, as in ", plus 2.20 for ...".
const additions = (parts) => parts.filter(([usd]) => Math.abs(usd) >= LEAST_USD_MWH)
  .map(([usd, why]) => `, ${usd > 0 ? "plus" : "less"} ${figure(Math.abs(usd))} for ${why}`).join("");
const forReserve = (usd) => [usd, usd > 0 ? "the reserve that it gives up" : "the downward reserve that it can then hold"];

function marginalUnit({ system, market, step }, [, index, offer, first, last, reserve, rules, ramps]) {
  const unit = unitAt(system, index), byRules = [rules, "the limits of your rules"];
  if (index >= system.generators) return `${unit}, curtailed, at ${figure(offer)}${additions([byRules])}`;
  let tie = "its ramp limit, which ties it to later steps";
  if (first < last) {
    const span = market.minutes === 60 ? `hours ${first} to ${last}` : `${clock(first * market.minutes)} to ${clock(last * market.minutes)}`;
    tie = `its ramp limit, which ties ${span} together so that it breaks even over them`;
  }
  const parts = [forReserve(reserve), byRules, [ramps, tie]];
  const rest = market.lmp[system.units[index][1]][step] - offer - reserve - rules - ramps;
  if (Math.abs(rest) > ROUNDING_USD_MWH) parts.push([rest, "other limits that hold it"]);
  return `${unit}, offering ${figure(offer)}${additions(parts)}`;
}

function marginalDevice({ system, market, step }, [, device, usd, reserve, stored]) {
  const { name } = system.devices[device], word = market.award[device][step] > 0 ? "offer" : "bid";
  const why = market.dispatched[device]
    ? `which moves energy between this hour and others, and values a stored MWh at ${figure(stored)}, so that its ${word} comes to ${figure(usd)}`
    : `whose ${word} at ${figure(usd)} is partly accepted`;
  return `${name}, ${why}${additions([forReserve(reserve)])}`;
}

function atTheMargin(view) {
  const { market, step } = view;
  return [
    ...inStep(market.marginal, step).map((row) => marginalUnit(view, row)),
    ...inStep(market.storing, step).map((row) => marginalDevice(view, row)),
    ...inStep(market.bidding, step).map(([, index, usd, mw]) =>
      `${unitAt(view.system, index)}, whose ${mw > 0 ? "offer" : "bid"} at ${figure(usd)} is partly accepted`),
  ];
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
    ["At the margin", marginal.length || market.observed || now(market.unserved).length ? marginal : ["no offer: each is taken in full, left out or held by a limit"]],
    ["Limits of your rules that bind", now(market.rules).map(([, name, usd, excess]) =>
      `${name}, at ${figure(usd)} $ for each unit of it${excess > 0 ? `, which is the penalty for exceeding it by ${figure(excess)}` : ""}`)],
    ["Reserve prices, which a unit gives up to make energy with its headroom",
      now(market.reservePrices).map(([, product, usd]) => `${market.products[product]}, ${figure(usd)} $/MW`)],
    [`Ramp limits into this ${period}`, ramps(step)],
    [`Ramp limits into the next ${period}`, ramps(step + 1)],
    [market.zonal ? "Full connections between zones" : "Full DC links", links],
    ["Orders that the ISO cut", cuts.map(([, device, mw, , open]) => `${system.devices[device].name}, from ${figure(mw)} to ${figure(open)} MW`)],
    ["Committed", market.committed ? [`${market.committed[step]} of ${system.generators} generators; start-up and no-load costs are not in the price`] : []],
    ["The ISO's notes on this day", day.events.map(([kind, name]) => kind.replaceAll("_", " ") + (name ? ` (${name})` : ""))],
  ];
}
