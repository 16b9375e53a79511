# yaml-language-server: $schema=../../policyfile/policy.schema.json
#
# A workforce. Everybody has a second factor and gives it, unless the device has
# done so lately. Put in your own networks, groups, countries and hours.
#
# It needs a city database, a threat list, a directory and a CAPTCHA. To a service
# that shows none, "captcha" is a refusal, so take that rule out.

workflow: username_2ndfactor_password

# Each login gives its device a new token, so a stolen one is worthless once its owner has logged in again.
rotate_tokens: true

rules:
  - name: leavers
    when: {group: [leavers]}
    then: hard_stop

  - name: embargo
    when: {country: [KP, IR]}
    then: hard_stop

  - name: bad address
    when: {threat_at_least: high}
    then: hard_stop

  # Each method has its own failures. Those that cannot be guessed are never locked, so a stranger cannot shut every way in.
  - name: guessing
    when:
      not: {method: [passkey, provider, link]}
      failures: {at_least: 10, within: 15m}
    then: hard_stop

  # Passwords are left out: one is not enough here, and a stranger could keep a new phone out for a month.
  - name: code guessing
    when:
      not: {method: [password, passkey, provider, link]}
      failures: {at_least: 100, within: 30d}
    then: hard_stop

  # Staff who have logged in from the address before still get in, so this does not lock an office out.
  - name: spraying
    when:
      not: {method: [reset, email, link, passkey, provider]}
      failed_users: {at_least: 10, within: 1h}
    then: hard_stop

  # This also ends a rain of pushes that is meant to wear somebody down.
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

  # Bots would learn which passwords are right, or hold "guessing" shut against a new phone.
  - name: bots
    when:
      method: [password]
      any:
        - under_attack: true
        - failures: {at_least: 5, within: 15m}
      stranger: true
    then: captcha

  # The next two stand above the step-downs, so they ask for a code on a remembered device too.
  - name: admins
    when: {group: [admins]}
    then: step_up

  - name: contractors after hours
    when:
      group: [contractors]
      not: {time: {days: [mon-fri], hours: "07:00-20:00", zone: Europe/London}}
    then: step_up

  # The office's network is not enough by itself, since guests and infected machines are on it too.
  - name: remembered in the office
    when: {ip: [10.0.0.0/8], trusted_device: {within: 30d}}
    then: step_down

  - name: remembered
    when: {trusted_device: {within: 7d}}
    then: step_down

  # A code is due here anyway, but this names the login in the audit log. Above "remembered" it would also catch a
  # stolen token, and cost a code at each use of a VPN. The exception is the company's own VPN.
  - name: travel
    when: {travel: {faster_than: 500 mph, except: [198.51.100.0/24]}}
    then: step_up

# These are proved whenever the policy is loaded, so an edit that breaks one is refused. See docs/proofs.md.
assertions:
  - name: admins always give a code
    when: {group: [admins]}
    never: [no_second_factor]

  - name: contractors give a code after hours
    when:
      group: [contractors]
      not: {time: {days: [mon-fri], hours: "07:00-20:00", zone: Europe/London}}
    never: [no_second_factor]

  - name: only a remembered device skips the code
    when: {not: {trusted_device: {within: 30d}}}
    never: [no_second_factor]

  # While the directory or the database is down, nobody can tell who they are, and so everybody is asked for a code.
  - name: leavers and embargoed countries are turned away
    when: {any: [{group: [leavers]}, {country: [KP, IR]}]}
    never: [no_second_factor, second_factor]
    outages: false

  - name: a known device meets no CAPTCHA
    when: {method: [password], known_device: true}
    never: [captcha]
    outages: false
