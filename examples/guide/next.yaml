workflow: username_password
rules:
  - {name: guessing, when: {failures: {at_least: 10, within: 15m}}, then: hard_stop}
  - {name: spraying, when: {failed_users: {at_least: 10, within: 24h}}, then: hard_stop}
  - {name: remembered, when: {trusted_device: {within: 30d}}, then: step_down}
  - {name: travel, when: {travel: {faster_than: 500 mph}}, then: step_up, report_only: true}
