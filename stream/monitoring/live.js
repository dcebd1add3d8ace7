// Fetch the page's body again about once a second. The server draws it, with all text escaped.
"use strict";

const main = document.querySelector("main");
const lost = document.getElementById("lost");
let pressed = false;

addEventListener("pointerdown", (event) => (pressed = event.button === 0));
for (const end of ["pointerup", "pointercancel", "blur"]) addEventListener(end, () => (pressed = false));

function show(markup) {
  // Replacing what is under a click or a selection would lose it.
  if (pressed || !getSelection().isCollapsed) return;
  const focused = main.contains(document.activeElement) && document.activeElement.textContent;
  main.innerHTML = markup;
  [...main.querySelectorAll("a")].find((link) => link.textContent === focused)?.focus({ preventScroll: true });
}

async function refresh() {
  if (!document.hidden) {
    try {
      const reply = await fetch("live" + location.search, { signal: AbortSignal.timeout(20000) });
      if (reply.ok) show(await reply.text());
      lost.hidden = reply.ok;
    } catch {
      lost.hidden = false;
    }
  }
  setTimeout(refresh, lost.hidden ? 1000 : 3000);
}

refresh();
