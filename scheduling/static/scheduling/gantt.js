// Moves a harvest's bar by pointer or keyboard. Nothing changes until its dialog has shown the cost and been confirmed.
"use strict";

{
  const STEP_MINUTES = 15;
  const DRAG_PIXELS = 4;
  const dialog = document.getElementById("move");
  const label = document.getElementById("drag-time");
  let held = null;

  const minutesPerPixel = (bar) => bar.closest(".gantt").dataset.minutes / bar.ownerSVGElement.clientWidth;

  function release() {
    held?.bar.removeAttribute("transform");
    held?.bar.removeAttribute("data-keep");
    label.hidden = true;
    held = null;
  }

  function hold(bar) {
    if (held?.bar === bar) return;
    release();
    held = { bar, minutes: 0, fromX: null };
  }

  // The new start falls on a quarter of an hour.
  function shift(minutes) {
    const { bar } = held;
    const start = bar.dataset.start / 60;
    held.minutes = Math.round(Math.round((start + minutes) / STEP_MINUTES) * STEP_MINUTES - start);
    bar.setAttribute("data-keep", "");
    bar.setAttribute("transform", `translate(${held.minutes / minutesPerPixel(bar)})`);
    const box = bar.querySelector("rect").getBoundingClientRect();
    const timeZone = document.body.dataset.zone;
    const format = { timeZone, weekday: "short", hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
    label.textContent = new Date((start + held.minutes) * 60000).toLocaleString(document.documentElement.lang, format);
    Object.assign(label.style, { left: `${box.left}px`, top: `${box.top}px` });
    label.hidden = false;
  }

  async function open(bar) {
    const minutes = held?.bar === bar ? held.minutes : 0;
    label.hidden = true;
    dialog.replaceChildren();
    await htmx.ajax("GET", `${bar.getAttribute("href")}?shift_minutes=${minutes}`, dialog);
    if (!dialog.firstElementChild) return release();
    dialog.showModal();
    dialog.querySelector("input[name=start]")?.focus();
  }

  if (dialog) {
    dialog.addEventListener("close", release);

    document.addEventListener("pointerdown", (event) => {
      const bar = event.target.closest(".bar[data-start]");
      if (!bar || event.button) return dialog.open || release();
      release();
      hold(bar);
      held.fromX = event.clientX;
      bar.setPointerCapture(event.pointerId);
    });
    document.addEventListener("pointermove", ({ clientX }) => {
      if (held?.fromX == null) return;
      const pixels = clientX - held.fromX;
      if (held.minutes || Math.abs(pixels) >= DRAG_PIXELS) shift(pixels * minutesPerPixel(held.bar));
    });
    document.addEventListener("pointerup", () => {
      if (held?.fromX == null) return;
      held.fromX = null;
      // A finger that has moved makes no click.
      if (held.minutes) open(held.bar);
    });
    document.addEventListener("pointercancel", release);
    document.addEventListener("dragstart", (event) => held && event.preventDefault());
    // Shapes inside an SVG ignore touch-action, so the page would scroll under the finger.
    document.addEventListener("touchmove", (event) => held?.fromX != null && event.preventDefault(), { passive: false });

    document.addEventListener("click", (event) => {
      const bar = event.target.closest(".bar");
      if (!bar || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      if (!held?.minutes) open(bar);
    });

    document.addEventListener("keydown", (event) => {
      const bar = event.target.closest(".bar");
      const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (!bar || event.altKey) return;
      if (event.key === "Enter") {
        event.preventDefault();
        open(bar);
      } else if (direction && bar.dataset.start) {
        event.preventDefault();
        hold(bar);
        shift(held.minutes + direction * (event.shiftKey ? 16 : 1) * STEP_MINUTES);
      } else if (event.key === "Escape" || event.key === "Tab") {
        release();
      }
    });
  }
}
