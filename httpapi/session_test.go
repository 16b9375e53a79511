package httpapi_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/httpapi"
	"github.com/adaptauth/adaptauth/session"
)

// A tab is a client that is logged in as ann, and keeps the proofs that it is given.
type tab struct{ ip, login, proof string }

func (s site) startSession() *tab {
	s.Helper()
	passed := s.step(annAtHome+`,"second_factor":true`, `"result":"right","session":true`)
	require.NotEmpty(s, passed.Get("proof").Str)
	return &tab{"192.0.2.1", passed.Get("login.id").Str, passed.Get("proof").Str}
}

func (t *tab) members() string {
	return fmt.Sprintf(`%s,"ip_address":%q,"login":%q,"proof":%q`, ann, t.ip, t.login, t.proof)
}

// check returns the status, and any reason.
func (s site) check(t *tab) string {
	s.Helper()
	checked := s.ok("session/check", t.members())
	if proof := checked.Get("proof"); proof.Exists() {
		t.proof = proof.Str
	}
	return strings.TrimSpace(checked.Get("status").Str + " " + checked.Get("reason").Str)
}

// rotate has a tab take up a new proof, and lets the grace of its old one pass.
func (s site) rotate(t *tab) {
	s.Helper()
	require.Equal(s, "ok", s.check(t))
	before := t.proof
	for _, wait := range []time.Duration{5 * time.Minute, 0} {
		s.clock.Advance(wait)
		require.Equal(s, "ok", s.check(t))
	}
	require.NotEqual(s, before, t.proof)
	s.clock.Advance(2 * time.Minute)
}

func TestACopiedSessionIsCaughtOnAnotherReplica(t *testing.T) {
	s := newSite(t)
	second := s.replica(httpapi.Config{Credentials: []httpapi.Credential{other, app}})
	owner := s.startSession()
	thief := &tab{string(fake.Sydney), owner.login, owner.proof}
	assert.Equal(t, owner.login, s.activity("sessions.0.id").Str)
	assert.JSONEq(t, `{"status":"ok"}`, second.ok("session/check", owner.members()).Raw)

	s.rotate(owner)
	assert.Equal(t, "ended copied", second.check(thief))
	s.clock.Advance(5 * time.Second)
	assert.Equal(t, "ended copied", s.check(owner))
	assert.True(t, s.activity("exposed_at").Exists())
	assert.Equal(t, "[0,0]", s.activity("[sessions.#,devices.#]").Raw)
}

func TestReportOnlyAndChangesEndNothing(t *testing.T) {
	s := newSite(t).replica(httpapi.Config{Sessions: session.Config{ReportOnly: true}})
	passed := s.step(`"user_id":"ann","second_factor":true,"user_agent":"Mozilla/5.0 (X11; Linux x86_64; rv:141.0) Gecko/20100101 Firefox/141.0",`+
		`"ip_address":"`+string(fake.London)+`"`, `"result":"right","session":true`)
	owner := &tab{string(fake.London), passed.Get("login.id").Str, passed.Get("proof").Str}
	thief := &tab{string(fake.Sydney), owner.login, owner.proof}
	s.rotate(owner)
	checked := s.ok("session/check", thief.members()+`,"user_agent":"Mozilla/5.0 (Windows NT 10.0; rv:141.0) Gecko/20100101 Firefox/141.0"`)
	assert.Equal(t, `["ok","copied"]`, checked.Get("[status,reason]").Raw)
	assert.Subset(t, checked.Get("changes").Value(), []any{"country", "browser"})
	assert.Equal(t, "ok", s.check(owner))
}

