package dbsc_test

import (
	"bytes"
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/dbsc"
	"github.com/adaptauth/adaptauth/httplogin"
	"github.com/adaptauth/adaptauth/ledger"
	"github.com/adaptauth/adaptauth/session"
)

const (
	path, shortCookie = "/.adaptauth/dbsc", "__Host-adaptauth-session-bound"
	life, grace       = 10 * time.Minute, time.Minute
)

var secret = []byte("sixteen bytes, at the least")

type store interface {
	adaptauth.HistoryStore
	adaptauth.Ledger
}

// A site is two replicas on one store. Requests go to each in turn.
type site struct {
	t         testing.TB
	now       time.Time
	store     store
	isDown    bool
	policy    adaptauth.Policy
	evaluator *adaptauth.Evaluator
	replicas  [2]http.Handler
	requests  int
	copies    int
	log       bytes.Buffer

	beforeWrite func() // runs once, as a parallel request that reaches the store first
}

func inMemory() store {
	history, _ := adaptauth.NewMemoryStore(adaptauth.HistoryLimits{})
	book, _ := adaptauth.NewMemoryLedger(0)
	return struct {
		adaptauth.HistoryStore
		adaptauth.Ledger
	}{history, book}
}

func usualSite(t testing.TB) *site { return newSite(t, inMemory(), true) }

func newSite(t testing.TB, store store, rotatesTokens bool) *site {
	s := &site{t: t, now: time.Now().Add(-3 * time.Hour), store: store}
	s.policy = adaptauth.Policy{Workflow: adaptauth.WorkflowUsernamePassword, RotateTokens: rotatesTokens, Otherwise: adaptauth.StepUp, Rules: []adaptauth.Rule{
		{Name: "remembered", When: adaptauth.TrustedDevice(30 * 24 * time.Hour), Then: adaptauth.StepDown},
	}}
	s.start(secret)
	return s
}

// Immediate leaves the shield out, whose pauses are in real time.
func (s *site) Immediate() {}

func (s *site) Apply(ctx context.Context, now time.Time, ops []ledger.Op) error {
	if s.isDown {
		return errors.New("the store is down")
	}
	if err := ctx.Err(); err != nil { // as a store on a server does
		return err
	}
	if run := s.beforeWrite; run != nil && ops[0].Kind != ledger.Read {
		s.beforeWrite = nil
		run()
	}
	return s.store.Apply(ctx, now, ops)
}

// start replaces both replicas.
func (s *site) start(keys ...[]byte) {
	logger := slog.New(slog.NewTextHandler(&s.log, nil))
	for i := range s.replicas {
		var err error
		s.evaluator, err = adaptauth.New(adaptauth.Config{
			Policy: s.policy, History: s.store, Ledger: s, Now: func() time.Time { return s.now },
			Observer: func(_ context.Context, e adaptauth.Event) {
				if e.Kind == adaptauth.EventCopy {
					s.copies++
				}
			},
		})
		require.NoError(s.t, err)
		watch, err := session.New(session.Config{Evaluator: s.evaluator, Keys: keys})
		require.NoError(s.t, err)
		binder, err := dbsc.New(dbsc.Config{Watch: watch, Logger: logger})
		require.NoError(s.t, err)
		guard, err := httplogin.New(httplogin.Config{Evaluator: s.evaluator, Logger: logger, Sessions: binder})
		require.NoError(s.t, err)
		s.replicas[i] = binder.Handler(routes(guard, watch))
	}
}

// routes keep the user and the login in a page's query, in place of a session of their own.
func routes(guard *httplogin.Guard, watch *session.Watch) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("/login", func(w http.ResponseWriter, r *http.Request) {
		result, err := guard.Try(w, r, httplogin.Step{
			UserID: r.FormValue("user"), SecondFactor: r.Form.Has("code"), Remember: true,
			Check: func(context.Context) (bool, error) { return true, nil },
		})
		if err != nil {
			http.Error(w, err.Error(), http.StatusUnauthorized)
			return
		}
		w.Header().Set("Location", "/?"+url.Values{"user": {r.FormValue("user")}, "login": {string(result.Login.ID)}}.Encode())
	})
	mux.Handle("/", watch.Middleware(session.Hooks{
		Current: func(r *http.Request) (string, adaptauth.LoginID) {
			return r.FormValue("user"), adaptauth.LoginID(r.FormValue("login"))
		},
		Ended: func(w http.ResponseWriter, _ *http.Request, result session.Result) {
			_, _ = io.WriteString(w, string(result.Reason))
		},
	}, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "served") })))
	return mux
}

func (s *site) pass(d time.Duration) { s.now = s.now.Add(d) }

// A browser speaks the protocol if it has a key. Its JWTs are made by hand, and not by the library that checks them.
type browser struct {
	*site
	user    string
	from    fake.Address
	cookies map[string]string
	page    string // of its latest session

	key            crypto.Signer
	invitation     string
	id, refreshURL string
	refreshAt      time.Time
}

func newKey() *ecdsa.PrivateKey {
	key, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	return key
}

func (s *site) browser(key crypto.Signer) *browser {
	return &browser{site: s, user: "ann", from: "192.0.2.1", cookies: map[string]string{}, key: key}
}

// owner has logged in with a code, and registered.
func (s *site) owner() *browser {
	b := s.browser(newKey())
	require.True(s.t, b.logIn("&code"))
	require.NotEmpty(s.t, b.refreshURL)
	return b
}

