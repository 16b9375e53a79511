package replay_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/adaptauth/adaptauth/replay"
)

// tableOf returns a log of successful logins, with some more cells in each row.
func tableOf(header string, rows ...string) string {
	text := "time,user,ip,success," + header + "\n"
	for i, row := range rows {
		text += fmt.Sprintf("%d,ann,::1,true,%s\n", 1_000_000_000+i, row)
	}
	return text
}

func methods(log *replay.Log) (all []string) {
	for login := range log.All() {
		all = append(all, string(login.Method))
	}
	return all
}

func TestAMethodColumnMayMeanSomethingElse(t *testing.T) {
	for _, c := range []struct {
		header string
		rows   []string
		named  string
		want   string
		note   string
	}{
		{"method", []string{"password", "", "my-own"}, "", "password,,my-own", ""},
		{"method", []string{"Password", "NULL", "PASSKEY"}, "", "password,,passkey", ""},
		{"method,guess", []string{"push,"}, "", "push", ""},
		{"method", []string{"GET", "POST"}, "", ",", `"GET"`},
		{"method", []string{"post"}, "", "", `"post"`},
		{"method,guess", []string{"POST,"}, "", "", `"POST"`},
		{"method", []string{"password", "publickey"}, "", "password,publickey", ""},
		{"method", []string{"saml", "oidc"}, "", ",", `"saml"`},
		{"method", []string{"saml", "publickey"}, "method", "saml,publickey", ""},
		{"method,how", []string{"GET,code"}, "how", "code", ""},
		{"method", []string{"code"}, "-", "", ""},
	} {
		log := read(t, tableOf(c.header, c.rows...), replay.Format{MethodColumn: c.named})
		assert.Equal(t, c.want, strings.Join(methods(log), ","), c.rows)
		assert.Equal(t, len(c.rows), log.Len())
		assert.Equal(t, c.note != "", strings.Contains(log.Source().String(), "the method column is left out"), c.rows)
		assert.Contains(t, log.Source().String(), c.note)
	}

	log := read(t, tableOf("how", "code", "a b"), replay.Format{MethodColumn: "how"})
	assert.Contains(t, log.Unreadable().String(), `line 3: the method "a b" is not 1 to 32 of a-z`)

	log = readFolder(t, map[string]string{"a": tableOf("method", "code"), "b": strings.ReplaceAll(tableOf("method", "POST", "GET"), "ann", "bob")})
	assert.Equal(t, []string{"code", "", ""}, methods(log), "each file is judged by itself")
}

func TestAnOddMethodCostsOnlyItsOwnRow(t *testing.T) {
	log := read(t, caseFile(t, "one-odd-method.csv"), replay.Format{})
	assert.Equal(t, []string{"password", "reset"}, methods(log))
	assert.Contains(t, log.Unreadable().String(), `line 4: the method "Magic Link" is not`)

	for _, odd := range []string{"GET", "Single sign-on", "2fa", "Password Reset", "\xff", strings.Repeat("x", 100)} {
		for _, rows := range [][]string{{odd, "reset"}, {"signup", odd}} {
			log := read(t, tableOf("method", rows...), replay.Format{})
			assert.Equal(t, 1, log.Len(), rows)
			assert.True(t, firstLogin(log).Interim, rows)
			assert.Equal(t, 1, log.Unreadable().Count, rows)
		}
	}
}

func TestGuessesAndCAPTCHAs(t *testing.T) {
	for _, text := range []string{
		tableOf("Method,Guess,CAPTCHA passed", "code,7f,TRUE"),
		`{"time": 1000000000, "user": "ann", "ip": "::1", "ok": true, "method": "code", "guess": "7f", "captcha_passed": true}`,
	} {
		login := firstLogin(read(t, text, replay.Format{}))
		assert.Equal(t, "code 7f true", fmt.Sprint(login.Method, " ", login.Guess, " ", login.CaptchaPassed))
	}
}

func TestAFaultyExtraLosesNoLogin(t *testing.T) {
	var many []string
	for i := range 17 {
		many = append(many, fmt.Sprintf(`"f%d": 1`, i))
	}
	object := func(members string) string { return `"{` + strings.ReplaceAll(members, `"`, `""`) + `}"` }
	for text, want := range map[string]string{
		tableOf("guess", strings.Repeat("secret", 11)):     "guesses of more than 64 bytes",
		tableOf("captcha_passed", "maybe"):                 `a CAPTCHA that is neither true nor false, such as "maybe"`,
		tableOf("facts", "none to speak of"):               "they must be a JSON object",
		tableOf("facts", object(`"Plan": "a"`)):            `the name "Plan" is not`,
		tableOf("facts", object(`"a": [1]`)):               `"a" is not a number, a boolean or a string`,
		tableOf("facts", object(`"a": 1e999`)):             `"a" is not a number, a boolean or a string`,
		tableOf("facts", object(strings.Join(many, ", "))): "a login may have 16",
		tableOf("facts,fact.a", object(`"a": 1`)+",2"):     `"a" is there twice`,
		tableOf("fact.a", strings.Repeat("x", 257)):        `"a" is longer than 256 bytes`,
	} {
		log := read(t, text, replay.Format{})
		assert.Equal(t, 1, log.Len())
		assert.Contains(t, strings.Join(log.Source().Warnings, "\n"), want)
		assert.NotContains(t, log.Source().String(), "secret")
	}
}
