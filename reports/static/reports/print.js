// The page holds its whole table, because someone asked to print it. A reload or a link from it does not ask again.
"use strict";

window.addEventListener("load", () => {
  const address = new URL(location.href);
  address.searchParams.delete("print");
  history.replaceState(null, "", address);
  window.print();
});
