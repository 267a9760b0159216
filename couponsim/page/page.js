// The controls, and the address that holds their values and any pinned ones. address.py says how that is written.

const byId = (id) => document.getElementById(id);
const inputs = [...document.querySelectorAll("aside [name]")];
const PINNED = "pinned";
const PAUSE_IN_MILLISECONDS = 250; // for a number to be typed in full, and as browsers limit changes of address

let pinned; // the parts of the address after that word, if there are any
let requests = 0;
let awaited; // the number of the request for the present setting, once that has been made
let timer;
let edit; // the control that was changed last: its further changes take the same place in the browser's history

// One control.

const sliderOf = (input) => input.parentElement.querySelector("[type=range]");
const textOf = (input) => (input.type === "checkbox" ? (input.checked ? "yes" : "no") : input.value);

function firstTextOf(input) {
  if (input.type === "checkbox") return input.defaultChecked ? "yes" : "no";
  return input.defaultValue ?? input.querySelector("[selected]").value;
}

function moveSlider(input) {
  const number = Number.parseFloat(input.value.replace(",", ".").replace("−", "-"));
  if (Number.isFinite(number)) sliderOf(input).value = number;
}

// What a tick or a list cannot show leaves it at its first value. The server says what is wrong.
function put(input, text) {
  const options = input.type === "checkbox" ? ["yes", "no"] : input.options && [...input.options].map((one) => one.value);
  const shown = !options || options.includes(text) ? text : firstTextOf(input);
  if (input.type === "checkbox") input.checked = shown === "yes";
  else input.value = shown;
  if (input.type === "text") moveSlider(input);
  if (text !== firstTextOf(input)) input.closest("details").open = true;
}

// The address.

function presentParts() {
  const moved = inputs.filter((input) => textOf(input) !== firstTextOf(input));
  return moved.map((input) => new URLSearchParams([[input.name, textOf(input)]]).toString());
}

const presentAddress = () => [...presentParts(), ...(pinned ? [PINNED, ...pinned] : [])].join("&");

// Each request has a number of its own, since Shiny drops one that repeats the last.
const ask = (what, address) => Shiny.setInputValue(what, { address, number: ++requests });

function follow(address) {
  byId("pin").textContent = pinned ? "Unpin" : "Pin this setting";
  byId("results").ariaBusy = "true";
  ask("address", address);
  awaited = requests;
}

function remember() {
  const address = presentAddress();
  if (address === location.hash.slice(1)) return;
  history[edit?.isInHistory ? "replaceState" : "pushState"](null, "", location.pathname + (address && `#${address}`));
  if (edit) edit.isInHistory = true;
}

function commit() {
  clearTimeout(timer);
  remember();
  follow(presentAddress());
}

function showAddress() {
  clearTimeout(timer);
  edit = undefined;
  const parts = location.hash.slice(1).split("&").filter(Boolean);
  const place = parts.indexOf(PINNED);
  pinned = place < 0 ? undefined : parts.slice(place + 1);
  const texts = new Map(new URLSearchParams((place < 0 ? parts : parts.slice(0, place)).join("&")));
  for (const input of inputs) put(input, texts.get(input.name) ?? firstTextOf(input));
  follow(location.hash.slice(1));
}

// What the reader does.

// To change a control switches on what it belongs to. To empty it does not.
function noteChangeOf(input) {
  const ownSwitch = byId(input.dataset.switch);
  if (edit?.input !== input || input.type === "checkbox") edit = { input, wasOn: ownSwitch?.checked };
  if (ownSwitch) ownSwitch.checked = edit.wasOn || textOf(input).trim() !== "";
  clearTimeout(timer);
}

for (const input of inputs) {
  input.addEventListener("input", () => {
    noteChangeOf(input);
    if (input.type !== "text") return commit();
    moveSlider(input);
    byId("results").ariaBusy = "true";
    awaited = undefined;
    timer = setTimeout(commit, PAUSE_IN_MILLISECONDS);
  });
  if (input.type !== "text") continue;
  input.addEventListener("change", () => awaited === undefined && commit());
  sliderOf(input).addEventListener("input", ({ target }) => {
    input.value = target.value;
    noteChangeOf(input);
    follow(presentAddress());
    timer = setTimeout(remember, PAUSE_IN_MILLISECONDS);
  });
}

function onClick(id, change) {
  byId(id).addEventListener("click", () => {
    edit = undefined;
    change();
    commit();
  });
}

onClick("pin", () => (pinned = pinned ? undefined : presentParts()));
onClick("reset", () => inputs.forEach((input) => put(input, firstTextOf(input))));

for (const button of document.querySelectorAll("[data-download]")) {
  button.addEventListener("click", () => ask(button.dataset.download, presentAddress()));
}

document.querySelector(".skip").addEventListener("click", (event) => {
  event.preventDefault(); // the link would replace the address
  byId("results").focus();
});

addEventListener("popstate", showAddress);
addEventListener("pageshow", ({ persisted }) => persisted && location.reload()); // it has lost its server
Shiny.initializedPromise.then(showAddress);

// What the server says.

Shiny.addCustomMessageHandler("problems", (problems) => {
  for (const input of inputs) {
    const problem = problems[input.id] ?? "";
    byId(`${input.id}_problem`).textContent = problem;
    input.ariaInvalid = String(problem !== "");
  }
});

Shiny.addCustomMessageHandler("finished", ({ number }) => {
  if (number === awaited) byId("results").ariaBusy = "false";
});

Shiny.addCustomMessageHandler("download", ({ name, text }) => {
  const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
});
