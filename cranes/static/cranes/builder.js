// The rows of the program builder. The server counts and checks them.
"use strict";

{
  const form = document.getElementById("builder");
  const rows = document.getElementById("steps");
  const field = (row, name) => row.querySelector(`[name=${name}]`);
  const recount = () => form.dispatchEvent(new Event("input"));

  function addRow(values = {}) {
    const last = rows.lastElementChild;
    const reusable = values.section && last && !field(last, "section").value;
    const row = reusable ? last : rows.appendChild(document.getElementById("blank-step").content.firstElementChild.cloneNode(true));
    for (const [name, value] of Object.entries(values)) field(row, name).value = value;
    return row;
  }

  form.addEventListener("click", ({ target }) => {
    const row = target.closest("tr");
    switch (target.dataset.step) {
      case "add":
        field(addRow(), "section").focus();
        break;
      case "template":
        addRow({ ...document.getElementById("template").selectedOptions[0].dataset });
        break;
      case "up":
        row.previousElementSibling?.before(row);
        target.focus();
        break;
      case "reverse": {
        const [first, last] = [field(row, "first_cell"), field(row, "last_cell")];
        [first.value, last.value] = [last.value, first.value];
        break;
      }
      case "remove":
        row.remove();
        form.querySelector("[data-step=add]").focus();
        break;
      default:
        return;
    }
    recount();
  });

  // Choosing a section offers all of its cells.
  rows.addEventListener("change", ({ target }) => {
    if (target.name !== "section" || !target.value) return;
    field(target.closest("tr"), "first_cell").value = 1;
    field(target.closest("tr"), "last_cell").value = target.selectedOptions[0].dataset.cells;
    recount();
  });
}
