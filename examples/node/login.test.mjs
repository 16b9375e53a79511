// These tests need a fresh "adaptauth serve" under the consumer recipe.
// TestTheNodeClient in cmd/adaptauth starts one, and runs them.
import assert from 'node:assert/strict';
import { test } from 'node:test';

import { Client } from './adaptauth.mjs';

const { ADAPTAUTH_URL: url, ADAPTAUTH_APP_ID: appID, ADAPTAUTH_APP_KEY: key, ADAPTAUTH_ADMIN_KEY: adminKey } = process.env;
const client = new Client({ url, appID, key });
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
