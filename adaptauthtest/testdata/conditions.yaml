# The conditions that the recipes leave out, for the test of printed cases.
workflow: username_password
internal_ip: 198.51.100.7
redirect_url: https://example.com/
facts: {bot_score: number, breached: boolean, tenant: text}
rules:
  - {name: facts, when: {fact: {bot_score: {at_least: 80.5}, breached: true, tenant: [acme]}}, then: hard_stop}
  - {name: profile, when: {attribute: {dept: [hr]}, risk_at_least: 70, application: [payroll], user: [ann]}, then: hard_stop}
  - {name: place, when: {region: [US-WA], asn: [64500], threat_category: [vpn]}, then: hard_stop}
  - {name: office, when: {private_ip: true, continent: [AS]}, then: hard_stop}
  - {name: abroad, when: {new_country: true, new_network: true}, then: step_up}
  - {name: lost, when: {unlocated: true, risk_unknown: true}, then: redirect, redirect_url: "https://example.com/"}
  - {name: tunnel, when: {ip: ["2002::/16"], threat_at_least: low}, then: captcha}
  - {name: later, when: {group: ["cn=ops,dc=example"]}, then: step_up, from: 2030-01-01T00:00:00Z}
