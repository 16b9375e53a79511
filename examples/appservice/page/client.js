import { api } from "./config.js";

const header = "Device-Token";

// Takes one step of a login. The client's whole duty is to keep the last token that
// it was given, across sign-outs too, and to send it with every step. A native app
// does the same with its keychain.
export async function step(path, body) {
  const headers = { "Content-Type": "application/json" };
  const token = localStorage.getItem(header);
  if (token) headers[header] = token;

  const response = await fetch(api + path, { method: "POST", headers, body: JSON.stringify(body) });
  if (response.headers.has(header)) localStorage.setItem(header, response.headers.get(header));
  return response.json();
}

export async function me(session) {
  const response = await fetch(api + "/me", { headers: { Authorization: "Bearer " + session } });
  return response.json();
}
