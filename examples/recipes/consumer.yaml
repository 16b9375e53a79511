# yaml-language-server: $schema=../../policyfile/policy.schema.json
#
# A consumer site. A password is enough until a login looks wrong, and then the
# site asks for a code, by e-mail if need be. Only guessers are turned away,
# because a customer who is refused by mistake has nobody to ring.
#
# It needs a city database, a threat list and a CAPTCHA: to a service that shows
# none, "captcha" is a refusal. A database of network owners makes the score better.
# docs/attacks.md has its figures, and what to do on a site's first day.

workflow: username_password

# Each login gives its device a new token, so a stolen one is worthless once its owner has logged in again.
rotate_tokens: true

rules:
  # Each method has its own failures. Those that cannot be guessed are never locked, so a stranger cannot shut every way in.
  - name: guessing
    when:
      not: {method: [passkey, provider, link]}
      failures: {at_least: 10, within: 15m}
    then: hard_stop

  # A short code falls to patience, and so may a method of your own.
  - name: code guessing
    when:
      not: {method: [password, passkey, provider, link]}
      failures: {at_least: 100, within: 30d}
    then: hard_stop

  # A mobile carrier puts thousands of people behind one address, so the count is
  # high and the block is short. They can still reset a password, or do without one.
  - name: spraying
    when:
      not: {method: [reset, email, link, passkey, provider]}
      failed_users: {at_least: 25, within: 1h}
    then: hard_stop

  - name: sending
    when:
      any:
        - sending: true
        - method: [sms, push, email, reset] # for a caller who asks by Begin, and does not say that it sends
      attempts: {at_least: 5, within: 1h}
    then: hard_stop

  # These stop SMS pumping. They ask for a CAPTCHA, so that a school behind one address still gets its codes.
  # The first count holds for known devices too, since a sender can have accounts of his own.
  - name: bulk sending
    when:
      any:
        - sending: true
        - method: [sms, push, email, reset, signup]
      attempts: {at_least: 60, within: 1h, per: address, ipv6_prefix: 48}
    then: captcha

  # Set the site's count to a few times your busiest hour. The other count keeps a
  # stranger from holding "sending" shut against the owner's new phone.
  - name: strangers sending
    when:
      sending: true
      any:
        - attempts: {at_least: 500, within: 1h, per: site}
        - attempts: {at_least: 10, within: 24h}
      stranger: true
    then: captcha

  # A stranger who solves no CAPTCHA cannot reach "code guessing", or hold "guessing" shut.
  - name: code bot
    when:
      not: {method: [password, passkey, provider, link]}
      failures: {at_least: 10, within: 7d}
      stranger: true
    then: captcha

  # A botnet tries once from each address, so no count above sees it.
  - name: botnet
    when: {method: [password], stranger: true, under_attack: true}
    then: captcha

  # A bot gets no further than this, so it cannot hold "guessing" shut against the owner's new phone.
  # The second count is for a botnet that guesses slowly at a few names, which starts no
  # attack. The third is for whoever has the many addresses of an IPv6 network.
  - name: bot
    when:
      method: [password]
      any:
        - failures: {at_least: 5, within: 15m}
        - failures: {at_least: 10, within: 7d}
        - failed_users: {at_least: 25, within: 1h, ipv6_prefix: 48}
      stranger: true
    then: captcha

  # A customer who has given a code on this device is left alone, on holiday and behind a VPN too.
  - name: remembered
    when: {trusted_device: {within: 90d}}
    then: step_down

  # This is no hard stop, or a stranger could keep the owner's new phone out for a month.
  - name: slow guessing
    when: {method: [password], failures: {at_least: 20, within: 30d}}
    then: step_up

  - name: bad address
    when: {threat_at_least: medium}
    then: step_up

  # This stands above "known device", because a hotel's computer becomes known by one login.
  - name: travel
    when: {travel: {faster_than: 500 mph}}
    then: step_up

  # Whoever steals a password does not get the device's token with it.
  - name: known device
    when: {known_device: true}
    then: continue

  # A thief who is asked for a code would otherwise try again from other addresses until he is not.
  - name: exposed
    when: {exposed: {within: 30d}}
    then: step_up

  # Most stolen passwords are of dormant accounts, which have no travel and no score.
  - name: no history
    when: {method: [password], no_history: true}
    then: step_up

  # Stolen passwords are tried in bulk, and the one that fits comes after some that did not.
  - name: stuffing
    when: {method: [password], failed_users: {at_least: 5, within: 24h, ipv6_prefix: 48}}
    then: step_up

  # Bots can pay to have CAPTCHAs solved, so the bar is lower in an attack.
  - name: unusual in an attack
    when: {stranger: true, under_attack: true, login_risk_at_least: 89.5}
    then: step_up

  # A new device on one of the customer's own networks is let be. docs/score.md says how to choose the number.
  - name: unusual
    when: {stranger: true, login_risk_at_least: 90}
    then: step_up

# These are proved whenever the policy is loaded, so an edit that breaks one is refused. See docs/proofs.md.
assertions:
  - name: guessers are stopped
    when: {method: [password], failures: {at_least: 10, within: 15m}}
    never: [no_second_factor, second_factor]
    outages: false

  - name: nobody else can lock a known device out
    when:
      method: [password]
      known_device: true
      not: {failures: {at_least: 1, within: 15m}}
    never: [captcha, refused]
    outages: false

  - name: a dormant account needs a code
    when: {method: [password], no_history: true, known_device: false}
    never: [no_second_factor]

  - name: a bad address needs a code or a remembered device
    when: {threat_at_least: medium, not: {trusted_device: {within: 90d}}}
    never: [no_second_factor]
