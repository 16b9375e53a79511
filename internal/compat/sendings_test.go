package compat_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
)

func laterRules(t *testing.T, cfg adaptauth.Config) service {
	limit := func(name string, count adaptauth.Attempts) adaptauth.Rule {
		count.Within = time.Hour
		return adaptauth.Rule{Name: name, When: adaptauth.All(adaptauth.Sending(), count), Then: adaptauth.HardStop}
	}
	cfg.Policy = adaptauth.Policy{Workflow: adaptauth.WorkflowUsernamePassword, RotateTokens: true, Rules: []adaptauth.Rule{
		{Name: "guessing", When: adaptauth.Failures{AtLeast: 3, Within: time.Hour}, Then: adaptauth.HardStop},
		limit("user", adaptauth.Attempts{AtLeast: 2}),
		limit("network", adaptauth.Attempts{AtLeast: 2, PerAddress: true, IPv4Prefix: 16}),
		limit("site", adaptauth.Attempts{AtLeast: 2, PerSite: true}),
		{Name: "exposed", When: adaptauth.Exposed(time.Hour), Then: adaptauth.StepUp},
	}}
	ev, err := adaptauth.New(cfg)
	require.NoError(t, err)
	return service{t, ev}
}

func byMethod(method adaptauth.Method, user string, from fake.Address) adaptauth.Request {
	req := request(user, from)
	req.Method = method
	return req
}

// storeSendings leaves the counts that release 4324dc8 does not write.
func storeSendings(s service) {
	for range 2 {
		s.try(adaptauth.StepPassed, byMethod("mail", "mailed", home), adaptauth.Step{Send: true})
	}
	s.fail(byMethod(adaptauth.MethodCode, "passwordless", away), 3)
}

// storeRecords leaves the rest that it does not write: sessions and their ends, retired tokens and exposure.
func storeRecords(s service) {
	req := request("robbed", home)
	for range 3 {
		req.Device = s.try(adaptauth.StepPassed, req, adaptauth.Step{Session: true})
	}
	_, err := s.ev.Disown(s.t.Context(), req.UserID, activityOf(s.t, s.ev, req.UserID).Logins[0].ID)
	require.NoError(s.t, err)
	s.try(adaptauth.StepNeedsSecondFactor, request("robbed", away), adaptauth.Step{})
}

// [storeSendings] wrote this ledger.
func TestOpensSendingsAndFirstFactors(t *testing.T) {
	s := laterRules(t, adaptauth.Config{Ledger: readFixture(t, "testdata/sendings.ledger"), Now: func() time.Time { return written }})
	send := func(user string, from fake.Address) adaptauth.Request {
		req := byMethod("mail", user, from)
		req.Sending = true
		return req
	}
	second := byMethod(adaptauth.MethodCode, "passwordless", away)
	second.SecondFactor = true
	for rule, req := range map[string]adaptauth.Request{
		"user": send("mailed", away), "network": send("anybody", away), "site": send("anybody", "203.0.113.1"),
		"guessing": byMethod(adaptauth.MethodCode, "passwordless", away), "": second,
	} {
		d, err := s.ev.Evaluate(t.Context(), req)
		require.NoError(t, err)
		assert.Equal(t, rule, d.Rule)
	}
	require.NoError(t, s.ev.CancelSending(t.Context(), send("mailed", away)))
	assert.Equal(t, []adaptauth.Attempt{{Time: written, Method: "mail"}}, activityOf(t, s.ev, "mailed").Attempts)
}
