//go:build unix

package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"github.com/adaptauth/adaptauth/internal/testkit"
)

// try takes a whole step over HTTP, with the result that its check has.
func (s *service) try(l login, result string) {
	call := func(route string, body []byte) (reply struct{ Ticket string }) {
		req, err := http.NewRequest(http.MethodPost, s.url+"/api/v1/try/"+route, bytes.NewReader(body))
		require.NoError(s.t, err)
		require.NoError(s.t, credential.Sign(req))
		got, err := s.client.Do(req)
		require.NoError(s.t, err)
		defer got.Body.Close()
		require.Equal(s.t, http.StatusOK, got.StatusCode)
		require.NoError(s.t, json.NewDecoder(got.Body).Decode(&reply))
		return reply
	}
	body, err := json.Marshal(l)
	require.NoError(s.t, err)
	if ticket := call("start", body).Ticket; ticket != "" {
		call("finish", fmt.Appendf(nil, `{"ticket": %q, "result": %q}`, ticket, result))
	}
}

func TestEveryShippedQueryRunsOnPrometheus(t *testing.T) {
	const rules = `
  - {name: spraying, when: {failed_users: {at_least: 25, within: 1h}}, then: hard_stop}
  - {name: trial, when: {no_history: true}, then: hard_stop, report_only: true}
  - {name: unusual, when: {login_risk_at_least: 99}, then: step_up}
  - {name: new, when: {no_history: true}, then: step_up}
`
	policy, redis := testkit.File(t, "policy.yaml", stepsPolicy+rules), testkit.Redis(t)
	s := startService(t, "--policy", policy, "--geo", "../../examples/starter/places.mmdb", "--history", "redis://"+redis.Addr,
		"--threats", testkit.File(t, "drop.txt", "203.0.113.0/24\n"))
	shipped, err := filepath.Abs("../../adaptauthotel")
	require.NoError(t, err)
	prometheus := testkit.Prometheus(t, fmt.Sprintf(`
global: {scrape_interval: 2s, evaluation_interval: 1s}
rule_files: [%q]
scrape_configs: [{job_name: logins, static_configs: [{targets: [%q]}]}]
`, shipped+"/alerts.yaml", strings.TrimPrefix(s.metrics, "http://")))

	// await waits until a query gives a number.
	await := func(query string) {
		t.Helper()
		var reply string
		for deadline := time.Now().Add(2 * testkit.Patience); time.Now().Before(deadline); time.Sleep(100 * time.Millisecond) {
			var code int
			code, reply = s.get("http://" + prometheus.Addr + "/api/v1/query?query=" + url.QueryEscape(query))
			require.Equal(t, http.StatusOK, code, "%s: %s", query, reply)
			if regexp.MustCompile(`"value":\[[\d.]+,"\d`).MatchString(reply) {
				return
			}
		}
		t.Fatalf("%s gives no number: %s", query, reply)
	}
	await("adaptauth_under_attack == 0")
	await("adaptauth_reloads_rejected_total == 0")

	s.try(login{User: "ann", IP: london}, "right")
	s.try(login{User: "ann", IP: london, Method: "sms", Send: true}, "")
	s.try(login{User: "ann", IP: london, SecondFactor: true}, "right")
	s.try(login{User: "bob", IP: sydney}, "right")
	for range 3 {
		s.try(login{User: "cy", IP: sydney}, "wrong")
	}
	for n := range 60 {
		s.try(login{User: fmt.Sprint("user", n), IP: fmt.Sprintf("198.18.%d.1", n)}, "wrong")
	}
	replace(t, policy, "rules: [")
	await(`ALERTS{alertname="AdaptauthUnderAttack", alertstate="firing"}`)
	await(`ALERTS{alertname="AdaptauthReloadRejected", alertstate="firing"}`)
	await(`adaptauth_challenges_passed_total{rule="new"} / adaptauth_challenges_total == 0.5`)
	s.try(login{User: "ann", IP: london}, "right") // a histogram has a rate only once it has grown between scrapes

	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	require.NoError(t, json.Unmarshal(testkit.Read(t, shipped+"/dashboard.json"), &dashboard))
	require.NotEmpty(t, dashboard.Panels)
	for _, panel := range dashboard.Panels {
		require.NotEmpty(t, panel.Targets)
		for _, target := range panel.Targets {
			await(strings.NewReplacer("$job", "logins", "$__range", "1h", "$__rate_interval", "1h").Replace(target.Expr))
		}
	}

	// Most alerts rightly give nothing here, so each series that they read must be there.
	var alerts struct {
		Groups []struct{ Rules []struct{ Expr string } }
	}
	require.NoError(t, yaml.Unmarshal(testkit.Read(t, shipped+"/alerts.yaml"), &alerts))
	require.NotEmpty(t, alerts.Groups[0].Rules)
	for _, rule := range alerts.Groups[0].Rules {
		await("(" + rule.Expr + ") or vector(0)")
		for _, series := range regexp.MustCompile(`adaptauth_\w+(\{[^}]*\})?`).FindAllString(rule.Expr, -1) {
			await(series)
		}
	}

	manual := string(testkit.Read(t, "../../docs/operating.md")) + string(testkit.Read(t, "../../docs/incidents.md"))
	for _, name := range regexp.MustCompile(`adaptauth_\w+`).FindAllString(manual, -1) {
		await(name + " or " + name + "_count")
	}
	for _, block := range regexp.MustCompile("```promql\n(.*)").FindAllStringSubmatch(manual, -1) {
		await(block[1])
	}

	redis.Kill()
	await(`ALERTS{alertname="AdaptauthSourceFailing", source="ledger"}`)
}