func TestOnlyAWholeLoginStartsASession(t *testing.T) {
	s := newSite(t)
	const asked = `,"session":true`
	assert.Equal(t, `{"outcome":"wrong"}`, s.step(annAtHome, `"result":"wrong"`+asked).Raw)
	assert.Equal(t, `{"outcome":"second_factor_needed"}`, s.step(annAtHome, `"result":"right"`+asked).Raw)
	assert.Equal(t, `{"outcome":"passed"}`, s.step(annAtHome+`,"second_factor":true,"confirm":true`, `"result":"right"`+asked).Raw)
	assert.False(t, s.step(annAtHome+`,"second_factor":true`, `"result":"right"`).Get("proof").Exists())
	assert.Equal(t, "[]", s.activity("sessions").Raw)

	passed := s.step(`"user_id":" ANN ","ip_address":"192.0.2.1","second_factor":true`, `"result":"right"`+asked)
	assert.Equal(t, "ok", s.check(&tab{"192.0.2.1", passed.Get("login.id").Str, passed.Get("proof").Str}))
}

func TestAdoptingAndLoggingOut(t *testing.T) {
	s := newSite(t)
	kept, old := s.startSession(), &tab{ip: "192.0.2.1"}
	assert.Equal(t, "ended no_login", s.check(old))
	adopted := s.ok("session/adopt", annAtHome)
	old.login, old.proof = adopted.Get("login").Str, adopted.Get("proof").Str
	s.rotate(old)

	logout := fmt.Sprintf(`%s,"login":%q`, ann, old.login)
	assert.Equal(t, old.login, s.ok("session/end", logout).Get("removed.sessions.0").Str)
	assert.Equal(t, "app", (*s.events)[len(*s.events)-1].By)
	assert.Equal(t, "ended revoked", s.check(old))
	assert.Equal(t, "[]", s.replica(httpapi.Config{}).ok("session/end", logout+`,"by":"ann"`).Get("removed.sessions").Raw)
	assert.Equal(t, "ok", s.check(kept))

	s.as(admin).ok("account/reset", ann)
	assert.Equal(t, "ended revoked", s.check(kept))
}

func TestASessionOutlivesAChangeOfKey(t *testing.T) {
	s := newSite(t)
	active, idle := s.startSession(), s.startSession()
	changing := s.replica(httpapi.Config{Credentials: []httpapi.Credential{app, nextKey}}).as(nextKey)
	changing.rotate(active)
	changed := s.replica(httpapi.Config{Credentials: []httpapi.Credential{nextKey}}).as(nextKey)
	assert.Equal(t, "ok", changed.check(active))
	assert.Equal(t, "ended unknown_proof", changed.check(idle))
	assert.Equal(t, "ok", s.as(other).check(idle), "the apps of one site can share a session")
}

func TestSessionsWithoutCredentials(t *testing.T) {
	var log bytes.Buffer
	s := newSite(t).replica(httpapi.Config{Logger: slog.New(slog.NewTextHandler(&log, nil))})
	local := s.startSession()
	assert.Equal(t, "ok", s.check(local))
	assert.Contains(t, log.String(), "there is no key for sessions")
	assert.Equal(t, "ended unknown_proof", s.replica(httpapi.Config{}).check(local))

	keyed := httpapi.Config{Sessions: session.Config{Keys: [][]byte{[]byte("sixteen bytes or more")}}}
	assert.Equal(t, "ok", s.replica(keyed).check(s.replica(keyed).startSession()))
}

func TestSessionsOnAStoreWithNoLedger(t *testing.T) {
	s := newSite(t)
	s.cfg.Policy, s.cfg.History = plainPolicy, struct{ adaptauth.HistoryStore }{s.cfg.History}
	s = s.replica(httpapi.Config{})
	for _, route := range []string{"session/check", "session/end", "session/adopt"} {
		s.refuses(404, "has no ledger", route, annAtHome)
	}
	ticket := s.start(annAtHome)
	s.refuses(400, "has no ledger", "try/finish", ticket+`,"result":"right","session":true`)
	assert.Equal(t, "passed", s.ok("try/finish", ticket+`,"result":"right"`).Get("outcome").Str)
}

func TestSessionsGoOnWhileTheStoreIsDown(t *testing.T) {
	s := newSite(t)
	owner := s.startSession()
	var log bytes.Buffer
	s.cfg.History, s.cfg.Ledger = fake.Failing{}, fake.Failing{}
	s = s.replica(httpapi.Config{Credentials: []httpapi.Credential{app}, Logger: slog.New(slog.NewTextHandler(&log, nil))})
	assert.JSONEq(t, `{"status":"ok","degraded":true}`, s.ok("session/check", owner.members()).Raw)
	assert.Equal(t, 500, s.post("session/adopt", annAtHome).Code)
	assert.Equal(t, 500, s.post("session/end", fmt.Sprintf(`%s,"login":%q`, ann, owner.login)).Code)
	assert.Contains(t, log.String(), "session not fully checked")
	assert.NotContains(t, log.String(), owner.proof)
}

