// What every page does in the browser: the plant's clock, menus, confirmations and guarding against double posts.
"use strict";

{
  const clock = document.getElementById("plant-clock");
  let readAt = performance.now();

  function showTime() {
    const { epoch, speed } = clock.dataset;
    const now = new Date(epoch * 1000 + (performance.now() - readAt) * speed);
    const language = document.documentElement.lang;
    const parts = new Intl.DateTimeFormat(language, {
      timeZone: document.body.dataset.zone, weekday: "short", day: "numeric", month: "short",
      hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23",
    }).formatToParts(now);
    const part = Object.fromEntries(parts.map(({ type, value }) => [type, value]));
    const seconds = speed > 1 ? "" : `:${part.second}`;
    clock.textContent = `${part.weekday} ${part.day} ${part.month} ${part.hour}:${part.minute}${seconds}`;
  }

  if (clock) {
    setTimeout(showTime);
    setInterval(showTime, 500);
    document.addEventListener("live:clock", ({ detail }) => {
      Object.assign(clock.dataset, detail);
      readAt = performance.now();
    });
  }

  const menu = document.getElementById("menu");
  const menuButton = document.querySelector(".menu-button");

  function showMenu(open) {
    menu?.classList.toggle("open", open);
    menuButton?.setAttribute("aria-expanded", open);
    if (open) menu.querySelector("li a").focus();
  }

  document.addEventListener("click", ({ target }) => {
    if (!target.closest("#menu")) showMenu(target === menuButton && !menu.classList.contains("open"));
    for (const open of document.querySelectorAll(".dropdown[open]")) open.open = open.contains(target);
    if (target.closest("[data-dismiss]")) target.closest(".notice").hidden = true;
    if (target.closest("[data-print]")) window.print();
  });

  document.addEventListener("keydown", ({ key }) => {
    if (key !== "Escape") return;
    if (menu?.classList.contains("open")) menuButton.focus();
    showMenu(false);
    for (const open of document.querySelectorAll(".dropdown[open]")) {
      open.open = false;
      open.querySelector("summary").focus();
    }
  });

  document.addEventListener("change", ({ target }) => {
    if (target.closest("[data-autosubmit]")) target.form.requestSubmit();
  });

  const dialog = document.getElementById("confirmation");
  let confirmed = null;

  function ask(question, label, proceed) {
    dialog.querySelector("p").textContent = question;
    dialog.querySelector("[value=yes]").textContent = label;
    dialog.returnValue = "no";
    dialog.addEventListener("close", () => dialog.returnValue === "yes" && proceed(), { once: true });
    dialog.showModal();
  }

  // In the capturing phase, so that htmx sees a form only after the answer.
  document.addEventListener("submit", (event) => {
    const { target: form, submitter } = event;
    const question = submitter?.dataset.confirm ?? form.dataset.confirm;
    if (!question || confirmed === form) return;
    event.preventDefault();
    event.stopPropagation();
    ask(question, (submitter ?? form.querySelector("button")).textContent, () => {
      confirmed = form;
      form.requestSubmit(submitter);
      confirmed = null;
    });
  }, true);

  // A double click posts once. The guard lifts by itself, since a download leaves the page standing.
  document.addEventListener("submit", (event) => {
    const form = event.target;
    if (event.defaultPrevented || form.getAttribute("method") !== "post") return;
    if (form.ariaBusy === "true") return event.preventDefault();
    form.ariaBusy = "true";
    setTimeout(() => (form.ariaBusy = null), 4000);
  });

  for (const failure of ["htmx:responseError", "htmx:sendError"]) {
    document.addEventListener(failure, () => (document.getElementById("request-failed").hidden = false));
  }
}
