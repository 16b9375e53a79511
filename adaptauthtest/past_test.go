package adaptauthtest_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
)

var everyLogin = adaptauth.Policy{
	Workflow: adaptauth.WorkflowUsernamePassword,
	Facts:    map[adaptauth.FactName]adaptauth.FactType{"bot_score": adaptauth.FactNumber},
	Rules: []adaptauth.Rule{
		{Name: "bot", When: adaptauth.FactAtLeast("bot_score", 80), Then: adaptauth.HardStop},
		{Name: "guessing", When: adaptauth.Failures{AtLeast: 10, Within: time.Hour}, Then: adaptauth.HardStop},
		{Name: "texts", When: attemptsBy("sms", adaptauth.Attempts{AtLeast: 3, Within: time.Hour}), Then: adaptauth.HardStop},
		{Name: "slow texts", When: attemptsBy("sms", adaptauth.Attempts{AtLeast: 10, Within: 24 * time.Hour}), Then: adaptauth.HardStop},
		{Name: "mails", When: attemptsBy("reset", adaptauth.Attempts{AtLeast: 5, Within: time.Hour, PerAddress: true}), Then: adaptauth.HardStop},
		{Name: "attack", When: adaptauth.All(adaptauth.UnderAttack(), adaptauth.Stranger()), Then: adaptauth.Captcha},
		{Name: "dormant", When: adaptauth.All(adaptauth.MethodIn("link"), adaptauth.NoHistory()), Then: adaptauth.StepUp},
	},
}

func attemptsBy(method adaptauth.Method, limit adaptauth.Attempts) adaptauth.Condition {
	return adaptauth.All(adaptauth.MethodIn(method), limit)
}

func botScore(score float64) *adaptauth.Facts {
	return &adaptauth.Facts{Numbers: map[adaptauth.FactName]float64{"bot_score": score}}
}

func TestMethodsFactsAndAttacks(t *testing.T) {
	const up, stop, usual = adaptauth.StatusTwoFactor, adaptauth.StatusHardStop, adaptauth.StatusContinue
	after := func(logins ...fake.Login) []fake.Login { return logins }
	ledger, history := []adaptauth.Source{adaptauth.SourceLedger}, []adaptauth.Source{adaptauth.SourceHistory}
	laptop := fake.Login{From: fake.London, Device: "laptop", Ago: 48 * time.Hour}
	wrongCodes := after(fake.Login{From: fake.Oslo, Method: "code", Failed: 10})
	coverage := fake.Run(t, adaptauth.Config{Policy: everyLogin}, []fake.Case{
		{From: fake.Oslo, Facts: botScore(80), Want: stop, WantRule: "bot"},
		{From: fake.Oslo, Facts: botScore(79), Want: usual},
		{From: fake.Oslo, Method: "code", Earlier: wrongCodes, Want: stop, WantRule: "guessing"},
		{From: fake.Oslo, Earlier: wrongCodes, Want: usual},

		{From: fake.Oslo, Method: "sms", Earlier: after(fake.Login{From: fake.Paris, Method: "sms", Sent: 2}), Want: usual},
		{From: fake.Oslo, Method: "sms", Earlier: after(fake.Login{From: fake.Paris, Method: "sms", Sent: 3}), Want: stop, WantRule: "texts"},
		{From: fake.Oslo, Method: "sms", Earlier: after(fake.Login{From: fake.Paris, Method: "sms", Failed: 3}), Want: stop, WantRule: "texts"},
		{
			Name: "attempts count although a rule would have refused them", From: fake.Oslo, Method: "sms",
			Earlier: after(fake.Login{From: fake.Paris, Method: "sms", Sent: 10, Ago: 2 * time.Hour}), Want: stop, WantRule: "slow texts",
		},
		{From: fake.Oslo, Method: "reset", Earlier: after(fake.Login{From: fake.Oslo, Method: "reset", Sent: 1, OtherUsers: 5}), Want: stop, WantRule: "mails"},
		{From: fake.Paris, Method: "reset", Earlier: after(fake.Login{From: fake.Oslo, Method: "reset", Sent: 1, OtherUsers: 5}), Want: usual},
		{Name: "sending is no login", From: fake.Oslo, Method: "link", Earlier: after(fake.Login{From: fake.Oslo, Sent: 1}), Want: up},
		{From: fake.Oslo, Method: "link", Earlier: after(laptop), Want: usual},

		{From: fake.Oslo, UnderAttack: true, WantCaptcha: true, WantRule: "attack"},
		{From: fake.Oslo, UnderAttack: true, CaptchaPassed: true, Want: usual},
		{From: fake.Oslo, UnderAttack: true, Earlier: after(laptop), Device: "laptop", Want: usual},
		{From: fake.London, UnderAttack: true, Earlier: after(laptop), Want: usual},
		{From: fake.Oslo, UnderAttack: true, At: time.Date(2031, time.May, 1, 0, 0, 0, 0, time.UTC), WantCaptcha: true},
		{
			Name: "the attack shows whatever came before and after it", From: fake.Oslo, UnderAttack: true, WantCaptcha: true,
			Earlier: after(laptop, fake.Login{From: fake.Tokyo, OtherUsers: 500, Ago: time.Minute},
				fake.Login{From: fake.Oslo, Failed: 2, Ago: 3 * time.Hour}, fake.Login{From: fake.Oslo, Failed: 1}),
		},

		{From: fake.Oslo, UnderAttack: true, Down: ledger, Want: up},
		{From: fake.Oslo, UnderAttack: true, Down: history, WantCaptcha: true, WantRule: "attack"},
		{From: fake.Oslo, Method: "link", Earlier: after(laptop), Down: history, Want: up, WantRule: "dormant"},
		{
			Name: "a process counts by itself while the ledger is down", From: fake.Oslo, Method: "sms", Down: ledger,
			Earlier: after(fake.Login{From: fake.Paris, Method: "sms", Sent: 3}), Want: stop, WantRule: "texts",
		},
	})
	assert.Empty(t, coverage.Unfired)
}