// steal copies all that is in the browser's files, which the key is not.
func (b *browser) steal() *browser {
	return &browser{site: b.site, user: b.user, from: "198.51.100.1", cookies: maps.Clone(b.cookies), page: b.page, id: b.id, refreshURL: b.refreshURL}
}

func (b *browser) send(method, target string, headers ...string) *httptest.ResponseRecorder {
	r := httptest.NewRequest(method, "https://shop.example"+target, nil)
	r.RemoteAddr = string(b.from) + ":1"
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	for name, value := range b.cookies {
		r.AddCookie(&http.Cookie{Name: name, Value: value})
	}
	reply := httptest.NewRecorder()
	b.requests++
	b.replicas[b.requests%2].ServeHTTP(reply, r)
	for _, line := range reply.Header().Values("Set-Cookie") {
		cookie, err := http.ParseSetCookie(line)
		require.NoError(b.t, err)
		if b.cookies[cookie.Name] = cookie.Value; cookie.MaxAge < 0 {
			delete(b.cookies, cookie.Name)
		}
	}
	return reply
}

func (b *browser) post(target, proof string) *httptest.ResponseRecorder {
	return b.send(http.MethodPost, target, "Secure-Session-Response", proof)
}

// get returns "served", or why not.
func (b *browser) get() string {
	b.keepFresh()
	return b.send(http.MethodGet, b.page).Body.String()
}

// logIn gives the right password, or with "&code" the right code.
func (b *browser) logIn(code string) bool {
	b.keepFresh()
	reply := b.send(http.MethodPost, "/login?user="+url.QueryEscape(b.user)+code)
	if reply.Code != http.StatusOK {
		return false
	}
	b.page, b.invitation = reply.Header().Get("Location"), ""
	if found := regexp.MustCompile(`challenge="(.+)"`).FindStringSubmatch(reply.Header().Get("Secure-Session-Registration")); found != nil {
		if b.invitation = found[1]; b.key != nil {
			b.register(b.key)
		}
	}
	return true
}

func (b *browser) register(key crypto.Signer) {
	b.key = key
	b.obey(b.post(path, sign(key, registering(key), b.invitation)))
}

func (b *browser) keepFresh() {
	if b.key != nil && b.refreshURL != "" && !b.now.Before(b.refreshAt) {
		delete(b.cookies, shortCookie)
		b.obey(b.post(b.refreshURL, sign(b.key, refreshing(b.key), b.challenge())))
	}
}

func (b *browser) challenge() string {
	reply := b.post(b.refreshURL, "")
	require.Equal(b.t, http.StatusForbidden, reply.Code)
	return regexp.MustCompile(`^"(.+)";id="` + b.id + `"$`).FindStringSubmatch(reply.Header().Get("Secure-Session-Challenge"))[1]
}

func (b *browser) obey(reply *httptest.ResponseRecorder) {
	require.Equal(b.t, http.StatusOK, reply.Code, reply.Body.String())
	require.Equal(b.t, "no-store", reply.Header().Get("Cache-Control"))
	var instructions struct {
		ID         string `json:"session_identifier"`
		RefreshURL string `json:"refresh_url"`
	}
	require.NoError(b.t, json.Unmarshal(reply.Body.Bytes(), &instructions))
	b.id, b.refreshURL, b.refreshAt = instructions.ID, instructions.RefreshURL, b.now.Add(life)
}

// browse makes a request every 20 seconds.
func (b *browser) browse(d time.Duration) {
	for range d / (20 * time.Second) {
		b.pass(20 * time.Second)
		require.Equal(b.t, "served", b.get())
	}
}

type object = map[string]any

var encode = base64.RawURLEncoding.EncodeToString

func refreshing(key crypto.Signer) object {
	if _, ok := key.(*rsa.PrivateKey); ok {
		return object{"typ": "dbsc+jwt", "alg": "RS256"}
	}
	return object{"typ": "dbsc+jwt", "alg": "ES256"}
}

func registering(key crypto.Signer) object {
	switch public := key.Public().(type) {
	case *rsa.PublicKey:
		return with(refreshing(key), "jwk", object{"kty": "RSA", "n": encode(public.N.Bytes()), "e": "AQAB"})
	case *ecdsa.PublicKey:
		point, _ := public.Bytes()
		x, y := point[1:][:len(point)/2], point[1:][len(point)/2:]
		return with(refreshing(key), "jwk", object{"kty": "EC", "crv": public.Params().Name, "x": encode(x), "y": encode(y)})
	}
	return nil
}

func with(header object, name string, value any) object {
	header[name] = value
	return header
}

func unsigned(header object, challenge string) string {
	first, _ := json.Marshal(header)
	second, _ := json.Marshal(object{"jti": challenge, "further": 1})
	return encode(first) + "." + encode(second)
}

func sign(key crypto.Signer, header object, challenge string) string {
	text := unsigned(header, challenge)
	digest := sha256.Sum256([]byte(text))
	if key, ok := key.(*ecdsa.PrivateKey); ok {
		r, s, _ := ecdsa.Sign(rand.Reader, key, digest[:])
		size := key.Params().BitSize / 8
		return text + "." + encode(append(r.FillBytes(make([]byte, size)), s.FillBytes(make([]byte, size))...))
	}
	signature, _ := key.Sign(rand.Reader, digest[:], crypto.SHA256)
	return text + "." + encode(signature)
}
