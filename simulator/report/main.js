// Connects the controls to the charts.

async function start() {
  const packed = JSON.parse(element("packed").textContent);
  const { system, runs } = await unpack(packed.overview);
  const chosen = (id) => Number(element(id).value);
  const run = () => runs[chosen("run")];
  const nearest = (day) => run().picked.reduce((a, b) => (Math.abs(b - day) < Math.abs(a - day) ? b : a));
  const loadDay = () => unpack(packed.days[chosen("run")][element("day").selectedIndex]);
  let latest = 0;

  async function showDay(missing = [], { wholeHour = false } = {}) {
    const turn = ++latest;
    const day = await loadDay();
    if (turn !== latest) return; // a later choice has overtaken this one
    const market = day.markets[chosen("market")];
    if (wholeHour) choose({ minute: tellingMinute(market, chosen("hour")) });
    const step = Math.floor((60 * chosen("hour") + chosen("minute")) / market.minutes);
    element("minute").parentElement.hidden = market.minutes === 60;
    element("picker").dataset.about = `day ${day.day}${day.markets.length > 1 ? `, ${MARKETS[chosen("market")]}` : ""}`;
    drawDay({ system, day, market, step, bus: chosen("bus"), device: chosen("device") }, goTo);
    element("previous").disabled = day.day === run().picked[0];
    element("next").disabled = day.day === run().picked.at(-1);
    element("missing").hidden = !missing.length;
    element("missing").textContent = `This report does not hold ${missing.join(" or ")}. It shows what the menus say.`;
    element("picker").dataset.shown = `${chosen("run")} ${day.day} ${chosen("hour")} ${chosen("bus")} ${chosen("market")}`;
  }

  function choose(choices) {
    for (const [id, value] of Object.entries(choices)) element(id).value = id === "day" ? nearest(value) : value;
  }

  async function goTo(choices = {}) {
    choose(choices);
    const missing = "day" in choices && choices.day !== chosen("day") ? [`day ${choices.day}`] : [];
    await showDay(missing, { wholeHour: "hour" in choices && !("minute" in choices) });
    writeAddress();
  }

  // The runs of a comparison may differ in their days, markets and kinds of owner.
  function refill(id, labels, values = [...labels.keys()]) {
    const before = element(id).value;
    fill(id, labels, values);
    if (values.map(String).includes(before)) element(id).value = before;
  }

  function showRun(day) {
    for (const part of document.querySelectorAll("[data-run]")) part.hidden = Number(part.dataset.run) !== chosen("run");
    element("one-run").dataset.about = run().name;
    const minutes = [...Array(60 / run().minutes).keys()].map((place) => place * run().minutes);
    refill("minute", minutes.map(String), minutes);
    refill("market", MARKETS.slice(0, run().heat.length));
    refill("kind", run().profit.map((each) => each.kind));
    fill("day", run().picked.map(String), run().picked);
    element("day").value = nearest(day);
    drawRun(system, run(), (choices) => {
      element("picker").scrollIntoView();
      goTo(choices);
    });
    drawProfit(run(), chosen("kind"));
  }

  async function followAddress() {
    const missing = readAddress(["run"]);
    showRun(run().firstPick);
    missing.push(...readAddress(["day"]));
    choose(highestPrice(await loadDay()));
    await showDay([...missing, ...readAddress(["hour", "minute", "bus", "market", "device"])]);
    if (location.hash) element("picker").scrollIntoView();
  }

  fill("run", runs.map((each) => each.name));
  element("run").selectedIndex = runs.length - 1;
  fill("hour", HOURS.map(String));
  fill("bus", system.buses);
  fill("device", system.devices.map((device) => device.name));
  if (element("all-profit")) drawComparison(runs);

  element("run").onchange = () => {
    showRun(chosen("day"));
    goTo();
  };
  NARROW.onchange = () => {
    showRun(chosen("day"));
    showDay();
  };
  element("kind").onchange = () => drawProfit(run(), chosen("kind"));
  for (const id of ["day", "hour", "minute", "bus", "market", "device"]) element(id).onchange = () => goTo();
  for (const [id, step] of [["previous", -1], ["next", 1]]) {
    element(id).onclick = () => goTo({ day: run().picked[element("day").selectedIndex + step] ?? chosen("day") });
  }
  addEventListener("hashchange", followAddress);
  await followAddress();
}

// The step of an hour whose mean price lies furthest from zero, and so does most to the hour's.
function tellingMinute({ mean, minutes }, hour) {
  const steps = 60 / minutes, sizes = mean.slice(hour * steps, (hour + 1) * steps).map(Math.abs);
  return sizes.indexOf(Math.max(...sizes)) * minutes;
}

function highestPrice(day) {
  let best = { price: -Infinity };
  day.markets.forEach(({ lmp, minutes }, market) => lmp.forEach((prices, bus) => prices.forEach((price, step) => {
    if (price > best.price) best = { price, market, bus, minute: step * minutes };
  })));
  return { market: best.market, bus: best.bus, ...timeChoice(best.minute) };
}

start();
