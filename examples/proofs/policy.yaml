workflow: username_password
rules:
  - {name: admins, when: {group: [admins]}, then: step_up}
  - {name: remembered, when: {trusted_device: {within: 7d}}, then: step_down}
assertions:
  - {name: admins always give a code, when: {group: [admins]}, never: [no_second_factor]}