func TestBadSessionRequestsEndNothing(t *testing.T) {
	s := newSite(t)
	owner, another := s.startSession(), s.startSession()
	bobs := s.logInWithCode(`"user_id":"bob","ip_address":"192.0.2.1"`, "").Get("login.id").Str
	long := strings.Repeat("A", 60_000)
	for _, proof := range []string{"x", long, owner.proof + "A", owner.proof[1:] + "A", another.proof} {
		assert.Equal(t, "ended unknown_proof", s.check(&tab{owner.ip, owner.login, proof}))
	}
	assert.Equal(t, "ended no_proof", s.check(&tab{owner.ip, owner.login, ""}))
	for _, login := range []string{"x", long, bobs} {
		s.refuses(400, "login is ", "session/check", (&tab{owner.ip, login, owner.proof}).members())
		s.refuses(400, "login is ", "session/end", fmt.Sprintf(`%s,"login":%q`, ann, login))
	}
	s.refuses(400, "ticket is damaged", "try/finish", `"result":"right","ticket":"`+long+`"`)
	s.refuses(413, "larger than 64 KiB", "session/check", (&tab{owner.ip, owner.login, long + long}).members())
	s.refuses(400, "ip_address is missing", "session/check", (&tab{"", owner.login, owner.proof}).members())
	s.refuses(400, "ip_address is missing", "session/adopt", ann)
	s.refuses(400, "user_id is missing", "session/adopt", `"ip_address":"192.0.2.1"`)
	s.refuses(400, "login is missing", "session/end", ann)
	s.as(admin).refuses(403, "only for the account routes", "session/check", owner.members())
	assert.Equal(t, "ok", s.check(owner))
	assert.EqualValues(t, 2, s.activity("sessions.#").Int())
}

// FuzzForm puts a value in place of one key of a good body, at each route that reads a form.
func FuzzForm(f *testing.F) {
	for n, value := range []string{`""`, `null`, `"AAAA"`, `{"a":[1]}`, `true`, `"::1"`, `1,"x":2`, `"\ud800"`} {
		for route := range 4 {
			f.Add(uint8(route+n), uint8(n), value)
		}
	}
	f.Fuzz(func(t *testing.T, route, key uint8, value string) {
		s := newSite(t)
		owner := s.startSession()
		login := fmt.Sprintf(`%s,"login":%q`, ann, owner.login)
		bodies := [][2]string{
			{"try/start", annAtHome + `,"token":"","method":"code","guess":"","facts":{},"application":"","send":false`},
			{"try/finish", `"result":"right","session":true,` + s.start(annAtHome)},
			{"session/check", owner.members()}, {"session/adopt", annAtHome}, {"session/end", login},
			{"account/disown", login + `,"by":""`}, {"account/revoke", ann + `,"device":""`}, {"account/why", annAtHome},
		}
		path, members := bodies[int(route)%len(bodies)][0], strings.Split(bodies[int(route)%len(bodies)][1], ",")
		at := int(key) % len(members)
		name, _, _ := strings.Cut(members[at], ":")
		members[at] = name + ":" + value
		if strings.HasPrefix(path, "account/") {
			s = s.as(admin)
		}
		w := s.post(path, strings.Join(members, ","))
		require.True(t, json.Valid(w.Body.Bytes()))
		require.Contains(t, []int{http.StatusOK, http.StatusBadRequest, http.StatusRequestEntityTooLarge}, w.Code)
		require.Less(t, len(gjson.Get(w.Body.String(), "message").Str), 1000, "a message does not repeat a long value")
		if name == `"ticket"` && !strings.Contains(value, ",") {
			require.NotEqual(t, http.StatusOK, w.Code)
		}
	})
}
