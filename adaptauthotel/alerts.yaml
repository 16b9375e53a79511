# Alert rules for Prometheus. Name this file under rule_files in prometheus.yml.
# Each job is taken for one site, whose replicas share a store. docs/operating.md says what to do about each alert.
groups:
  - name: adaptauth
    rules:
      - alert: AdaptauthSourceFailing
        expr: sum by (job, source) (increase(adaptauth_source_failures_total[2m])) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The {{ $labels.source }} source is failing, so logins are being decided or recorded without it.

      - alert: AdaptauthUnderAttack
        expr: max by (job) (adaptauth_under_attack) == 1
        labels: {severity: warning}
        annotations:
          summary: Strangers are failing far more than usual, as in credential stuffing.

      - alert: AdaptauthReloadRejected
        expr: increase(adaptauth_reloads_rejected_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} rejected a changed file, and kept the last good version. Its log says why."

      - alert: AdaptauthDataStale
        expr: |
          max by (job, name) (adaptauth_data_age_seconds{name="geo"}) > 60 * 86400
          or max by (job, name) (adaptauth_data_age_seconds{name!="geo"}) > 7 * 86400
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.name }} data has not been replaced for a long time.

      - alert: AdaptauthCookieCopied
        expr: sum by (job) (increase(adaptauth_copies_total[15m])) > 0
        labels: {severity: info}
        annotations:
          summary: A copied session or device token was caught. The audit log names the user.

      - alert: AdaptauthRuleBothersMany
        expr: |
          sum by (job, rule) (increase(adaptauth_challenges_passed_total[1h]))
            / on (job) group_left () (sum by (job) (increase(adaptauth_logins_total[1h])) >= 100) > 0.25
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The rule "{{ $labels.rule }}" challenges more than a quarter of the logins that succeed.

      - alert: AdaptauthSecondFactorsUnfinished
        expr: |
          sum by (job) (increase(adaptauth_logins_total{second_factor="true"}[30m]))
            / (sum by (job) (increase(adaptauth_outcomes_total{outcome="second_factor_needed"}[30m])) >= 20) < 0.5
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: Most right passwords get no second factor. Either codes are not arriving, or somebody has many stolen passwords.

      - alert: AdaptauthCaptchasUnsolved
        expr: |
          sum by (job) (increase(adaptauth_outcomes_total{outcome="captcha_needed"}[1h])) >= 50
          and sum by (job) (increase(adaptauth_captchas_passed_total[1h])) == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: CAPTCHAs are asked for and none is solved. Check that people can see and solve yours.

      - alert: AdaptauthSendingsSurge
        expr: |
          sum by (job) (increase(adaptauth_sendings_total[1h]))
            > 100 + 3 * sum by (job) (increase(adaptauth_logins_total[1h]))
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Far more texts and mails are sent than logins succeed, as in SMS pumping.

      - alert: AdaptauthFailuresNotReported
        expr: |
          sum by (job) (increase(adaptauth_logins_total[6h])) >= 500
          and sum by (job) (increase(adaptauth_login_failures_total[6h])) == 0
        labels: {severity: warning}
        annotations:
          summary: Logins are reported and wrong passwords are not, so no lock-out can fire.
