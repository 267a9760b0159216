// What must not wait for the server: sliders that follow their numbers, and the playing of the market.
"use strict";

const byId = (id) => document.getElementById(id);
const tellShiny = (input) => input.dispatchEvent(new Event("change", { bubbles: true }));

// Controls.

for (const control of document.querySelectorAll(".slider")) {
  const [slider, number] = control.querySelectorAll("input");
  slider.addEventListener("input", () => {
    number.value = slider.value;
    tellShiny(number);
  });
  number.addEventListener("input", () => number.value === "" || (slider.value = number.value));
}

byId("reset").addEventListener("click", () => {
  for (const input of document.querySelectorAll("aside input, aside select")) {
    if (input.type === "checkbox") input.checked = input.defaultChecked;
    else input.value = input.defaultValue ?? input.querySelector("[selected]").value;
    tellShiny(input);
  }
});

Shiny.addCustomMessageHandler("problems", (problems) => {
  for (const input of document.querySelectorAll("aside input[id]")) {
    const problem = problems[input.id] ?? "";
    byId(`${input.id}_problem`).textContent = problem;
    input.setAttribute("aria-invalid", problem !== "");
  }
});

// The market. The server sends all its periods at once.

const MILLISECONDS_PER_PERIOD = 350;
const COLUMNS = 20;
const [grid, period, playButton] = ["grid", "period", "play"].map(byId);
let market, timer;

function shadeOf(state) {
  const alerted = market.states.length - market.firstAlerted;
  if (state < market.firstAlerted) return `hsl(203 45% ${86 - (24 * state) / market.firstAlerted}%)`;
  return `hsl(26 95% ${66 - (30 * (state - market.firstAlerted)) / alerted}%)`;
}

function dotOf(offer) {
  const targeted = market.offers.length - market.firstTargeted;
  return offer < market.firstTargeted ? "0%" : `${10 + (22 * (offer - market.firstTargeted + 1)) / targeted}%`;
}

function showPeriod() {
  const [states, offers] = [market.state[period.value], market.offer[period.value]];
  const active = market.active[period.value];
  let [present, alerted, targeted, violations] = [0, 0, 0, 0];
  [...grid.children].forEach((square, n) => {
    square.style.setProperty("--shade", active[n] ? shadeOf(states[n]) : "#f4f4f4");
    square.style.setProperty("--dot", dotOf(offers[n]));
    square.title = `${market.customers[n]}: not there`;
    if (!active[n]) return;
    present += 1;
    square.title = `${market.customers[n]}: ${market.states[states[n]]}, gets ${market.offers[offers[n]]}`;
    const [isAlerted, isTargeted] = [states[n] >= market.firstAlerted, offers[n] >= market.firstTargeted];
    alerted += isAlerted;
    targeted += isTargeted;
    violations += isAlerted && isTargeted;
  });
  byId("tally").textContent =
    `Period ${period.value}. Of ${present} consumers, Alerted: ${alerted}; targeted: ${targeted}; both: ${violations}.`;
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
    ...market.offers.map((name, offer) => keyEntry(`gets ${name}`, "--dot", dotOf(offer))).slice(market.firstTargeted),
  );
  showPeriod();
});
