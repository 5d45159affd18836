// Talks to the daemon.

import { token } from "./token.js";
import { language } from "./words.js";

const ANSWER_MS = 8000;

export class NoAnswer extends Error {}

export class Refusal extends Error {
  constructor(status, why) {
    super(why);
    this.status = status;
  }
}

export function address(path, query = {}) {
  const given = Object.entries({ lang: language, ...query }).filter(([, value]) => value);
  return `api/v1/${path}?${new URLSearchParams(given)}`;
}

// `read` takes the body from the reply. It can fail as the request can, when the link drops half way.
async function request(url, { read = (reply) => reply.json(), waitMs = ANSWER_MS, ...options } = {}) {
  let reply;
  try {
    reply = await fetch(url, { ...options, signal: AbortSignal.timeout(waitMs) });
    if (reply.ok) return await read(reply);
  } catch (error) {
    throw new NoAnswer(error.message);
  }
  const answer = await reply.json().catch(() => ({}));
  throw new Refusal(reply.status, answer.error ?? `HTTP ${reply.status}`);
}

export const get = (path, query) => request(address(path, query));

export function withToken(path, options) {
  // A header holds bytes, and fetch refuses a character that is not one.
  const bytes = String.fromCharCode(...new TextEncoder().encode(token()));
  return request(address(path), { ...options, headers: { Authorization: `Bearer ${bytes}` } });
}

const held = new Map();

// For documents that change slowly, or cost the gateway something to make. One is held for each path.
export async function getEvery(periodMs, path, query) {
  const url = address(path, query);
  const last = held.get(path);
  if (last?.url === url && performance.now() - last.at < periodMs) return last.answer;
  const answer = await request(url);
  held.set(path, { url, answer, at: performance.now() });
  return answer;
}

export const forgetAnswers = () => held.clear();
