package httpapi_test

import (
	"context"
	"encoding/base64"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/httpapi"
	"github.com/adaptauth/adaptauth/policyfile"
)

var admin = httpapi.Credential{AppID: app.AppID, AppKey: strings.Repeat("d4", 32)}

const annAtHome = `"user_id":"ann","ip_address":"192.0.2.1"`

// A site is one replica under the consumer recipe, and a client of it.
type site struct {
	*testing.T
	cfg     adaptauth.Config
	clock   *fake.Clock
	events  *[]adaptauth.Event
	handler http.Handler
	signer  httpapi.Credential // zero for no signature
}

func newSite(t *testing.T) site {
	policy, err := policyfile.Load("../examples/recipes/consumer.yaml")
	require.NoError(t, err)
	store, err := adaptauth.NewMemoryStore(adaptauth.HistoryLimits{})
	require.NoError(t, err)
	s := site{T: t, clock: new(fake.Clock), events: new([]adaptauth.Event), signer: app}
	s.cfg = adaptauth.Config{
		Policy: policy, History: store, Geo: fake.DefaultPlaces(), Threats: fake.DefaultThreats(), Now: s.clock.Now,
		Observer: func(_ context.Context, e adaptauth.Event) { *s.events = append(*s.events, e) },
	}
	return s.replica(httpapi.Config{Credentials: []httpapi.Credential{app, other}, AdminCredentials: []httpapi.Credential{admin}})
}

func (s site) replica(api httpapi.Config) site {
	s.handler = newHandler(s.T, s.cfg, api)
	return s
}

func (s site) as(signer httpapi.Credential) site {
	s.signer = signer
	return s
}

// post takes the members of a JSON object.
func (s site) post(route, members string) *httptest.ResponseRecorder {
	s.Helper()
	r := post("/realm/api/v1/"+route, "{"+members+"}")
	if s.signer != (httpapi.Credential{}) {
		require.NoError(s, s.signer.Sign(r))
	}
	s.clock.Advance(time.Millisecond)
	return send(s.handler, r)
}

func (s site) ok(route, members string) gjson.Result {
	s.Helper()
	w := s.post(route, members)
	require.Equal(s, http.StatusOK, w.Code, w.Body.String())
	return gjson.Parse(w.Body.String())
}

// refuses also checks that the observer heard of nothing.
func (s site) refuses(code int, message, route, members string) {
	s.Helper()
	before := len(*s.events)
	w := s.post(route, members)
	assert.Equal(s, code, w.Code, message)
	assert.Contains(s, gjson.Get(w.Body.String(), "message").Str, message)
	assert.Len(s, *s.events, before, message)
}

// start returns the first member of the body that finishes the step.
func (s site) start(members string) string {
	s.Helper()
	started := s.ok("try/start", members)
	require.Equal(s, "check", started.Get("outcome").Str)
	return `"ticket":` + started.Get("ticket").Raw
}

func (s site) step(members, finish string) gjson.Result {
	s.Helper()
	return s.ok("try/finish", s.start(members)+","+finish)
}

func (s site) logInWithCode(who, more string) gjson.Result {
	s.Helper()
	require.Equal(s, "second_factor_needed", s.step(who, `"result":"right"`).Get("outcome").Str)
	passed := s.step(who+`,"second_factor":true`, `"result":"right"`+more)
	require.Equal(s, "passed", passed.Get("outcome").Str)
	return passed
}

func (s site) activity(path string) gjson.Result {
	s.Helper()
	return s.as(admin).ok("account/activity", `"user_id":"ann"`).Get(path)
}

func TestALoginWithACode(t *testing.T) {
	s := newSite(t)
	planted := annAtHome + `,"token":"0123456789abcdef0123456789abcdef"`
	s.step(planted, `"result":"right"`)
	unfinished := s.activity("unfinished.0.id").Str
	first := s.step(planted+`,"second_factor":true`, `"result":"right","remember":true`)
	assert.Equal(t, unfinished, first.Get("login.id").Str)
	assert.Equal(t, "false", first.Get("login.known_device").Raw)
	assert.Equal(t, "[]", s.activity("unfinished").Raw)

	again := s.step(annAtHome+`,"token":`+first.Get("token").Raw, `"result":"right"`)
	assert.True(t, again.Get("login.known_device").Bool())
	assert.Equal(t, first.Get("login.device").Str, again.Get("login.device").Str)
	assert.Equal(t, "false", s.step(planted, `"result":"right"`).Get("login.known_device").Raw)
}

