// The playing of the market, which must not wait for the server. That sends all its periods at once.

const byId = (id) => document.getElementById(id);

const MILLISECONDS_PER_PERIOD = 350;
const COLUMNS = 20;
const NOT_THERE = "#f0f0f0";
const [grid, period, playButton] = ["grid", "period", "play"].map(byId);
let market, timer;

// Calm states are blue. The others go from orange to violet, and parts of one combined state differ in lightness.
function shadeOf(state) {
  if (state < market.firstAlerted) return `hsl(203 45% ${86 - (24 * state) / market.firstAlerted}%)`;
  const name = market.plainStates[state];
  const names = [...new Set(market.plainStates.slice(market.firstAlerted))];
  const far = names.indexOf(name) / Math.max(names.length - 1, 1);
  const part = (state - market.plainStates.indexOf(name)) / market.plainStates.filter((one) => one === name).length;
  return `hsl(${26 - 116 * far} ${95 - 50 * far}% ${66 - 30 * part}%)`;
}

function dotOf(offer) {
  const targeted = market.offers.length - market.firstTargeted;
  return offer < market.firstTargeted ? "0%" : `${10 + (22 * (offer - market.firstTargeted + 1)) / targeted}%`;
}

function showPeriod() {
  const [states, offers] = [market.state[period.value], market.offer[period.value]];
  const active = market.active[period.value];
  [...grid.children].forEach((square, n) => {
    square.style.setProperty("--shade", active[n] ? shadeOf(states[n]) : NOT_THERE);
    square.style.setProperty("--dot", active[n] ? dotOf(offers[n]) : "0%");
    const what = active[n] ? `${market.states[states[n]]}, gets ${market.offers[offers[n]]}` : "not there";
    square.title = `${market.customers[n]}: ${what}`;
  });
  byId("tally").textContent = market.tallies[period.value];
}

function pause() {
  clearInterval(timer);
  timer = undefined;
  playButton.textContent = "Play";
}

function step() {
  if (period.value === period.max) return pause();
  period.stepUp();
  showPeriod();
}

playButton.addEventListener("click", () => {
  if (timer !== undefined || !market) return pause();
  if (period.value === period.max) period.value = 0;
  showPeriod();
  playButton.textContent = "Pause";
  timer = setInterval(step, MILLISECONDS_PER_PERIOD);
});
period.addEventListener("input", () => market && showPeriod());
byId("played").addEventListener("change", (event) => Shiny.setInputValue("played", event.target.value));

// The grid is one stop for the tab key, and the arrow keys move within it.
function moveTo(square) {
  for (const other of grid.children) other.tabIndex = other === square ? 0 : -1;
  square.focus();
}

grid.addEventListener("keydown", (event) => {
  const move = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -COLUMNS, ArrowDown: COLUMNS }[event.key];
  if (move === undefined) return;
  event.preventDefault();
  moveTo(grid.children[Number(event.target.value) + move] ?? event.target);
});

grid.addEventListener("click", ({ target }) => {
  if (target === grid) return;
  moveTo(target);
  for (const square of grid.children) square.setAttribute("aria-pressed", square === target);
  Shiny.setInputValue("consumer", Number(target.value));
});

function keyEntry(name, property, value) {
  const [entry, swatch] = [document.createElement("span"), document.createElement("span")];
  swatch.className = "swatch";
  swatch.style.setProperty(property, value);
  entry.append(swatch, name);
  return entry;
}

Shiny.addCustomMessageHandler("market", (message) => {
  market = message;
  while (grid.children.length > market.customers.length) grid.lastChild.remove();
  for (let n = grid.children.length; n < market.customers.length; n++) {
    grid.append(Object.assign(document.createElement("button"), { type: "button", value: n, tabIndex: -1 }));
  }
  if (!grid.querySelector("[tabindex='0']")) grid.firstChild.tabIndex = 0;
  period.max = market.state.length - 1;
  byId("played").replaceChildren(...market.policies.map((name) => new Option(name, name, false, name === market.policy)));
  byId("key").replaceChildren(
    ...market.states.map((name, state) => keyEntry(name, "--shade", shadeOf(state))),
    ...(market.active.flat().includes(0) ? [keyEntry("not there", "--shade", NOT_THERE)] : []),
    ...market.offers.map((name, offer) => keyEntry(`gets ${name}`, "--dot", dotOf(offer))).slice(market.firstTargeted),
  );
  showPeriod();
});
