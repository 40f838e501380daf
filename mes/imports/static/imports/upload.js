// Refuses an oversized file before the browser spends minutes sending it.
document.addEventListener("change", ({ target }) => {
  if (!target.dataset.maxBytes) return;
  const tooLarge = target.files[0]?.size > Number(target.dataset.maxBytes);
  target.setCustomValidity(tooLarge ? target.dataset.tooLarge : "");
  if (tooLarge) target.reportValidity();
});
