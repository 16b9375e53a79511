package httpapi_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/httpapi"
)

const releasePath = "/realm/api/v1/release"

var everyPath = []string{decidePath, recordPath, failurePath, releasePath}

func stepPolicy() adaptauth.Policy {
	p := policyOf(
		lockOut,
		adaptauth.Rule{When: adaptauth.All(adaptauth.MethodIn("sms"), adaptauth.Attempts{AtLeast: 5, Within: time.Hour}), Then: adaptauth.HardStop},
		adaptauth.Rule{When: adaptauth.FactAtLeast("bot_score", 80), Then: adaptauth.Captcha},
		adaptauth.Rule{When: adaptauth.All(adaptauth.UnderAttack(), adaptauth.Stranger()), Then: adaptauth.Captcha},
	)
	p.Facts = map[adaptauth.FactName]adaptauth.FactType{
		"bot_score": adaptauth.FactNumber, "breached": adaptauth.FactBoolean, "plan": adaptauth.FactText,
	}
	return p
}

// stepClient returns a function that posts to a handler with stepPolicy, and returns the reply's body.
func stepClient(t *testing.T, cfg adaptauth.Config) func(path, user, details string) string {
	cfg.Policy = stepPolicy()
	h := newHandler(t, cfg, httpapi.Config{})
	return func(path, user, details string) string {
		return send(h, post(path, bodyFor(user, details))).Body.String()
	}
}

func TestAReplySaysThatACaptchaIsNeeded(t *testing.T) {
	ask := stepClient(t, adaptauth.Config{})
	assert.Equal(t, `{"realm_workflow":"username_password","suggested_action":"stop","status":"HardStop","message":"","captcha":true}`,
		ask(decidePath, "ann", `,"facts":{"bot_score":80}`))
	const usual = `{"realm_workflow":"username_password","suggested_action":"password","status":"Continue","message":""}`
	for _, details := range []string{`,"facts":{"bot_score":80},"captcha_passed":true`, `,"facts":{"bot_score":79.9}`, `,"facts":{"bot_score":null}`, `,"facts":null`} {
		assert.Equal(t, usual, ask(decidePath, "ann", details), details)
	}
}

func TestABotnetMeetsACaptcha(t *testing.T) {
	h := newHandler(t, adaptauth.Config{Policy: stepPolicy()}, httpapi.Config{})
	checked := 0
	for n := range 200 {
		body := strings.ReplaceAll(bodyFor(fmt.Sprint("user", n), `,"attempt":true`), "192.0.2.1", fmt.Sprintf("198.18.%d.1", n))
		if !strings.Contains(send(h, post(decidePath, body)).Body.String(), `"captcha":true`) {
			checked++
			send(h, post(failurePath, body))
		}
	}
	assert.InDelta(t, 30, checked, 25)
}

func TestOnlyTheFailureThatLocksSaysSo(t *testing.T) {
	for want, cfg := range map[string]adaptauth.Config{
		`{"status":"valid","message":"Login failure has been recorded.","locked":true}`: {},
		`{"status":"invalid","message":"Login failure was not saved.","locked":true}`:   {Ledger: fake.Failing{}},
	} {
		ask := stepClient(t, cfg)
		for _, guess := range []string{"a1", "a1", "a1", "b2"} {
			assert.NotContains(t, ask(failurePath, "ann", `,"guess":"`+guess+`"`), "locked", "a repeat counts once")
		}
		assert.Equal(t, want, ask(failurePath, "ann", `,"guess":"c3"`))
		assert.NotContains(t, ask(failurePath, "ann", `,"guess":"d4"`), "locked")
		assert.Contains(t, ask(decidePath, "ann", ""), "HardStop")
		assert.NotContains(t, ask(decidePath, "ann", `,"method":"passkey"`), "HardStop")
	}
}

