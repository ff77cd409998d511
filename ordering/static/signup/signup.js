// Keeps the total up to date. The server works out every figure: this only does what "Update the total" does.
const form = document.getElementById("sign-up");
const total = document.getElementById("total");
const WITHOUT_A_PRICE = ["email", "name", "address1", "address2", "consent", "pay_with"];
let latest = 0;
let timer;

async function update() {
  const turn = ++latest;
  const body = new URLSearchParams(new FormData(form));
  body.set("update", "1");
  total.setAttribute("aria-busy", "true");
  try {
    const answer = await fetch(location.href, { method: "POST", body });
    const page = new DOMParser().parseFromString(await answer.text(), "text/html");
    if (turn === latest && answer.ok) form.querySelectorAll("[data-live]").forEach((part) => refresh(part, page));
  } finally {
    if (turn === latest) total.removeAttribute("aria-busy");
  }
}

function refresh(part, page) {
  const fresh = page.getElementById(part.id);
  if (!fresh || part.contains(document.activeElement)) return;
  if (part.querySelector("details[open]")) fresh.querySelector("details")?.setAttribute("open", "");
  if (fresh.innerHTML !== part.innerHTML) part.replaceChildren(...fresh.childNodes);
}

form.addEventListener("input", (event) => {
  if (WITHOUT_A_PRICE.includes(event.target.name)) return;
  latest++; // An answer that is on its way is for what was typed before.
  clearTimeout(timer);
  timer = setTimeout(update, 300);
});
