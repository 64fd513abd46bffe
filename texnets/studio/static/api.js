// Requests to the studio's server. A refusal becomes an error with the server's own message.

import { create } from "./dom.js";

/** An error that is a message for the user, and no fault of the page. */
export class Refusal extends Error {}

/** The server cannot be reached. */
export class Offline extends Refusal {}

const token = new URLSearchParams(location.search).get("token");
export const address = (path, query) => `/api/${path}?${new URLSearchParams({ ...query, token })}`;

async function ask(url, options) {
  const response = await fetch(url, options).catch(() => {
    throw new Offline("The studio does not answer.");
  });
  if (response.ok) return response;
  const refusal = await response.json().catch(() => ({ error: response.statusText }));
  throw new Refusal(refusal.error);
}

const postJson = (path, body) =>
  ask(address(path), { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });

export const get = async (path, query) => (await ask(address(path, query))).json();
export const post = async (path, body = {}) => (await postJson(path, body)).json();
export const upload = async (path, body) => (await ask(address(path), { method: "POST", body })).json();

export async function look(choices) {
  const response = await postJson("look", choices);
  const image = await createImageBitmap(await response.blob(), { premultiplyAlpha: "none" });
  return { image, notes: JSON.parse(response.headers.get("Texnets-Notes")) };
}

export const fileAddress = (folder, name) => address(`files/${encodeURIComponent(folder)}/${encodeURIComponent(name)}`);

export function save({ folder, name }) {
  create("a", { href: fileAddress(folder, name), download: name }).click();
}
