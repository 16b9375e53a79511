package lockout_test

import (
	"context"
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/policyfile"
)

// These tests play attackers who have read the shipped policies, and the honest people beside them.

const consumer = "recipes/consumer.yaml"

var shipped = []string{consumer, "recipes/workforce.yaml", "recipes/admin.yaml", "starter/policy.yaml"}

// A shop runs a shipped policy, with a clock that moves a second at each step.
type shop struct {
	*adaptauth.Evaluator
	t   *testing.T
	now time.Time
}

func newShop(t *testing.T, file string) *shop {
	policy, err := policyfile.Load("../../examples/" + file)
	require.NoError(t, err)
	s := &shop{t: t, now: time.Now().Add(-60 * day)}
	s.Evaluator, err = adaptauth.New(adaptauth.Config{
		Policy: policy, Geo: fake.DefaultPlaces(), Threats: fake.DefaultThreats(),
		Directory: fake.Users{"ann": {Groups: []string{"admins"}}}, Now: func() time.Time { return s.now },
	})
	require.NoError(t, err)
	return s
}

func solved(context.Context) (bool, error) { return true, nil }

func (s *shop) step(req adaptauth.Request, step adaptauth.Step) adaptauth.Result {
	s.t.Helper()
	s.now = s.now.Add(time.Second)
	result, err := s.Try(s.t.Context(), req, step)
	require.NoError(s.t, err)
	return result
}

func (s *shop) answer(req adaptauth.Request, isRight bool) adaptauth.Result {
	s.t.Helper()
	return s.step(req, adaptauth.Step{Check: func(context.Context) (bool, error) { return isRight, nil }, Captcha: solved})
}

// sends returns 1 if something may be sent with no CAPTCHA, and otherwise 0.
func (s *shop) sends(req adaptauth.Request) int {
	s.t.Helper()
	if s.step(req, adaptauth.Step{Send: true}).Outcome == adaptauth.StepPassed {
		return 1
	}
	return 0
}

// onLAN returns one of many networks that every shipped policy lets in.
func onLAN(n int) netip.Addr { return netip.AddrFrom4([4]byte{10, byte(n >> 8), byte(n), 1}) }

func TestADeadlineThatPassesDuringTheCheckGainsNoGuess(t *testing.T) {
	s, checked := newShop(t, consumer), 0
	for i := range 100 {
		ctx, cancel := context.WithTimeout(t.Context(), time.Duration(i%20)*time.Millisecond)
		_, _ = s.Try(ctx, adaptauth.Request{UserID: "ann", IP: onLAN(i), CaptchaPassed: true}, adaptauth.Step{
			Check: func(ctx context.Context) (bool, error) {
				checked++
				<-ctx.Done()
				return false, ctx.Err()
			},
		})
		cancel()
	}
	assert.Equal(t, 10, checked)
}

func TestAStrangerWithNoSecretCannotShutEveryWayIn(t *testing.T) {
	for _, file := range shipped {
		t.Run(file, func(t *testing.T) {
			s := newShop(t, file)
			for i := range 400 { // he solves CAPTCHAs, and waits for each short lock to end
				if i%5 == 0 {
					s.now = s.now.Add(20 * time.Minute)
				}
				for _, method := range []adaptauth.Method{adaptauth.MethodCode, adaptauth.MethodLink, adaptauth.MethodPasskey} {
					s.answer(adaptauth.Request{UserID: "ann", IP: onLAN(i), Method: method}, false)
				}
			}
			phone := adaptauth.Request{UserID: "ann", IP: onLAN(999), Method: adaptauth.MethodCode}
			require.Equal(t, adaptauth.StepRefused, s.answer(phone, true).Outcome, "codes as a first factor are locked")

			for _, method := range []adaptauth.Method{adaptauth.MethodPassword, adaptauth.MethodLink, adaptauth.MethodPasskey} {
				phone.Method = method
				assert.NotEqual(t, adaptauth.StepRefused, s.answer(phone, true).Outcome, method)
			}
			phone.Method, phone.SecondFactor = adaptauth.MethodCode, true
			assert.Equal(t, adaptauth.StepPassed, s.answer(phone, true).Outcome)
		})
	}
}