func TestReleaseFreesAPlaceAndAttemptsStillCount(t *testing.T) {
	ask := stepClient(t, adaptauth.Config{})
	const text = `,"attempt":true,"method":"sms"`
	for range 5 { // more than the three places
		require.Contains(t, ask(decidePath, "ann", text), "Continue")
		require.Equal(t, `{"status":"valid","message":"The place has been freed."}`, ask(releasePath, "ann", text))
	}
	assert.Contains(t, ask(decidePath, "ann", text), "HardStop")
	assert.Contains(t, ask(decidePath, "ann", `,"attempt":true`), "Continue")

	ask = stepClient(t, adaptauth.Config{Ledger: fake.Failing{}})
	assert.Equal(t, `{"status":"invalid","message":"The place was not freed."}`, ask(releasePath, "ann", ""))
}

func TestSendingNeedsNoSecondCallAndIsNoFailure(t *testing.T) {
	var kinds []adaptauth.EventKind
	ask := stepClient(t, adaptauth.Config{Observer: func(_ context.Context, e adaptauth.Event) { kinds = append(kinds, e.Kind) }})
	const text = `,"send":true,"attempt":true,"method":"sms"`
	for range 5 { // more than the three places
		require.Contains(t, ask(decidePath, "ann", text), "Continue")
	}
	assert.Contains(t, ask(decidePath, "ann", text), "HardStop")
	assert.Contains(t, ask(decidePath, "bob", text), "Continue")
	assert.NotContains(t, kinds, adaptauth.EventFailure)

	for details, want := range map[string]string{
		`,"send":true`:                     "parameters.send needs a method of its own",
		`,"send":true,"method":"password"`: "parameters.send needs a method of its own",
		`,"send":"sms","method":"sms"`:     "parameters.send is not true or false",
	} {
		assert.Contains(t, ask(decidePath, "cy", details), want)
	}
}

func TestABadCaptchaKeyIsRefusedWhereACaptchaIsNeeded(t *testing.T) {
	policy := policyOf(adaptauth.Rule{When: adaptauth.User("ann"), Then: adaptauth.Captcha})
	h := newHandler(t, adaptauth.Config{Policy: policy}, httpapi.Config{})
	w := send(h, post(decidePath, bodyFor("ann", `,"captcha_passed":1`)))
	assert.Equal(t, http.StatusBadRequest, w.Code)
	assert.Contains(t, w.Body.String(), "parameters.captcha_passed is not true or false")
}

func TestARequestWithNoUserCountsByItsAddress(t *testing.T) {
	ask := stepClient(t, adaptauth.Config{})
	const passkey = `,"attempt":true,"method":"passkey"`
	for range 3 {
		assert.Contains(t, ask(decidePath, "", passkey), "Continue")
		assert.Contains(t, ask(failurePath, "", passkey), "recorded")
	}
	assert.Contains(t, ask(decidePath, "", passkey), "HardStop")
	assert.Contains(t, ask(decidePath, "ann", passkey), "Continue")
	assert.Contains(t, ask(recordPath, "", passkey), "user_id is empty, and a login needs one")
	assert.Contains(t, ask(decidePath, "", `,"method":"code"`), "user_id is empty")
}

func manyFacts(count int) string {
	facts := make([]string, count)
	for i := range facts {
		facts[i] = fmt.Sprintf(`"f%d":1`, i)
	}
	return `,"facts":{` + strings.Join(facts, ",") + "}"
}

var badSteps = map[string]string{
	`,"method":7,"guess":"a1"`:                             "method is not a string",
	`,"method":"OTP","guess":"a1"`:                         "method must be",
	`,"method":5`:                                          "method is not a string",
	`,"method":"SMS"`:                                      "method must be lower-case letters",
	`,"method":"` + strings.Repeat("x", 33) + `"`:          "method is longer than 32 bytes",
	`,"guess":4711`:                                        "guess is not a string",
	`,"guess":"\u001b"`:                                    "guess is not UTF-8 without control characters",
	`,"guess":"` + strings.Repeat("x", 65) + `"`:           "guess is longer than 64 bytes",
	`,"captcha_passed":"yes"`:                              "captcha_passed is not true or false",
	`,"fact":{"bot_score":99}`:                             "fact is not a key",
	`,"facts":[]`:                                          "facts is not an object",
	`,"facts":"{}"`:                                        "facts is not an object",
	`,"facts":{"plan":["a"]}`:                              `facts have \"plan\", which is not a number, a boolean or a string`,
	`,"facts":{"bot_score":1e999}`:                         `facts have \"bot_score\", which is not a`,
	`,"facts":{"bot_score":"80"}`:                          `facts have \"bot_score\" as a text, and the policy declares a number`,
	`,"facts":{"botscore":80}`:                             `did you mean \"bot_score\"`,
	`,"facts":{"plan":"` + strings.Repeat("x", 257) + `"}`: "at most 256 bytes",
	manyFacts(17):                                          "facts are 17, and 16 is the most",
	`,"method":"POST","guess":"\n","facts":{"x":1}`:        "method must be",
}

