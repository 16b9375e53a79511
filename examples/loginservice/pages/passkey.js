// A form with data-passkey gets its options from ACTION/begin, has the authenticator
// make or use a passkey, and posts the answer to ACTION.

const ceremonies = {
  create: options => navigator.credentials.create({publicKey: PublicKeyCredential.parseCreationOptionsFromJSON(options)}),
  get: options => navigator.credentials.get({publicKey: PublicKeyCredential.parseRequestOptionsFromJSON(options)}),
};

// submit returns what went wrong, if anything did.
async function submit(form) {
  const reply = await fetch(form.action + "/begin", {method: "POST", body: new URLSearchParams(new FormData(form))});
  if (reply.redirected) return "You have been signed out.";
  if (!reply.ok) return reply.text();
  const credential = await ceremonies[form.dataset.passkey](await reply.json());
  form.elements.credential.value = JSON.stringify(credential);
  form.submit();
  return "";
}

for (const form of document.querySelectorAll("[data-passkey]")) {
  form.addEventListener("submit", async event => {
    event.preventDefault();
    if (form.ariaBusy) return; // a second click would use the code up, or call off the first
    form.ariaBusy = "true";
    const problem = await submit(form).catch(error =>
      error.name === "InvalidStateError" ? "This device has a passkey already." : "No passkey was used.");
    form.querySelector(".problem").textContent = problem;
    if (problem) form.ariaBusy = null;
  });
}
