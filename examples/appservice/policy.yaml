# yaml-language-server: $schema=../../policyfile/policy.schema.json

workflow: username_2ndfactor_password

# Each login gives its device a new token, so a stolen one is worthless once its owner has logged in again.
rotate_tokens: true

rules:
  # Passwords and codes are counted apart.
  - name: guessing
    when: {failures: {at_least: 5, within: 15m}}
    then: hard_stop

  - name: spraying
    when: {failed_users: {at_least: 10, within: 24h}}
    then: hard_stop

  - name: texts
    when: {sending: true, attempts: {at_least: 5, within: 1h}}
    then: hard_stop

  - name: remembered
    when: {trusted_device: {within: 30d}}
    then: step_down
