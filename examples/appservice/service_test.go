package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/bcrypt"

	"github.com/adaptauth/adaptauth/policyfile"
)

// A site is the service, with a phone for its texts and a clock that can be put forward.
type site struct {
	t          *testing.T
	handler    http.Handler
	texts      chan string
	gatewayErr error
	ahead      atomic.Int64
}

func newSite(t *testing.T, origin string) *site {
	users, err := newAccounts(bcrypt.MinCost, map[string]string{"ann": demoPassword, "bob": demoPassword})
	require.NoError(t, err)
	s := &site{t: t, texts: make(chan string, 100)}
	s.handler, err = newService(config{
		origin: origin, key: []byte("sixteen bytes, at the least"), accounts: users, logger: slog.New(slog.DiscardHandler),
		sendCode: func(_, code string) error {
			if s.gatewayErr == nil {
				s.texts <- code
			}
			return s.gatewayErr
		},
		now: func() time.Time { return time.Now().Add(time.Duration(s.ahead.Load())) },
	})
	require.NoError(t, err)
	return s
}

func (s *site) text() string {
	s.t.Helper()
	require.NotEmpty(s.t, s.texts, "no text was sent")
	return <-s.texts
}

// A phone is a native app, which keeps nothing but the token and the proof.
type phone struct {
	*site
	token, proof, address string
}

func (p *phone) post(path, body string) (int, reply) {
	p.t.Helper()
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, path, strings.NewReader(body))
	r.RemoteAddr = cmp.Or(p.address, r.RemoteAddr)
	r.Header.Set("Content-Type", "application/json")
	r.Header.Set(deviceHeader, p.token)
	p.handler.ServeHTTP(w, r)
	assert.Empty(p.t, w.Header().Values("Set-Cookie"))
	if token := w.Header().Get(deviceHeader); token != "" {
		p.token = token
	}
	p.proof = cmp.Or(w.Header().Get(proofHeader), p.proof)
	var got reply
	require.NoError(p.t, json.Unmarshal(w.Body.Bytes(), &got))
	return w.Code, got
}

func (p *phone) password(user, password string) (int, reply) {
	return p.post("/login", fmt.Sprintf(`{"user": %q, "password": %q}`, user, password))
}

func (p *phone) code(ticket ticketID, code string) (int, reply) {
	return p.post("/code", fmt.Sprintf(`{"ticket": %q, "code": %q, "remember": true}`, ticket, code))
}

func (p *phone) enrol(user string) ticketID {
	p.t.Helper()
	_, asked := p.password(user, demoPassword)
	require.Empty(p.t, asked.Session)
	_, got := p.code(asked.Ticket, p.text())
	require.NotEmpty(p.t, got.Session)
	return got.Session
}

func (p *phone) call(method, path string, bearer ticketID) int {
	w, r := httptest.NewRecorder(), httptest.NewRequest(method, path, nil)
	r.Header.Set("Authorization", "Bearer "+string(bearer))
	r.Header.Set(deviceHeader, p.token)
	r.Header.Set(proofHeader, p.proof)
	p.handler.ServeHTTP(w, r)
	return w.Code
}

func statusOf(status int, _ reply) int { return status }

func TestThePolicyHasNoWarnings(t *testing.T) {
	policy, err := policyfile.Parse("policy.yaml", policyText)
	require.NoError(t, err)
	assert.Empty(t, policy.Warnings())
}

func TestAPhoneIsRememberedWhileAGuesserIsLockedOut(t *testing.T) {
	s := newSite(t, "https://app.example")
	owner, guesser := &phone{site: s}, &phone{site: s}
	owner.enrol("ann")
	owner.enrol("bob")
	for i := range 5 {
		assert.Equal(t, http.StatusUnauthorized, statusOf(guesser.password("ann", fmt.Sprint("guess", i))))
	}
	// Two guesses can have the same short hash, and then count once.
	guesser.password("ann", "one more")
	assert.Equal(t, http.StatusTooManyRequests, statusOf(guesser.password("ann", demoPassword)))
	assert.Empty(t, guesser.token)
	for _, user := range []string{"ann", " ANN", "bob"} {
		assert.Equal(t, http.StatusOK, statusOf(owner.password(user, demoPassword)), user)
	}
}

