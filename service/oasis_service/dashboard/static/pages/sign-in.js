// Asking for an API key, once the service has any.

import { request, storeKey } from "../lib/api.js";
import { html, patch } from "../lib/dom.js";
import { setTitle } from "../lib/widgets.js";

export function signInPage(root, { wasRefused, onSignedIn }) {
  const input = html("input", {
    id: "key",
    type: "password",
    autocomplete: "off",
    "aria-describedby": "key-error",
  });
  const remember = html("input", { type: "checkbox" });
  const complaint = html("p.field-error", { id: "key-error", role: "alert" });

  function complain(message) {
    patch(complaint, message);
    input.setAttribute("aria-invalid", "true");
    input.focus();
  }

  async function signIn(event) {
    event.preventDefault();
    const key = input.value.trim();
    if (!/^[!-~]+$/.test(key)) return complain("Paste the whole key. It starts with oasis_.");
    try {
      await request("v1/access", { key });
    } catch (error) {
      return complain(error.message);
    }
    storeKey(key, { remember: remember.checked });
    onSignedIn();
  }

  setTitle("Sign in");
  root.append(
    html(
      "form.panel.sign-in",
      { onsubmit: signIn },
      html("h1", "Sign in"),
      html(
        "p.muted",
        "This service needs an API key. Its operator makes one with ",
        html("code", "oasis keys create"),
        ". A wall display needs only the read role.",
      ),
      html("div.field", html("label", { for: "key" }, "API key"), input, complaint),
      html("label.check", remember, "Stay signed in on this browser"),
      html("button.primary", "Sign in"),
    ),
  );
  if (wasRefused) complain("The key in use is unknown or was revoked. Enter another.");
  input.focus();
}
