package recipes_test

import (
	"testing"
	"time"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
)

func TestWorkforce(t *testing.T) {
	users := fake.Users{
		"user": {Groups: []string{"staff"}},
		"root": {Groups: []string{"staff", "admins"}},
		"temp": {Groups: []string{"contractors"}},
		"jdoe": {Groups: []string{"staff", "leavers"}},
	}
	const both = adaptauth.SuggestSecondFactorPassword
	yesterday, lastMonth := []fake.Login{laptop(day)}, []fake.Login{laptop(20 * day)}
	monday := time.Date(2025, time.June, 2, 9, 0, 0, 0, time.UTC)

	try(t, "workforce.yaml", users, []fake.Case{
		{Name: "a new device needs a code, in the office too", From: fake.LAN, Want: usual, WantSuggested: both},
		{
			Name:    "a laptop is remembered for a week at home",
			Earlier: yesterday, From: fake.London, Device: "laptop", Want: spared, WantRule: "remembered",
		},
		{
			Name:    "and no longer",
			Earlier: lastMonth, From: fake.London, Device: "laptop", Want: usual, WantSuggested: both,
		},
		{
			Name:    "but for a month in the office",
			Earlier: lastMonth, From: fake.LAN, Device: "laptop", Want: spared,
		},
		{
			Name:    "and behind a VPN in Sydney",
			Earlier: []fake.Login{laptop(time.Hour)}, From: fake.Sydney, Device: "laptop", Want: spared,
		},
		{
			Name:    "where another device is marked as travel",
			Earlier: []fake.Login{laptop(time.Hour)}, From: fake.Sydney, Want: asked, WantRule: "travel",
		},
		{
			Name: "an admin always needs one",
			User: "root", Earlier: yesterday, From: fake.LAN, Device: "laptop", Want: asked, WantRule: "admins",
		},
		{
			Name: "a contractor is remembered on Monday morning",
			User: "temp", Earlier: yesterday, From: fake.London, Device: "laptop", At: monday, Want: spared,
		},
		{
			Name: "and not on Sunday",
			User: "temp", Earlier: yesterday, From: fake.London, Device: "laptop", At: monday.Add(-day), Want: asked,
		},
		{
			Name: "a leaver's laptop is stopped",
			User: "jdoe", Earlier: yesterday, From: fake.LAN, Device: "laptop", Want: stopped, WantRule: "leavers",
		},
		{Name: "an embargo stops", From: fake.Pyongyang, Want: stopped, WantRule: "embargo"},
		{Name: "a botnet is stopped", From: fake.Botnet, Want: stopped, WantRule: "bad address"},
		{
			Name:    "a guesser is stopped",
			Earlier: []fake.Login{{From: fake.Tokyo, Failed: 10}},
			From:    fake.Tokyo, Want: stopped, WantRule: "guessing",
		},
		{
			Name:    "so is a slow one of codes",
			Earlier: []fake.Login{{From: fake.Tokyo, Method: code, Failed: 100, Ago: 20 * day}},
			From:    fake.Tokyo, Method: code, Want: stopped, WantRule: "code guessing",
		},
		{
			Name:    "and a sprayer",
			Earlier: []fake.Login{{From: fake.London, Failed: 1, OtherUsers: 10}},
			From:    fake.London, Want: stopped, WantRule: "spraying",
		},
		{
			Name:    "but not the colleague who shares his address",
			Earlier: []fake.Login{laptop(day), {From: fake.London, Failed: 1, OtherUsers: 10}},
			From:    fake.London, Want: usual,
		},
		{
			Name:    "a stranger's old guesses keep no new phone out",
			Earlier: []fake.Login{{From: fake.Tokyo, Failed: 100, Ago: time.Hour}},
			From:    fake.Oslo, Want: usual, WantSuggested: both,
		},
		{Name: "in an attack, a stranger meets a CAPTCHA", UnderAttack: true, From: fake.Oslo, WantCaptcha: true, WantRule: "bots"},
		{Name: "and staff at home do not", UnderAttack: true, Earlier: yesterday, From: fake.London, Want: usual},
		{
			Name:    "a sixth push is not sent",
			Earlier: []fake.Login{{From: fake.Tokyo, Method: "push", Sent: 5}},
			From:    fake.Tokyo, Method: "push", Want: stopped, WantRule: "sending",
		},
		{
			Name:    "nor are texts in bulk",
			Earlier: []fake.Login{{From: fake.Tokyo, Method: "sms", Sent: 1, OtherUsers: 60}},
			From:    fake.Tokyo, Method: "sms", Want: stopped, WantRule: "bulk sending",
		},
		{
			Name: "without the directory, a remembered laptop needs a code", Earlier: yesterday,
			Down: []adaptauth.Source{adaptauth.SourceDirectory}, From: fake.LAN, Device: "laptop", Want: asked,
		},
	})
}