func TestTextsAreLimited(t *testing.T) {
	thief := &phone{site: newSite(t, "https://app.example")}
	thief.gatewayErr = errors.New("the gateway is down")
	for range 10 { // these do not count
		assert.Equal(t, http.StatusBadGateway, statusOf(thief.password("ann", demoPassword)))
	}
	thief.gatewayErr = nil
	for range 20 {
		thief.password("ann", demoPassword)
	}
	assert.Len(t, thief.texts, 5)
	status, got := thief.password("ann", demoPassword)
	assert.Equal(t, http.StatusTooManyRequests, status)
	assert.Empty(t, got.Ticket)
}

func TestACodeIsGoodOnceAndSoonAndForFiveTries(t *testing.T) {
	p := &phone{site: newSite(t, "https://app.example")}
	_, asked := p.password("ann", demoPassword)
	code := p.text()
	assert.Equal(t, http.StatusUnauthorized, statusOf(p.code("", code)))
	assert.Equal(t, http.StatusOK, statusOf(p.code(asked.Ticket, code)))
	assert.Equal(t, http.StatusUnauthorized, statusOf(p.code(asked.Ticket, code)))

	_, asked = p.password("bob", demoPassword)
	code = p.text()
	for range 5 {
		assert.Equal(t, http.StatusUnauthorized, statusOf(p.code(asked.Ticket, "")))
	}
	assert.Equal(t, http.StatusTooManyRequests, statusOf(p.code(asked.Ticket, code)))
	p.ahead.Add(int64(time.Hour))
	assert.Equal(t, http.StatusUnauthorized, statusOf(p.code(asked.Ticket, code)))
}

func TestOnlyASessionOpensTheAPI(t *testing.T) {
	p := &phone{site: newSite(t, "https://app.example")}
	session := p.enrol("ann")
	_, asked := p.password("bob", demoPassword)
	for bearer, want := range map[ticketID]int{
		session: http.StatusOK, "": http.StatusUnauthorized,
		asked.Ticket: http.StatusUnauthorized, ticketID(p.token): http.StatusUnauthorized,
	} {
		assert.Equal(t, want, p.call(http.MethodGet, "/me", bearer))
	}

	thief := &phone{site: p.site}
	assert.Equal(t, http.StatusUnauthorized, thief.call(http.MethodPost, "/logout", session), "he has no proof")
	assert.Equal(t, http.StatusOK, p.call(http.MethodPost, "/logout", session))
	assert.Equal(t, http.StatusUnauthorized, p.call(http.MethodGet, "/me", session))
}

func TestBadInput(t *testing.T) {
	p := &phone{site: newSite(t, "https://app.example")}
	for _, body := range []string{"", "[]", `{"user": 1}`, `{"user": "` + strings.Repeat("a", maxBody) + `"}`} {
		assert.Equal(t, http.StatusBadRequest, statusOf(p.post("/login", body)))
	}
	for _, body := range []string{"{}", "null", `{"user": "a\u0000"}`} {
		assert.Equal(t, http.StatusUnauthorized, statusOf(p.post("/login", body)))
	}
	for _, rubbish := range []string{"null", "undefined", strings.Repeat("x.", 2000)} {
		p.token = rubbish
		p.enrol("ann")
		assert.NotEqual(t, rubbish, p.token)
	}

	w := httptest.NewRecorder()
	p.handler.ServeHTTP(w, httptest.NewRequest(http.MethodPost, "/login", strings.NewReader("{}")))
	assert.Equal(t, http.StatusUnsupportedMediaType, w.Code)
}
