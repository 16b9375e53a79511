workflow: username_2ndfactor_password
enabled: true
otherwise: redirect
on_error: hard_stop
redirect_url: https://example.com/otherwise
internal_ip: 198.18.3.1
rules:
  - {name: user, when: {user: [007, zoë, no]}, then: hard_stop}
  - {name: watch, when: {group: staff}, then: hard_stop, report_only: true}
  - name: group and attribute
    when: {group: ["CN=a,OU=b", staff], attribute: {department: [finance], floor: 3}}
    then: redirect
    redirect_url: https://example.com/finance
    on_error: continue
  - &risky {name: risk, when: {risk_at_least: 70, risk_unknown: false}, then: step_up}
  - {<<: *risky, name: addresses, when: {ip: ["192.0.2.7, 192.0.2.9", 192.0.2.20-192.0.2.29]}}
  - {name: threat, when: {threat_at_least: extreme}, then: hard_stop}
  - {name: tor, when: {threat_category: [tor], unlocated: true}, then: step_up}
  - name: travel
    when:
      travel: {faster_than: 800 km/h, min_radius: 200 mi, except: [198.18.6.0/24], ignore_known_networks: true}
    then: step_up
  - {name: new, when: {all: [{new_country: true}, {new_network: true}, {not: {asn: [64507, AS64506]}}]}, then: step_up}
  - {name: home, when: {country: [NO, gb], private_ip: false}, then: continue}
  - {name: office, when: {any: [{private_ip: true}, {ip: "2001:db8::/32"}]}, then: step_down}
assertions:
  - {name: listed users, when: {user: [zoë]}, never: [no_second_factor, second_factor], outages: false}
  - {never: captcha}
