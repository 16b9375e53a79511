workflow: username_password
facts: {bot_score: number, breached: boolean}
rules:
  - {name: guessing, when: {failures: {at_least: 10, within: 15m}}, then: hard_stop}
  - {name: spraying, when: {failed_users: {at_least: 10, within: 24h}}, then: hard_stop}
  - {name: sending, when: {sending: true, attempts: {at_least: 5, within: 1h}}, then: hard_stop}
  - {name: bulk, when: {sending: true, attempts: {at_least: 50, within: 1h, per: address, ipv6_prefix: 48}}, then: captcha}
  - {name: botnet, when: {method: [password], under_attack: true, stranger: true}, then: captcha}
  - {name: bot, when: {method: [password], fact: {bot_score: {at_least: 80}}}, then: captcha}
  - {name: remembered, when: {trusted_device: {within: 30d}}, then: step_down}
  - {name: breached, when: {fact: {breached: true}}, then: step_up}
