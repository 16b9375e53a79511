package recipes_test

import (
	"testing"
	"time"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
)

func TestConsumer(t *testing.T) {
	var habit []fake.Login
	for days := range 20 {
		ago := time.Duration(days+2) * day
		habit = append(habit, fake.Login{From: fake.London, UserAgent: fake.FirefoxOnLinux, Ago: ago})
	}
	guesses := fake.Login{From: fake.Tokyo, Failed: 10}
	sprayed := []fake.Login{{From: fake.Tokyo, Failed: 1, OtherUsers: 25}}
	texts := fake.Login{From: fake.London, Method: "sms", Sent: 1, OtherUsers: 60}

	try(t, "consumer.yaml", nil, []fake.Case{
		{
			Name:    "a regular customer gives only a password",
			Earlier: habit, From: fake.London, UserAgent: fake.FirefoxOnLinux,
			Want: usual, WantSuggested: adaptauth.SuggestPassword,
		},
		{
			Name:    "on a new device at home too",
			Earlier: habit, From: fake.London, UserAgent: fake.ChromeOnWindows, Want: usual,
		},
		{
			Name:    "and on a known one abroad",
			Earlier: []fake.Login{{From: fake.London, Device: "phone", Ago: 2 * day}},
			From:    fake.Sydney, Device: "phone", Want: usual, WantRule: "known device",
		},
		{
			Name:    "her password on a hotel's computer, five minutes after her login at home, needs a code",
			Earlier: []fake.Login{{From: fake.Paris, Device: "hotel", Ago: 7 * day}, laptop(5 * time.Minute)},
			From:    fake.Paris, Device: "hotel", Want: asked, WantRule: "travel",
		},
		{
			Name:    "a thief who gave up at the code is asked again, on her own network too",
			Earlier: append([]fake.Login{{From: fake.Tokyo, Unfinished: true, Ago: day}}, habit...),
			From:    fake.London, UserAgent: fake.FirefoxOnLinux, Want: asked, WantRule: "exposed",
		},
		{
			Name:    "so is one whose login she has disowned",
			Earlier: append([]fake.Login{{From: fake.Oslo, Disowned: true, Ago: day}}, habit...),
			From:    fake.Oslo, UserAgent: fake.FirefoxOnLinux, Want: asked, WantRule: "exposed",
		},
		{
			Name:    "and her own device is not",
			Earlier: []fake.Login{{From: fake.Tokyo, Unfinished: true}, {From: fake.London, Device: "phone", Ago: day}},
			From:    fake.London, Device: "phone", Want: usual, WantRule: "known device",
		},
		{Name: "a dormant account needs a code", From: fake.London, Want: asked, WantRule: "no history"},
		{Name: "but not after a passkey", From: fake.London, Method: adaptauth.MethodPasskey, Want: usual},
		{
			Name:    "her password in another country and browser needs a code",
			Earlier: habit, From: fake.Oslo, UserAgent: fake.ChromeOnWindows, Want: asked, WantRule: "unusual",
		},
		{
			Name:    "London, then Sydney an hour later, needs a code",
			Earlier: []fake.Login{laptop(time.Hour)}, From: fake.Sydney, Want: asked, WantRule: "travel",
		},
		{
			Name:    "but not on her remembered laptop",
			Earlier: []fake.Login{laptop(time.Hour)}, From: fake.Sydney, Device: "laptop", Want: spared,
		},
		{Name: "Tor needs a code, and is not refused", From: fake.TorExit, Want: asked, WantRule: "bad address"},
		{
			Name:    "a guesser is stopped",
			Earlier: []fake.Login{laptop(day), guesses}, From: fake.Tokyo, Want: stopped, WantRule: "guessing",
		},
		{
			Name:    "and the owner still gets in",
			Earlier: []fake.Login{laptop(day), guesses}, From: fake.London, Device: "laptop", Want: spared,
		},
		{
			Name:    "so does her passkey on a new phone",
			Earlier: []fake.Login{guesses}, From: fake.Oslo, Method: adaptauth.MethodPasskey, Want: usual,
		},
		{
			Name:    "a guessing bot meets a CAPTCHA before it can lock anything",
			Earlier: []fake.Login{{From: fake.Tokyo, Failed: 5}}, From: fake.Tokyo, WantCaptcha: true, WantRule: "bot",
		},
		{
			Name:    "so does one that guesses slowly",
			Earlier: []fake.Login{{From: fake.Tokyo, Failed: 10, Ago: 6 * day}}, From: fake.Oslo, WantCaptcha: true, WantRule: "bot",
		},
		{
			Name:    "which costs the owner nothing at home",
			Earlier: []fake.Login{laptop(day), {From: fake.Tokyo, Failed: 10, Ago: time.Hour}}, From: fake.London, Want: usual,
		},
		{
			Name:    "after slow guessing, her new phone needs a CAPTCHA and a code, and is not refused",
			Earlier: []fake.Login{laptop(day), {From: fake.Tokyo, Failed: 100, Ago: time.Hour}},
			From:    fake.Oslo, CaptchaPassed: true, Want: asked, WantRule: "slow guessing",
		},
		{
			Name:    "a slow guesser of codes is stopped",
			Earlier: []fake.Login{{From: fake.Tokyo, Method: code, Failed: 100, Ago: 20 * day}},
			From:    fake.Tokyo, Method: code, Want: stopped, WantRule: "code guessing",
		},
		{
			Name:    "after five other users have failed from an address, a right password is not enough",
			Earlier: []fake.Login{laptop(day), {From: fake.Tokyo, Failed: 1, OtherUsers: 5}},
			From:    fake.Tokyo, Want: asked, WantRule: "stuffing",
		},
		{
			Name:    "after 25, the address is stopped",
			Earlier: sprayed, From: fake.Tokyo, Want: stopped, WantRule: "spraying",
		},
		{Name: "but can ask for a reset", Earlier: sprayed, From: fake.Tokyo, Method: "reset", Want: usual},
		{Name: "and finish it", Earlier: sprayed, From: fake.Tokyo, Method: adaptauth.MethodLink, Want: usual},
		{
			Name:    "a sixth text is not sent",
			Earlier: []fake.Login{{From: fake.Tokyo, Method: "sms", Sent: 5}},
			From:    fake.Oslo, Method: "sms", Want: stopped, WantRule: "sending",
		},
		{
			Name:    "one to a 61st user from one address needs a CAPTCHA",
			Earlier: []fake.Login{texts}, From: fake.London, Method: "sms", WantCaptcha: true, WantRule: "bulk sending",
		},
		{
			Name:    "and is then sent",
			Earlier: []fake.Login{texts}, From: fake.London, Method: "sms", CaptchaPassed: true, Want: usual,
		},
		{
			Name:    "when the whole site has sent 500, a stranger's needs one too",
			Earlier: []fake.Login{{From: fake.Tokyo, Method: "mail", Sent: 1, OtherUsers: 500, Scattered: true}},
			From:    fake.Oslo, Method: "mail", Sending: true, WantCaptcha: true, WantRule: "strangers sending",
		},
		{
			Name:    "a bot that guesses at mailed codes meets a CAPTCHA",
			Earlier: []fake.Login{{From: fake.Tokyo, Method: code, Failed: 10, Ago: day}},
			From:    fake.Oslo, Method: code, WantCaptcha: true, WantRule: "code bot",
		},
		{Name: "in an attack, a stranger meets a CAPTCHA", UnderAttack: true, From: fake.Oslo, WantCaptcha: true, WantRule: "botnet"},
		{
			Name:        "and solving it opens no dormant account",
			UnderAttack: true, From: fake.Oslo, CaptchaPassed: true, Want: asked, WantRule: "no history",
		},
		{Name: "the code step meets no second one", UnderAttack: true, From: fake.Oslo, Method: code, Want: usual},
		{Name: "a passkey meets none", UnderAttack: true, From: fake.Oslo, Method: adaptauth.MethodPasskey, Want: usual},
		{Name: "nor does a provider", UnderAttack: true, From: fake.Oslo, Method: adaptauth.MethodProvider, Want: usual},
		{
			Name:        "nor a customer at home",
			UnderAttack: true, Earlier: habit, From: fake.London, UserAgent: fake.ChromeOnWindows, Want: usual,
		},
		{
			Name:        "nor her laptop abroad",
			UnderAttack: true, Earlier: []fake.Login{laptop(day)}, From: fake.Oslo, Device: "laptop", Want: spared,
		},
		{
			Name:        "a stranger who solves it is held to a lower score",
			UnderAttack: true, Earlier: habit, From: fake.Oslo, CaptchaPassed: true,
			Want: asked, WantRule: "unusual in an attack",
		},
		{
			Name: "an outage asks for a code, and refuses nobody",
			Down: []adaptauth.Source{adaptauth.SourceLedger}, From: fake.London, Want: asked,
		},
	})
}
