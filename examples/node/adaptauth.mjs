// A client of "adaptauth serve", for Node 18 or later. It has no dependencies, so copy it.
import { createHmac, timingSafeEqual } from 'node:crypto';

export class Client {
  #url;
  #appID;
  #key;

  // url is the server's, with any realm, as in "https://auth.example/staff". key is in hex.
  constructor({ url, appID, key }) {
    if (!url || !appID || !/^([0-9a-f]{2}){16,}$/i.test(key)) {
      throw new Error('adaptauth: a client needs a URL, an app ID and a key of at least 32 hex digits');
    }
    this.#url = url.replace(/\/+$/, '');
    this.#appID = appID;
    this.#key = Buffer.from(key, 'hex');
  }

  // try runs one step of a login. request is the body of try/start, and options are the further
  // keys of try/finish. check is called only if the policy allows that, and must return true for a
  // right password or code. Let the user in only if the reply's outcome is "passed".
  async try(request, check, options = {}) {
    const started = await this.post('try/start', request);
    if (started.outcome !== 'check') {
      return started;
    }
    const finish = (result) => this.post('try/finish', { ...options, ticket: started.ticket, result });
    let isRight;
    try {
      isRight = (await check()) === true;
    } catch (error) {
      await finish('error').catch(() => {}); // if this fails too, the reservation lapses
      throw error;
    }
    return finish(isRight ? 'right' : 'wrong');
  }

  // post signs a request to any route, and checks the reply's signature.
  async post(route, request) {
    const url = new URL(`${this.#url}/api/v1/${route}`);
    const body = JSON.stringify(request);
    const date = new Date().toUTCString();
    const mac = this.#sign('POST', date, this.#appID, url.pathname, body).toString('base64');
    const reply = await fetch(url, {
      method: 'POST',
      body,
      headers: {
        'Content-Type': 'application/json',
        'X-SA-Date': date,
        Authorization: `Basic ${Buffer.from(`${this.#appID}:${mac}`).toString('base64')}`,
      },
      redirect: 'error',
      signal: AbortSignal.timeout(15_000),
    });
    const text = await reply.text();
    if (!reply.ok) {
      throw new Error(`adaptauth: ${route} answered ${reply.status}: ${text}`);
    }
    const given = Buffer.from(reply.headers.get('X-SA-Signature') ?? '', 'base64');
    const wanted = this.#sign(reply.headers.get('X-SA-Date'), this.#appID, text);
    if (given.length !== wanted.length || !timingSafeEqual(given, wanted)) {
      throw new Error(`adaptauth: the reply to ${route} has no signature, or a wrong one`);
    }
    return JSON.parse(text);
  }

  #sign(...lines) {
    return createHmac('sha256', this.#key).update(lines.join('\n')).digest();
  }
}
