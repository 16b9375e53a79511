// These tests need two fresh replicas of "adaptauth serve" under the consumer recipe, with short
// times for sessions. TestTheNodeClient in cmd/adaptauth starts those, and runs them.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';

import { Client } from './adaptauth.mjs';

const { ADAPTAUTH_URL: url, ADAPTAUTH_APP_ID: appID, ADAPTAUTH_APP_KEY: key, ADAPTAUTH_ADMIN_KEY: adminKey } = process.env;
const client = new Client({ url, appID, key });
const replica = new Client({ url: process.env.ADAPTAUTH_REPLICA_URL, appID, key });
const admin = new Client({ url, appID, key: adminKey });
const right = async () => true;

test('a login with a code, and then one that is remembered', async () => {
  const browser = { user_id: 'zoë', ip_address: '192.0.2.10' };
  assert.equal((await client.try(browser, right)).outcome, 'second_factor_needed');
  assert.equal((await client.post('try/start', { ...browser, method: 'email', send: true })).outcome, 'passed');

  const code = { ...browser, second_factor: true };
  assert.equal((await client.try(code, async () => false)).outcome, 'wrong');
  const first = await client.try(code, right, { remember: true });
  assert.equal(first.outcome, 'passed');
  assert.equal(first.login.known_device, false);

  const second = await client.try({ ...browser, token: first.token }, right);
  assert.equal(second.outcome, 'passed');
  assert.equal(second.login.known_device, true);

  const revoke = { user_id: 'zoë', device: first.login.device };
  await assert.rejects(client.post('account/revoke', revoke), /403.*admin key/);
  assert.deepEqual((await admin.post('account/revoke', revoke)).removed.devices, [first.login.device]);
});

test('a copy of a session is caught by another replica', async () => {
  const browser = { user_id: 'dee', ip_address: '192.0.2.10' };
  const { login, proof } = await client.try({ ...browser, second_factor: true }, right, { session: true });
  const owner = { ...browser, login: login.id, proof };
  const thief = { ...owner, ip_address: '198.51.100.200' };
  for (let n = 0; n < 4; n++) {
    const checked = await [client, replica][n % 2].post('session/check', owner);
    assert.equal(checked.status, 'ok');
    owner.proof = checked.proof ?? owner.proof;
    await sleep(100);
  }
  assert.equal((await replica.post('session/check', thief)).reason, 'copied');
  assert.equal((await replica.post('session/check', owner)).status, 'ended');
});

test('an older session is adopted, and ends at its logout', async () => {
  const browser = { user_id: 'eli', ip_address: '192.0.2.10' };
  const session = { ...browser, ...(await client.post('session/adopt', browser)) };
  assert.equal((await replica.post('session/check', session)).status, 'ok');
  await replica.post('session/end', { user_id: 'eli', login: session.login });
  assert.equal((await replica.post('session/check', session)).reason, 'revoked');
});

test('a guesser is no longer checked, and a broken check is not counted', async () => {
  const guesser = { user_id: 'bob', ip_address: '192.0.2.10' };
  await assert.rejects(client.try(guesser, () => Promise.reject(new Error('no database'))), /no database/);
  for (let n = 0; n < 5; n++) {
    assert.equal((await client.try(guesser, async () => 'false')).outcome, 'wrong');
  }
  assert.equal((await client.try(guesser, assert.fail)).outcome, 'captcha_needed');
});

test('a reply that was changed on the way is refused', async (t) => {
  const realFetch = fetch;
  t.mock.method(globalThis, 'fetch', async (...args) => new Response('{"outcome":"passed"}', await realFetch(...args)));
  await assert.rejects(client.try({ user_id: 'cy', ip_address: '192.0.2.10' }, right), /signature/);
});
