// Asks for a token when the controller wants one.

import { dropToken, hasToken, keepToken } from "./api.js";
import { byId } from "./dom.js";

const dialog = byId("sign-in");

byId("sign-out").addEventListener("click", () => {
  dropToken();
  location.reload();
});

/** Resolves when one has been typed. Closing the dialog only brings it back: nothing works without. */
export function askForToken() {
  byId("token-refused").hidden = !hasToken();
  dropToken();
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      const input = byId("token");
      if (input.checkValidity()) keepToken(input.value.trim());
      input.value = "";
      resolve();
    };
  });
}

export function showAccess(mayChange) {
  byId("sign-out").hidden = !hasToken();
  byId("read-only").hidden = mayChange;
}