func TestASharedComputerIsNotLearned(t *testing.T) {
	s := newSite(t)
	assert.False(t, s.logInWithCode(annAtHome, `,"remember":true,"shared_computer":true`).Get("token").Exists())
	assert.Equal(t, "[1,0,0]", s.activity("[logins.#,devices.#,addresses.#]").Raw)
}

func TestGuessesMeetACaptchaAndThenARefusal(t *testing.T) {
	s := newSite(t)
	for range 20 {
		assert.Equal(t, `{"outcome":"error"}`, s.step(annAtHome, `"result":"error"`).Raw)
	}
	for range 5 {
		assert.Equal(t, `{"outcome":"wrong"}`, s.step(annAtHome, `"result":"wrong"`).Raw)
	}
	assert.Equal(t, "captcha_needed", s.ok("try/start", annAtHome).Get("outcome").Str)
	solved := annAtHome + `,"captcha_passed":true`
	for n := 6; n <= 10; n++ {
		assert.Equal(t, n == 10, s.step(solved, `"result":"wrong"`).Get("locked").Bool())
	}
	w := s.post("try/start", solved)
	assert.JSONEq(t, `{"outcome":"refused","retry_after":900}`, w.Body.String())
	assert.Equal(t, "900", w.Header().Get("Retry-After"))
}

func TestSendingAndConfirming(t *testing.T) {
	s := newSite(t)
	for n := range 6 {
		assert.Equal(t, n < 5, s.ok("try/start", annAtHome+`,"send":true,"method":"email"`).Get("outcome").Str == "passed")
	}
	assert.Equal(t, `{"outcome":"passed"}`, s.step(annAtHome+`,"confirm":true,"second_factor":true`, `"result":"right"`).Raw)
	assert.Equal(t, "[]", s.activity("logins").Raw)
}

func TestAFailedSendingIsGivenBack(t *testing.T) {
	const ownMaking = `"0123456789abcdef0123456789abcdef"`
	for name, tokenOf := range map[string]func(site) string{
		"no token":       func(site) string { return `""` },
		"a known device": func(s site) string { return s.logInWithCode(annAtHome, "").Get("token").Raw },
		"a token that accesshistory adopted": func(s site) string {
			s.ok("accesshistory", annAtHome+`,"device":`+ownMaking)
			return ownMaking
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			text := annAtHome + `,"send":true,"method":"sms","token":` + tokenOf(s)
			for range 7 {
				require.Equal(t, "passed", s.ok("try/start", text).Get("outcome").Str)
				assert.Equal(t, `["sms"]`, s.activity("attempts.#.method").Raw)
				assert.Equal(t, `{"outcome":"cancelled"}`, s.ok("try/cancel", text).Raw)
			}
			s.refuses(400, "method must name what is sent", "try/cancel", annAtHome)
		})
	}
}

func TestASendingThatNoRuleLimitsIsLogged(t *testing.T) {
	var log strings.Builder
	s := newSite(t)
	s.cfg.Policy = plainPolicy
	s.replica(httpapi.Config{Logger: slog.New(slog.NewTextHandler(&log, nil))}).ok("try/start", annAtHome+`,"send":true,"method":"sms"`)
	assert.Contains(t, log.String(), "no rule could limit")
}

func TestFinishingTwiceCountsOnce(t *testing.T) {
	s := newSite(t)
	second := s.replica(httpapi.Config{Credentials: []httpapi.Credential{app}})
	for _, step := range []struct{ start, finish, list string }{
		{"", `,"result":"wrong"`, "failures.#"},
		{"", `,"result":"right"`, "unfinished.#"},
		{`,"second_factor":true`, `,"result":"right","remember":true`, "logins.#"},
	} {
		body := s.start(annAtHome+step.start) + step.finish
		assert.Equal(t, s.ok("try/finish", body).Raw, second.ok("try/finish", body).Raw)
		assert.EqualValues(t, 1, s.activity(step.list).Int(), step.list)
	}
}

