# This is policy.yaml with a mistake: its two rules are swapped, so it breaks its assertion.
workflow: username_password
rules:
  - {name: remembered, when: {trusted_device: {within: 7d}}, then: step_down}
  - {name: admins, when: {group: [admins]}, then: step_up}
assertions:
  - {name: admins always give a code, when: {group: [admins]}, never: [no_second_factor]}
