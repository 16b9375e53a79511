import { api } from "./config.js";

// The client's whole duty is to keep the last token and the last proof that it was given, and to
// send them back. The token outlasts a sign-out. A native app does the same with its keychain.
const token = "Device-Token", proof = "Session-Proof", session = "Session";

function keep(response, header) {
  if (response.headers.has(header)) localStorage.setItem(header, response.headers.get(header));
}

// Takes one step of a login.
export async function step(path, body) {
  const headers = { "Content-Type": "application/json", [token]: localStorage.getItem(token) ?? "" };
  const response = await fetch(api + path, { method: "POST", headers, body: JSON.stringify(body) });
  const reply = await response.json();
  keep(response, token);
  keep(response, proof);
  if (reply.session) localStorage.setItem(session, reply.session);
  return reply;
}

// Calls the API as the user. It reads the proof each time, because another tab may have been given a newer one.
export async function call(method, path) {
  const used = localStorage.getItem(session);
  const headers = { Authorization: "Bearer " + used, [proof]: localStorage.getItem(proof) };
  const response = await fetch(api + path, { method, headers });
  if (localStorage.getItem(session) === used) keep(response, proof); // a late reply must not spoil a newer session
  return response.json();
}
