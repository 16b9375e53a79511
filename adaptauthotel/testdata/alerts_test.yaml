# Each alert must fire for the job "bad", and not for the jobs beside it.
rule_files: [../alerts.yaml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - {series: 'adaptauth_source_failures_total{job="bad", source="ledger", operation="metrics"}', values: 0+4x30}
      - {series: 'adaptauth_source_failures_total{job="blip", source="ledger", operation="access"}', values: 0x4 9x25}
      - {series: 'adaptauth_under_attack{job="bad", instance="a"}', values: 0x5 1x10 0x15}
      - {series: 'adaptauth_under_attack{job="bad", instance="b"}', values: 0x30}
      - {series: 'adaptauth_under_attack{job="calm"}', values: 0x30}
      - {series: 'adaptauth_reloads_rejected_total{job="bad", instance="a"}', values: 0x4 1x25}
      - {series: 'adaptauth_reloads_rejected_total{job="restarted", instance="b"}', values: 3x4 0x25}
      - {series: 'adaptauth_copies_total{job="bad"}', values: 0x4 1x25}
      - {series: 'adaptauth_copies_total{job="calm"}', values: 0x30}
    alert_rule_test:
      - alertname: AdaptauthSourceFailing
        eval_time: 10m
        exp_alerts:
          - exp_labels: {job: bad, source: ledger, severity: critical}
            exp_annotations: {summary: "The ledger source is failing, so logins are being decided or recorded without it."}
      - alertname: AdaptauthUnderAttack
        eval_time: 10m
        exp_alerts:
          - exp_labels: {job: bad, severity: warning}
            exp_annotations: {summary: "Strangers are failing far more than usual, as in credential stuffing."}
      - {alertname: AdaptauthUnderAttack, eval_time: 20m}
      - alertname: AdaptauthReloadRejected
        eval_time: 10m
        exp_alerts:
          - exp_labels: {job: bad, instance: a, severity: warning}
            exp_annotations: {summary: "a rejected a changed file, and kept the last good version. Its log says why."}
      - alertname: AdaptauthCookieCopied
        eval_time: 10m
        exp_alerts:
          - exp_labels: {job: bad, severity: info}
            exp_annotations: {summary: A copied session or device token was caught. The audit log names the user.}
      - {alertname: AdaptauthCookieCopied, eval_time: 25m}

  - interval: 1m
    input_series:
      - {series: 'adaptauth_data_age_seconds{job="bad", name="drop"}', values: 700000+60x120}
      - {series: 'adaptauth_data_age_seconds{job="bad", name="geo"}', values: 5200000+60x120}
      - {series: 'adaptauth_data_age_seconds{job="calm", name="geo"}', values: 2600000+60x120}
      - {series: 'adaptauth_data_age_seconds{job="calm", name="drop"}', values: 0+60x120}

      - {series: 'adaptauth_logins_total{job="bad", second_factor="false"}', values: 0+6x120}
      - {series: 'adaptauth_logins_total{job="bad", second_factor="true"}', values: 0+4x120}
      - {series: 'adaptauth_challenges_passed_total{job="bad", rule="travel", kind="second_factor"}', values: 0+3x120}
      - {series: 'adaptauth_challenges_passed_total{job="bad", rule="unusual", kind="second_factor"}', values: 0+1x120}
      - {series: 'adaptauth_outcomes_total{job="bad", outcome="second_factor_needed"}', values: 0+9x120}
      - {series: 'adaptauth_outcomes_total{job="bad", outcome="captcha_needed"}', values: 0+2x120}
      - {series: 'adaptauth_captchas_passed_total{job="bad"}', values: 0x120}
      - {series: 'adaptauth_sendings_total{job="bad"}', values: 0+40x120}
      - {series: 'adaptauth_login_failures_total{job="bad"}', values: 0x120}

      - {series: 'adaptauth_logins_total{job="calm", second_factor="false"}', values: 0+9x120}
      - {series: 'adaptauth_logins_total{job="calm", second_factor="true"}', values: 0+2x120}
      - {series: 'adaptauth_challenges_passed_total{job="calm", rule="travel", kind="second_factor"}', values: 0+2x120}
      - {series: 'adaptauth_outcomes_total{job="calm", outcome="second_factor_needed"}', values: 0+3x120}
      - {series: 'adaptauth_outcomes_total{job="calm", outcome="captcha_needed"}', values: 0+900x120}
      - {series: 'adaptauth_captchas_passed_total{job="calm"}', values: 0+1x120}
      - {series: 'adaptauth_sendings_total{job="calm"}', values: 0+4x120}
      - {series: 'adaptauth_login_failures_total{job="calm"}', values: 0+1x120}

      # A small site's shares are bad only by chance.
      - {series: 'adaptauth_logins_total{job="small", second_factor="true"}', values: 0x79 1x40}
      - {series: 'adaptauth_challenges_passed_total{job="small", rule="travel", kind="second_factor"}', values: 0x79 1x40}
      - {series: 'adaptauth_outcomes_total{job="small", outcome="second_factor_needed"}', values: 0+0.5x120}
      - {series: 'adaptauth_outcomes_total{job="small", outcome="captcha_needed"}', values: 0+0.5x120}
      - {series: 'adaptauth_captchas_passed_total{job="small"}', values: 0x120}
      - {series: 'adaptauth_sendings_total{job="small"}', values: 0+1x120}
      - {series: 'adaptauth_login_failures_total{job="small"}', values: 0x120}
    alert_rule_test:
      - alertname: AdaptauthDataStale
        eval_time: 2h
        exp_alerts:
          - exp_labels: {job: bad, name: drop, severity: warning}
            exp_annotations: {summary: The drop data has not been replaced for a long time.}
          - exp_labels: {job: bad, name: geo, severity: warning}
            exp_annotations: {summary: The geo data has not been replaced for a long time.}
      - alertname: AdaptauthRuleBothersMany
        eval_time: 2h
        exp_alerts:
          - exp_labels: {job: bad, rule: travel, severity: warning}
            exp_annotations: {summary: The rule "travel" challenges more than a quarter of the logins that succeed.}
      - alertname: AdaptauthSecondFactorsUnfinished
        eval_time: 2h
        exp_alerts:
          - exp_labels: {job: bad, severity: critical}
            exp_annotations:
              summary: Most right passwords get no second factor. Either codes are not arriving, or somebody has many stolen passwords.
      - alertname: AdaptauthCaptchasUnsolved
        eval_time: 2h
        exp_alerts:
          - exp_labels: {job: bad, severity: warning}
            exp_annotations: {summary: CAPTCHAs are asked for and none is solved. Check that people can see and solve yours.}
      - alertname: AdaptauthSendingsSurge
        eval_time: 2h
        exp_alerts:
          - exp_labels: {job: bad, severity: warning}
            exp_annotations: {summary: "Far more texts and mails are sent than logins succeed, as in SMS pumping."}
      - alertname: AdaptauthFailuresNotReported
        eval_time: 2h
        exp_alerts:
          - exp_labels: {job: bad, severity: warning}
            exp_annotations: {summary: "Logins are reported and wrong passwords are not, so no lock-out can fire."}
