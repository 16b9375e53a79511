# yaml-language-server: $schema=../../policyfile/policy.schema.json

# Everybody gives a password and a code, unless a rule says otherwise.
workflow: username_2ndfactor_password

# Each login gives its device a new token, so a stolen one is worthless once its owner has logged in again.
rotate_tokens: true

rules:
  # Each method has its own failures, so wrong passwords lock no passkey. Five is quick to try out; ten is more usual.
  - name: guessing
    when: {failures: {at_least: 5, within: 15m}}
    then: hard_stop

  - name: slow guessing
    when: {failures: {at_least: 100, within: 30d}}
    then: hard_stop

  - name: spraying
    when: {method: [password], failed_users: {at_least: 10, within: 24h}}
    then: hard_stop

  # Sending is no failure. It has limits of its own, and each method is counted apart.
  - name: many messages
    when: {sending: true, attempts: {at_least: 3, within: 1h}}
    then: hard_stop

  # High enough for an office. One person's refused requests do not count toward it.
  - name: many resets from one address
    when: {method: [send-reset], attempts: {at_least: 30, within: 1h, per: address}}
    then: hard_stop

  # Like failures, attempts count by pool: all strangers share one, and each known device has its own.
  - name: told of a lock-out today
    when: {method: [tell-of-passwords, tell-of-codes], attempts: {at_least: 1, within: 24h}}
    then: hard_stop

  # Each bot tries once, so no count above sees a botnet. Known devices and networks are no strangers.
  - name: botnet
    when: {method: [password], under_attack: true, stranger: true}
    then: captcha

  - name: remembered
    when: {trusted_device: {within: 30d}}
    then: step_down

  # A code is due here anyway, but this names the login in the audit log. Above "remembered" it would
  # also catch a stolen cookie on the other side of the world, and everybody who turns on a VPN.
  - name: travel
    when: {travel: {faster_than: 500 mph}}
    then: step_up
