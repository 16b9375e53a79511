package recipes_test

import (
	"testing"
	"time"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
)

func TestAdmin(t *testing.T) {
	users := fake.Users{
		"root":    {Groups: []string{"admins"}},
		"retired": {Groups: []string{"admins"}, Disabled: true},
		"ann":     {Groups: []string{"staff"}},
	}

	try(t, "admin.yaml", users, []fake.Case{
		{
			Name: "an admin inside gives both factors, on a remembered laptop too",
			User: "root", Earlier: []fake.Login{laptop(time.Hour)}, From: fake.LAN, Device: "laptop",
			Want: usual, WantRule: "admins", WantSuggested: adaptauth.SuggestSecondFactorPassword,
		},
		{Name: "an admin outside is stopped", User: "root", From: fake.London, Want: stopped, WantRule: "outside"},
		{Name: "so is a disabled one", User: "retired", From: fake.LAN, Want: stopped},
		{Name: "and other staff", User: "ann", From: fake.LAN, Want: stopped},
		{Name: "and a name that nobody has", User: "nobody", From: fake.LAN, Want: stopped},
		{
			Name: "and a guesser",
			User: "root", Earlier: []fake.Login{{From: fake.LAN, Failed: 5, Ago: 10 * time.Minute}},
			From: fake.LAN, Want: stopped, WantRule: "guessing",
		},
		{
			Name: "and a slow one of codes",
			User: "root", Earlier: []fake.Login{{From: fake.LAN, Method: code, Failed: 20, Ago: 20 * day}},
			From: fake.LAN, Method: code, Want: stopped, WantRule: "code guessing",
		},
		{
			Name: "and a sprayer",
			User: "root", Earlier: []fake.Login{{From: fake.LAN, Failed: 1, OtherUsers: 3}},
			From: fake.LAN, Want: stopped, WantRule: "spraying",
		},
		{
			Name: "old guesses at the password keep no new laptop out",
			User: "root", Earlier: []fake.Login{{From: fake.LAN, Failed: 100, Ago: time.Hour}},
			From: fake.LAN, Want: usual, WantRule: "admins",
		},
		{
			Name: "a sixth push is not sent",
			User: "root", Earlier: []fake.Login{{From: fake.LAN, Method: "push", Sent: 5}},
			From: fake.LAN, Method: "push", Want: stopped, WantRule: "sending",
		},
		{
			Name: "nor are texts in bulk",
			User: "root", Earlier: []fake.Login{{From: fake.LAN, Method: "sms", Sent: 1, OtherUsers: 20}},
			From: fake.LAN, Method: "sms", Want: stopped, WantRule: "bulk sending",
		},
		{
			Name: "without the directory, nobody gets in",
			User: "root", Down: []adaptauth.Source{adaptauth.SourceDirectory}, From: fake.LAN, Want: stopped,
		},
		{
			Name: "nor without the count of failures",
			User: "root", Down: []adaptauth.Source{adaptauth.SourceLedger}, From: fake.LAN, Want: stopped,
		},
	})
}
