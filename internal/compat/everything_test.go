package compat_test

import (
	"context"
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
)

const home, away, school fake.Address = "198.18.1.20", "198.18.6.20", "198.18.3.20"

var storedUsers = []string{"renewed", "guessed", "repeated", "texted", "reset", "pupil", "pupl", "waiting", "stuffed0", "mailed", "robbed"}

func everyRule(t *testing.T, cfg adaptauth.Config) *adaptauth.Evaluator {
	texts := func(limit adaptauth.Attempts) adaptauth.Condition {
		return adaptauth.All(adaptauth.MethodIn("sms"), limit)
	}
	cfg.Geo, cfg.Policy = fake.DefaultPlaces(), adaptauth.Policy{
		Workflow: adaptauth.WorkflowUsernameAndPasswordSecondFactor,
		Rules: []adaptauth.Rule{
			{Name: "guessing", When: adaptauth.Failures{AtLeast: 10, Within: time.Hour}, Then: adaptauth.HardStop},
			{Name: "spraying", When: adaptauth.FailedUsers{AtLeast: 10, Within: time.Hour}, Then: adaptauth.HardStop},
			{Name: "texts", When: texts(adaptauth.Attempts{AtLeast: 3, Within: time.Hour}), Then: adaptauth.HardStop},
			{Name: "texts from an address", When: texts(adaptauth.Attempts{AtLeast: 3, Within: time.Hour, PerAddress: true}), Then: adaptauth.HardStop},
			{Name: "attack", When: adaptauth.All(adaptauth.UnderAttack(), adaptauth.Stranger()), Then: adaptauth.Captcha},
			{Name: "remembered", When: adaptauth.TrustedDevice(time.Hour), Then: adaptauth.StepDown},
			{Name: "known", When: adaptauth.KnownDevice(), Then: adaptauth.StepUp},
		},
	}
	ev, err := adaptauth.New(cfg)
	require.NoError(t, err)
	return ev
}

func request(user string, from fake.Address) adaptauth.Request {
	return adaptauth.Request{UserID: user, IP: from.IP(), CaptchaPassed: true}
}

type service struct {
	t  *testing.T
	ev *adaptauth.Evaluator
}

func (s service) try(want adaptauth.StepOutcome, req adaptauth.Request, step adaptauth.Step) (token string) {
	s.t.Helper()
	if !step.Send {
		step.Check = func(context.Context) (bool, error) { return want != adaptauth.StepWrong, nil }
	}
	result, err := s.ev.Try(s.t.Context(), req, step)
	require.NoError(s.t, err)
	require.NoError(s.t, result.Unrecorded)
	require.Equal(s.t, want, result.Outcome, result.Decision.Rule)
	return result.Token
}

func (s service) fail(req adaptauth.Request, times int) {
	s.t.Helper()
	for range times {
		s.try(adaptauth.StepWrong, req, adaptauth.Step{})
	}
}

func (s service) logIn(req adaptauth.Request, withCode bool) (token string) {
	s.t.Helper()
	if withCode {
		req.Method, req.SecondFactor = adaptauth.MethodCode, true
	}
	return s.try(adaptauth.StepPassed, req, adaptauth.Step{Remember: true})
}

type tokens struct{ replaced, successor, revoked string }

// storeEverything leaves in a store every kind of member that release 180cd21 does
// not write. It does so in the ten minutes before a time.
func storeEverything(t *testing.T, cfg adaptauth.Config, end time.Time) (kept tokens) {
	now := end.Add(-10 * time.Minute)
	cfg.Now = func() time.Time {
		now = now.Add(time.Second)
		return now
	}
	s := service{t, everyRule(t, cfg)}

	renewed := request("renewed", home)
	renewed.Device = s.logIn(renewed, true)
	kept.replaced, kept.successor = renewed.Device, s.logIn(renewed, true)

	for user, method := range map[string]adaptauth.Method{"guessed": adaptauth.MethodCode, "": adaptauth.MethodPasskey} {
		req := request(user, away)
		req.Method = method
		s.fail(req, 10)
	}
	repeated := request("repeated", away)
	repeated.Guess = "old"
	s.fail(repeated, 3)

	texted := request("texted", home)
	texted.Method = "sms"
	for range 3 {
		s.try(adaptauth.StepPassed, texted, adaptauth.Step{Send: true})
	}

	reset := request("reset", home)
	reset.Device = s.logIn(reset, true)
	require.NoError(t, s.ev.RevokeDevices(t.Context(), reset.UserID))
	require.NoError(t, s.ev.Unlock(t.Context(), reset.UserID))
	s.fail(reset, 10)
	kept.revoked = reset.Device

	s.fail(request("pupl", school), 1)
	s.fail(request("pupil", school), 9)
	s.logIn(request("pupil", school), true)
	for n := range 9 {
		s.fail(request(fmt.Sprint("mistyped", n), school), 1)
	}

	for n := range 100 {
		stuffed := request(fmt.Sprint("stuffed", n), away)
		stuffed.IP = netip.AddrFrom4([4]byte{198, 19, byte(n), 1})
		if s.fail(stuffed, 1); isUnderAttack(t, s.ev) {
			break
		}
	}
	require.True(t, isUnderAttack(t, s.ev))

	_, err := s.ev.Begin(t.Context(), request("waiting", away))
	require.NoError(t, err)
	return kept
}

func isUnderAttack(t *testing.T, ev *adaptauth.Evaluator) bool {
	d, err := ev.Evaluate(t.Context(), adaptauth.Request{UserID: "anybody", IP: away.IP()})
	require.NoError(t, err)
	return d.NeedsCaptcha()
}
