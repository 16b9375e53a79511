# yaml-language-server: $schema=../../policyfile/policy.schema.json
#
# An admin console. Admins on the company's network get in with a password and a
# code, every time. Nobody else does, and nobody at all while the directory is down.
#
# It needs a directory. Give it a store or a realm of its own: a login clears the
# user's failures, so one to a laxer application would clear guesses made here.

workflow: username_2ndfactor_password
otherwise: hard_stop
on_error: hard_stop
rotate_tokens: true

rules:
  # This comes first, so that people outside cannot add to a count, or learn who is an admin.
  - name: outside
    when: {not: {ip: [10.0.0.0/8]}}
    then: hard_stop

  # Each method has its own failures. Those that cannot be guessed are never locked, so a stranger cannot shut every way in.
  - name: guessing
    when:
      not: {method: [passkey, provider, link]}
      failures: {at_least: 5, within: 15m}
    then: hard_stop

  # Passwords are left out: one is not enough here, and a colleague could keep a new laptop out for a month.
  - name: code guessing
    when:
      not: {method: [password, passkey, provider, link]}
      failures: {at_least: 20, within: 30d}
    then: hard_stop

  - name: spraying
    when:
      not: {method: [reset, email, link, passkey, provider]}
      failed_users: {at_least: 3, within: 24h}
    then: hard_stop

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
      attempts: {at_least: 20, within: 1h, per: address, ipv6_prefix: 48}
      stranger: true
    then: hard_stop

  # "continue" asks for both factors here. Unlike "step_up", a disabled account cannot earn it.
  - name: admins
    when: {group: [admins]}
    then: continue

# These are proved whenever the policy is loaded, so an edit that breaks one is refused. See docs/proofs.md.
assertions:
  - name: everybody gives a code
    never: [no_second_factor]

  - name: only admins on the company's network get in
    when: {not: {group: [admins], ip: [10.0.0.0/8]}}
    never: [no_second_factor, second_factor]

  - name: guessers are stopped
    when: {method: [password, code], failures: {at_least: 5, within: 15m}}
    never: [no_second_factor, second_factor]
