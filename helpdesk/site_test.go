package helpdesk_test

import (
	"context"
	"fmt"
	"html"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/helpdesk"
	"github.com/adaptauth/adaptauth/policyfile"
)

const (
	agent = "sam@example.com"
	phone = "Mozilla/5.0 (iPhone; CPU iPhone OS 18_5 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.5 Mobile/15E148 Safari/604.1"
)

// A site runs the consumer recipe, with a help desk.
type site struct {
	*adaptauth.Evaluator
	t     *testing.T
	clock fake.Clock
	desk  http.Handler

	mu      sync.Mutex
	log     strings.Builder
	changes []string // such as "unlock ann by sam@example.com"
}

func newSite(t *testing.T, edits ...func(*adaptauth.Config)) *site {
	s := &site{t: t}
	s.clock.Advance(100 * 24 * time.Hour)
	policy, err := policyfile.Load("../examples/recipes/consumer.yaml")
	require.NoError(t, err)
	cfg := adaptauth.Config{Policy: policy, Geo: fake.DefaultPlaces(), Threats: fake.DefaultThreats(), Now: s.clock.Now, Observer: s.observe}
	for _, edit := range edits {
		edit(&cfg)
	}
	s.Evaluator, err = adaptauth.New(cfg)
	require.NoError(t, err)
	s.desk, err = helpdesk.New(helpdesk.Config{
		Evaluator: s.Evaluator, Agent: func(*http.Request) string { return agent }, Logger: slog.New(slog.NewTextHandler(&s.log, nil)),
	})
	require.NoError(t, err)
	return s
}

func (s *site) observe(_ context.Context, e adaptauth.Event) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if e.By != "" {
		s.changes = append(s.changes, fmt.Sprintf("%s %s by %s", e.Kind, e.Request.UserID, e.By))
	}
}

func (s *site) audited() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.changes
}

func client(user string, from fake.Address, userAgent string) *adaptauth.Request {
	return &adaptauth.Request{UserID: user, IP: from.IP(), UserAgent: userAgent}
}

// answer takes one step, and has the client keep its token.
func (s *site) answer(req *adaptauth.Request, isRight bool) adaptauth.Result {
	s.clock.Advance(10 * time.Second)
	result, err := s.Try(s.t.Context(), *req, adaptauth.Step{
		Check: func(context.Context) (bool, error) { return isRight, nil }, Remember: true, Session: true,
	})
	require.NoError(s.t, err)
	req.Device = result.Token
	return result
}

func (s *site) logIn(req *adaptauth.Request) adaptauth.Login {
	result := s.answer(req, true)
	if result.Outcome == adaptauth.StepNeedsSecondFactor {
		req.SecondFactor = true
		result = s.answer(req, true)
		req.SecondFactor = false
	}
	require.Equal(s.t, adaptauth.StepPassed, result.Outcome)
	return result.Login
}

func (s *site) fail(req *adaptauth.Request, times int) {
	for range times {
		require.Equal(s.t, adaptauth.StepWrong, s.answer(req, false).Outcome)
	}
}

func (s *site) attack() {
	for n := range 80 {
		s.answer(client(fmt.Sprint("user", n), fake.Address(fmt.Sprintf("198.19.%d.1", n)), ""), false)
	}
}

// request sends a form from the page itself, or with none, asks for the page.
func (s *site) request(query string, form url.Values, headers ...string) *httptest.ResponseRecorder {
	r := httptest.NewRequest(http.MethodGet, "/?"+query, nil)
	if form != nil {
		r = httptest.NewRequest(http.MethodPost, "/?"+query, strings.NewReader(form.Encode()))
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	w := httptest.NewRecorder()
	s.desk.ServeHTTP(w, r)
	return w
}

func (s *site) page(query string) string { return textOf(s.request(query, nil)) }

var tags = regexp.MustCompile(`(?s)<style>.*</style>|<[^>]*>`)

func textOf(w *httptest.ResponseRecorder) string {
	return strings.Join(strings.Fields(html.UnescapeString(tags.ReplaceAllString(w.Body.String(), ""))), " ")
}
