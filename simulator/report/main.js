// Connects the controls to the charts.

async function start() {
  const packed = JSON.parse(element("packed").textContent);
  const { system, runs } = await unpack(packed.overview);
  const chosen = (id) => Number(element(id).value);
  const run = () => runs[chosen("run")];
  const nearest = (day) => run().picked.reduce((a, b) => (Math.abs(b - day) < Math.abs(a - day) ? b : a));
  const loadDay = () => unpack(packed.days[chosen("run")][element("day").selectedIndex]);
  let latest = 0;

  async function showDay() {
    const turn = ++latest;
    const day = await loadDay();
    if (turn !== latest) return; // a later choice has overtaken this one
    const market = day.markets[chosen("market")];
    drawDay({ system, day, market, hour: chosen("hour"), bus: chosen("bus"), device: chosen("device") }, goTo);
    element("previous").disabled = day.day === run().picked[0];
    element("next").disabled = day.day === run().picked.at(-1);
    element("picker").dataset.shown = `${chosen("run")} ${day.day} ${chosen("hour")} ${chosen("bus")} ${chosen("market")}`;
  }

  function goTo(choices) {
    for (const [id, value] of Object.entries(choices)) element(id).value = id === "day" ? nearest(value) : value;
    return showDay();
  }

  function showRun(day) {
    for (const part of document.querySelectorAll("[data-run]")) part.hidden = Number(part.dataset.run) !== chosen("run");
    fill("day", run().picked.map(String), run().picked);
    element("day").value = nearest(day);
    drawRun(system, run(), (choices) => {
      element("picker").scrollIntoView();
      goTo(choices);
    });
    drawProfit(run(), chosen("kind"));
  }

  fill("run", runs.map((each) => each.name));
  element("run").selectedIndex = runs.length - 1;
  fill("kind", run().profit.map((each) => each.kind));
  fill("hour", HOURS.map(String));
  fill("bus", system.buses);
  fill("market", MARKETS.slice(0, run().heat.length));
  fill("device", system.devices.map((device) => device.name));
  if (element("all-profit")) drawComparison(runs);
  showRun(run().firstPick);

  element("run").onchange = () => {
    showRun(chosen("day"));
    showDay();
  };
  element("kind").onchange = () => drawProfit(run(), chosen("kind"));
  for (const id of ["day", "hour", "bus", "market", "device"]) element(id).onchange = showDay;
  for (const [id, step] of [["previous", -1], ["next", 1]]) {
    element(id).onclick = () => goTo({ day: run().picked[element("day").selectedIndex + step] ?? chosen("day") });
  }
  await goTo(highestPrice(await loadDay()));
}

function highestPrice(day) {
  let best = { price: -Infinity };
  day.markets.forEach(({ lmp }, market) => lmp.forEach((prices, bus) => prices.forEach((price, hour) => {
    if (price > best.price) best = { price, market, bus, hour };
  })));
  return { market: best.market, bus: best.bus, hour: best.hour };
}

start();