func TestBadStepsAreRefusedByName(t *testing.T) {
	h := newHandler(t, adaptauth.Config{Policy: stepPolicy()}, httpapi.Config{})
	for details, want := range badSteps {
		for _, path := range everyPath {
			w := send(h, post(path, bodyFor("ann", details)))
			assert.Equal(t, http.StatusBadRequest, w.Code, details)
			assert.Contains(t, w.Body.String(), want)
			assert.Equal(t, path == decidePath, strings.Contains(w.Body.String(), "parameters."), w.Body)
		}
	}
	for _, key := range []string{`"method":"sms"`, `"guess":"a1"`, `"captcha_passed":true`, `"facts":{"bot_score":99}`} {
		assert.Contains(t, send(h, post(decidePath, `{"user_id":"ann",`+key+`}`)).Body.String(), "belongs in parameters")
		assert.Contains(t, send(h, post(failurePath, `{"user_id":"ann","parameters":{`+key+`}}`)).Body.String(), "belongs beside user_id")
	}
}

// Such a policy may serve a client that means something else by these keys.
func TestBadStepsCountAsPasswordsUnderAPolicyThatNeedsNone(t *testing.T) {
	for details := range badSteps {
		var log bytes.Buffer
		h := newHandler(t, adaptauth.Config{Policy: policyOf(lockOut)}, httpapi.Config{Logger: slog.New(slog.NewTextHandler(&log, nil))})
		for _, path := range append(everyPath, failurePath, failurePath) {
			assert.Equal(t, http.StatusOK, send(h, post(path, bodyFor("ann", details))).Code, details)
		}
		assert.Contains(t, send(h, post(decidePath, bodyFor("ann", ""))).Body.String(), "HardStop", details)
		assert.Contains(t, log.String(), `msg="key ignored" reason="parameters.`)
	}
}

func FuzzStep(f *testing.F) {
	f.Add(`,"method":"sms","guess":"a1","captcha_passed":true,"facts":{"bot_score":1.5,"breached":false,"plan":"é"}`)
	f.Add(`,"method":"sms","send":true`)
	for details := range badSteps {
		f.Add(details)
	}
	var got adaptauth.Request
	observer := func(_ context.Context, e adaptauth.Event) { got = e.Request }
	strict := newHandler(f, adaptauth.Config{Policy: stepPolicy(), Observer: observer}, httpapi.Config{})
	plain := newHandler(f, adaptauth.Config{Policy: plainPolicy}, httpapi.Config{})
	f.Fuzz(func(t *testing.T, details string) {
		body := `{"user_id":"ann","parameters":{"ip_address":"192.0.2.1"` + details + `}}`
		if strings.Contains(strings.ToLower(details), "attempt") {
			return // it would wait for a place
		}
		w := send(strict, post(decidePath, body))
		require.True(t, json.Valid(w.Body.Bytes()))
		require.NotEqual(t, http.StatusInternalServerError, w.Code)
		if w.Code != http.StatusOK {
			return
		}
		require.Equal(t, http.StatusOK, send(plain, post(decidePath, body)).Code)
		var other struct { // another parser must see the same step
			Parameters struct {
				Method adaptauth.Method
				Facts  *adaptauth.Facts
			}
		}
		if json.Unmarshal([]byte(body), &other) == nil && !strings.ContainsRune(details, 'ſ') { // which it takes for an s
			require.Equal(t, other.Parameters.Method, got.Method)
			require.Equal(t, other.Parameters.Facts, got.Facts)
		}
	})
}