func TestWrongSecondFactorsCountAgainstTheFirstFactorToo(t *testing.T) {
	s, checked := newShop(t, consumer), 0
	for i := range 40 {
		req := adaptauth.Request{UserID: "ann", IP: onLAN(i), Method: adaptauth.MethodCode, SecondFactor: i < 20}
		if s.answer(req, false).Outcome == adaptauth.StepWrong {
			checked++
		}
	}
	assert.Equal(t, 10, checked)
}

func TestAConfirmationNeedsAUser(t *testing.T) {
	_, err := newShop(t, consumer).Try(t.Context(), adaptauth.Request{IP: home, Method: adaptauth.MethodCode},
		adaptauth.Step{Confirm: true, Check: solved})
	var refused *adaptauth.RequestError
	require.ErrorAs(t, err, &refused)
	assert.Equal(t, adaptauth.FieldUserID, refused.Field)
}

func TestMadeUpMethodsShareOneCountInTheEnd(t *testing.T) {
	s, checked := newShop(t, consumer), 0
	for i := range 800 {
		req := adaptauth.Request{UserID: "ann", IP: home, Method: adaptauth.Method(fmt.Sprint("m", i))}
		if s.answer(req, false).Outcome == adaptauth.StepWrong {
			checked++
		}
	}
	assert.Equal(t, 64+10, checked, "64 have a count of their own")
	assert.Equal(t, adaptauth.StepNeedsSecondFactor, s.answer(adaptauth.Request{UserID: "ann", IP: home}, true).Outcome)
}

func TestEverySendingIsLimitedWhateverItsMethod(t *testing.T) {
	for _, file := range shipped {
		s := newShop(t, file)
		for _, method := range []adaptauth.Method{"link", "signup", "mail", "code", "sms"} {
			sent := 0
			for i := range 100 {
				sent += s.sends(adaptauth.Request{UserID: "ann", IP: onLAN(i), Method: method})
			}
			assert.Equal(t, 5, sent, "%s by %s", file, method)
		}
	}
}

func TestASendingThatNoRuleCanLimitIsReportedOnce(t *testing.T) {
	var reported []adaptauth.Method
	limit := adaptauth.All(adaptauth.MethodIn("sms"), adaptauth.Attempts{AtLeast: 5, Within: time.Hour})
	ev, err := adaptauth.New(adaptauth.Config{
		Policy: newSite(t, limit).policy,
		Observer: func(_ context.Context, e adaptauth.Event) {
			if e.Kind == adaptauth.EventUnlimited {
				reported = append(reported, e.Request.Method)
			}
		},
	})
	require.NoError(t, err)
	for _, method := range []adaptauth.Method{"sms", "mail", "mail"} {
		result, err := ev.Try(t.Context(), adaptauth.Request{UserID: "ann", IP: home, Method: method}, adaptauth.Step{Send: true})
		require.NoError(t, err)
		assert.Equal(t, method == "mail", result.Unlimited)
	}
	assert.Equal(t, []adaptauth.Method{"mail"}, reported)
}

