# yaml-language-server: $schema=../../policyfile/policy.schema.json
#
# A starter policy. Rules run in order, and the first that fires decides.
# docs/policy.md explains every key.

# What a login asks for when no rule changes it.
workflow: username_password

# What stands in for a rule that cannot be settled because a source failed.
on_error: step_up

rules:
  # Hard stops go first, so that no lowering rule can lead a login past them.
  - name: leavers
    when: {user: [jdoe]}
    then: hard_stop

  - name: embargo
    when: {country: [KP, IR]}
    then: hard_stop

  # This one needs a block list: add --threats FILE.
  # - name: bad address
  #   when: {threat_at_least: high}
  #   then: hard_stop

  # A user's known devices, their usual networks and strangers are counted apart, and so is
  # each method. So a stranger cannot lock the owner out, and wrong passwords lock no passkey.
  - name: guessing
    when:
      not: {method: [passkey, provider, link]}
      failures: {at_least: 10, within: 15m}
    then: hard_stop

  - name: code guessing
    when:
      not: {method: [password, passkey, provider, link]}
      failures: {at_least: 100, within: 30d}
    then: hard_stop

  # One address tries many users. Those who have logged in from there before still get in.
  - name: spraying
    when:
      not: {method: [reset, email, link, passkey, provider]}
      failed_users: {at_least: 10, within: 1h}
    then: hard_stop

  # Texts, pushes and mails cost money and patience.
  - name: sending
    when:
      any:
        - sending: true
        - method: [sms, push, email, reset] # for a caller who asks by Begin, and does not say that it sends
      attempts: {at_least: 5, within: 1h}
    then: hard_stop

  # Only strangers are stopped, so an office still gets its codes.
  - name: bulk sending
    when:
      any:
        - sending: true
        - method: [sms, push, email, reset, signup]
      attempts: {at_least: 60, within: 1h, per: address, ipv6_prefix: 48}
      stranger: true
    then: hard_stop

  # Turn this on once your login shows a CAPTCHA. Until then it would be a refusal.
  # - name: botnet
  #   when: {method: [password], under_attack: true, stranger: true}
  #   then: captcha

  # A device that has passed a second factor is spared the step-ups below for a month.
  - name: remembered
    when: {trusted_device: {within: 30d}}
    then: step_down

  # A hard stop here would let a stranger keep the owner's new phone out for a month.
  - name: slow guessing
    when:
      method: [password]
      any:
        - failures: {at_least: 20, within: 30d}
        - failed_users: {at_least: 10, within: 24h, ipv6_prefix: 48}
    then: step_up

  # A botnet tries once from each address, so only the whole site's count sees it.
  - name: attack
    when: {method: [password], under_attack: true, stranger: true}
    then: step_up

  # Most stolen passwords are of dormant accounts. Read docs/attacks.md on a site's first day.
  # - name: no history
  #   when: {method: [password], no_history: true}
  #   then: step_up

  # A report-only rule is counted and logged, and changes nothing. Try new rules this way.
  - name: new country
    when: {new_country: true}
    then: step_up
    report_only: true

  # The user would have had to outrun an airliner since the last login.
  - name: travel
    when: {travel: {faster_than: 500 mph}}
    then: step_up

  # This one challenges the most unusual tenth of logins. Read docs/score.md first.
  # - name: unusual
  #   when: {login_risk_at_least: 90}
  #   then: step_up

  # Several keys must all hold. This one needs groups: add --users FILE.
  # - name: office
  #   when: {ip: [10.0.0.0/8], group: [staff]}
  #   then: step_down

# Assertions say what must never happen, and are proved for every possible login whenever the
# policy is loaded. Change them when you change what the rules are for. See docs/proofs.md.
assertions:
  - name: no lowering rule leads past the embargo
    when: {country: [KP, IR]}
    never: [no_second_factor]

  - name: guessers are stopped
    when: {method: [password], failures: {at_least: 10, within: 15m}}
    never: [no_second_factor, second_factor]
    outages: false

  - name: in an attack, a stranger's password is not enough
    when: {method: [password], under_attack: true, stranger: true}
    never: [no_second_factor]