func TestATicketIsSealed(t *testing.T) {
	s := newSite(t)
	const token = "0123456789abcdef0123456789abcdef"
	ticket := s.start(annAtHome + `,"token":"` + token + `"`)
	sealed, err := base64.RawURLEncoding.DecodeString(gjson.Get("{"+ticket+"}", "ticket").Str)
	require.NoError(t, err)
	assert.NotContains(t, string(sealed), token)
	assert.NotContains(t, string(sealed), base64.RawURLEncoding.EncodeToString([]byte(`{"Version`)))

	finish := ticket + `,"result":"wrong"`
	s.as(other).refuses(400, "ticket is damaged", "try/finish", finish)
	s.replica(httpapi.Config{Credentials: []httpapi.Credential{nextKey}}).as(nextKey).refuses(400, "ticket is damaged", "try/finish", finish)
	s.replica(httpapi.Config{}).refuses(400, "ticket is damaged", "try/finish", finish)

	changing := s.replica(httpapi.Config{Credentials: []httpapi.Credential{nextKey, app}})
	changing.as(nextKey).ok("try/finish", finish)
	s.ok("try/finish", changing.start(annAtHome)+`,"result":"wrong"`) // on a replica that has yet to get the new key
	s.replica(httpapi.Config{}).ok("try/finish", s.replica(httpapi.Config{}).start(annAtHome)+`,"result":"wrong"`)
	assert.EqualValues(t, 3, s.activity("failures.#").Int())
}

func TestBadStepsChangeNothing(t *testing.T) {
	s := newSite(t)
	for members, message := range map[string]string{
		`"user_id":"ann"`:                  "ip_address is missing",
		`"ip_address":"192.0.2.1"`:         "user_id is empty",
		annAtHome + `,"second_facter":1`:   `unknown key "second_facter"; did you mean "second_factor"?`,
		annAtHome + `,"device":"x"`:        `unknown key "device"`,
		annAtHome + `,"second_factor":1`:   "second_factor is not true or false",
		annAtHome + `,"token":7`:           "token is not a string",
		annAtHome + `,"send":true`:         "method must name what is sent",
		annAtHome + `,"facts":{"vip":1}`:   "facts ",
		annAtHome + `,"User_ID":"another"`: "twice",

		annAtHome + `,"token":"` + strings.Repeat("x", 1025) + `"`: "token is longer than 1024 bytes",
	} {
		s.refuses(400, message, "try/start", members)
	}
	ticket := s.start(annAtHome)
	for members, message := range map[string]string{
		ticket:                    "result is missing",
		ticket + `,"result":true`: "result is not a string",
		ticket + `,"result":"ok"`: `unknown result "ok"`,
		ticket + `,"result":"right","remembr":true`:   `did you mean "remember"?`,
		ticket + `,"result":"right","user_id":"bob"`:  `unknown key "user_id"`,
		`"result":"right"`:                            "ticket is missing",
		`"ticket":"AAAA","result":"right"`:            "ticket is damaged",
		ticket[:len(ticket)-5] + `","result":"right"`: "ticket is damaged",
	} {
		s.refuses(400, message, "try/finish", members)
	}
	s.clock.Advance(5 * time.Minute)
	s.refuses(400, "ticket has expired", "try/finish", ticket+`,"result":"right"`)
	assert.Equal(t, "[0,0,0]", s.activity("[logins.#,unfinished.#,failures.#]").Raw)
}

// A guesser who could make a ticket too long to send back would have no guess counted.
func TestEveryTicketFitsInABody(t *testing.T) {
	s := newSite(t)
	s.cfg.Policy.Facts = map[adaptauth.FactName]adaptauth.FactType{}
	var facts []string
	for n := range 16 {
		s.cfg.Policy.Facts[adaptauth.FactName(fmt.Sprint("f", n))] = adaptauth.FactText
		facts = append(facts, fmt.Sprintf(`"f%d":%q`, n, strings.Repeat("<", 256)))
	}
	s = s.replica(httpapi.Config{})
	longest := fmt.Sprintf(`"ip_address":"192.0.2.1","user_id":%q,"token":%[1]q,"user_agent":%[1]q,"application":%q`, strings.Repeat("<", 1024), strings.Repeat("<", 512))
	assert.Equal(t, "wrong", s.step(longest, `"result":"wrong"`).Get("outcome").Str)
	w := s.post("try/start", longest+`,"facts":{`+strings.Join(facts, ",")+`}`)
	assert.Equal(t, http.StatusBadRequest, w.Code)
	assert.Contains(t, w.Body.String(), "too long for a ticket")
}