func TestTextsCannotBePumped(t *testing.T) {
	number := func(i int) string { return fmt.Sprintf("+4477009%05d", i) }
	t.Run("from one IPv6 network", func(t *testing.T) {
		s, sent := newShop(t, consumer), 0
		for i := range 3000 {
			ip := netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 7: byte(i), 15: 1})
			sent += s.sends(adaptauth.Request{UserID: number(i), IP: ip, Method: "sms"})
		}
		assert.Equal(t, 60, sent)
	})
	t.Run("through the sender's own accounts", func(t *testing.T) {
		s, sent := newShop(t, consumer), 0
		for i := range 50 {
			token := s.answer(adaptauth.Request{UserID: number(i), IP: home, SecondFactor: true}, true).Token
			for range 5 {
				sent += s.sends(adaptauth.Request{UserID: number(i), IP: home, Device: token, Method: "sms"})
			}
		}
		assert.Equal(t, 60, sent)
	})
	t.Run("from many addresses", func(t *testing.T) {
		s, sent := newShop(t, consumer), 0
		token := s.answer(adaptauth.Request{UserID: "ann", IP: home, SecondFactor: true}, true).Token
		for i := range 3000 {
			sent += s.sends(adaptauth.Request{UserID: number(i), IP: onLAN(i), Method: "sms"})
		}
		assert.Equal(t, 500, sent)
		assert.Equal(t, 1, s.sends(adaptauth.Request{UserID: "ann", IP: elsewhere, Device: token, Method: "sms"}), "a known device")
		s.now = s.now.Add(65 * time.Minute)
		assert.Equal(t, 1, s.sends(adaptauth.Request{UserID: "bob", IP: elsewhere, Method: "sms"}), "an hour later")
	})
}

func TestASchoolGetsItsCodesAfterACaptcha(t *testing.T) {
	s := newShop(t, consumer)
	for i := range 100 {
		req := adaptauth.Request{UserID: fmt.Sprint("pupil", i), IP: home, Method: "email"}
		assert.Equal(t, adaptauth.StepPassed, s.step(req, adaptauth.Step{Send: true, Captcha: solved}).Outcome, i)
	}
}

func TestARightCodeGivesItsTextBackToTheUserAlone(t *testing.T) {
	for _, codeMethod := range []adaptauth.Method{adaptauth.MethodCode, "sms"} {
		s, token, sent := newShop(t, consumer), "", 0
		for i := range 70 {
			if s.sends(adaptauth.Request{UserID: "ann", IP: home, Device: token, Method: "sms"}) == 0 {
				break
			}
			result := s.answer(adaptauth.Request{UserID: "ann", IP: home, Device: token, Method: codeMethod, SecondFactor: true}, true)
			require.Equal(t, adaptauth.StepPassed, result.Outcome, i)
			token, sent = result.Token, sent+1
		}
		if codeMethod == "sms" { // the recipe lists that method, so the checks count for the address too
			sent *= 2
		}
		assert.Equal(t, 60, sent, "until the address's count is full")
	}
}

func TestAFailedSendingCanBeGivenBack(t *testing.T) {
	s, req, sent := newShop(t, consumer), adaptauth.Request{UserID: "ann", IP: home, Method: "sms"}, 0
	for range 100 {
		if s.sends(req) == 1 {
			sent++
			require.NoError(t, s.CancelSending(t.Context(), req))
		}
	}
	assert.Equal(t, 60, sent, "until the address's count is full")
}

func TestAClockThatWasAheadLeavesNoLongLockAndErasesNothing(t *testing.T) {
	for _, ahead := range []time.Duration{day, 365 * day} {
		s := newShop(t, consumer)
		s.now = time.Now()
		laptop := adaptauth.Request{UserID: "ann", IP: home, SecondFactor: true}
		laptop.Device = s.step(laptop, adaptauth.Step{Check: solved, Remember: true}).Token
		guesses := func() (checked int) {
			for i := range 20 {
				if s.answer(adaptauth.Request{UserID: "ann", IP: onLAN(i)}, false).Outcome == adaptauth.StepWrong {
					checked++
				}
			}
			return checked
		}
		s.now = s.now.Add(ahead)
		s.answer(adaptauth.Request{UserID: "ann", IP: elsewhere, SecondFactor: true}, true)
		require.Equal(t, 10, guesses())

		s.now = s.now.Add(-ahead + 16*time.Minute)
		assert.Equal(t, 10, guesses(), "the lock has ended, and the next one holds")
		laptop.SecondFactor = false
		assert.Equal(t, "remembered", s.answer(laptop, true).Decision.Rule)
	}
}
